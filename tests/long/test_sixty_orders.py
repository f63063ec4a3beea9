"""A whole shift of deliveries."""

import numpy as np
import pytest
from depots import assert_each_rested_for_its_dwell

import swarmrt

pytestmark = pytest.mark.usefixtures("library")


def test_eight_drones_on_batteries_deliver_sixty_orders(tmp_path):
    orders = "".join(f"{n},{3 * n},depot,door-{n % 9 + 1}\n" for n in range(60))
    (tmp_path / "orders.csv").write_text(f"id,time,from,to\n{orders}")
    keys = {"dispatch": {"orders": str(tmp_path / "orders.csv")}, "duration": 3000}
    scenario = swarmrt.load_scenario("depot", overrides=keys)
    result = swarmrt.run(scenario, engine="inline", out=tmp_path / "run")
    assert result.ok and result.summary["orders"]["delivered"] == 60
    assert result.summary["batteries"]["lowest_share"] > 0.05
    pads = {pad.name: pad.position for pad in scenario._resolved.scenario.pads}
    assert_each_rested_for_its_dwell(result, pads)
    assert sum(event["kind"] == "order_delivered" for event in result.events) == 60
    for place in pads.values():
        is_over = np.linalg.norm(result.positions - place, axis=2) < 0.4
        assert is_over.sum(axis=1).max() <= 1
