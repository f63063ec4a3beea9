"""Orders, pads and batteries in flight."""

import pytest
from depots import PADS, assert_each_rested_for_its_dwell, fly, rows_of, write

import swarmrt
from swarmrt.replay.run import replay_run
from swarmrt.report.write import write_report
from swarmrt.results.reader import RunFolder

pytestmark = pytest.mark.usefixtures("library")


def kinds(result, kind):
    return [event for event in result.events if event["kind"] == kind]


def test_the_run_ends_with_the_last_delivery_and_its_report_shows_it(tmp_path):
    result = fly(tmp_path, "=a,0,depot,roof\nb,20,east,depot\n")
    assert result.ok and 0 <= result.times[-1] - kinds(result, "order_delivered")[-1]["t"] < 0.3
    assert list(rows_of(result.folder / "orders.csv")) == ["'=a", "b"]
    assert_each_rested_for_its_dwell(result, PADS)
    assert 'id="operation"' in write_report(RunFolder(result.folder)).read_text()


def test_an_order_that_a_dead_drone_had_not_loaded_goes_to_another(tmp_path):
    result = fly(tmp_path, "a,0,roof,east\n", faults=[{"kind": "kill", "at": 2, "drones": [0]}])
    assert [event["drones"] for event in kinds(result, "order_returned")] == [[0]]
    assert result.ok and rows_of(result.folder / "orders.csv")["a"]["drone"] == "1"


@pytest.mark.parametrize("comes_back", [False, True])
def test_an_order_on_board_is_stranded_while_its_drone_is_dead(tmp_path, comes_back):
    kill = {"kind": "kill", "at": 13.0, "drones": [0]} | ({"duration": 10} if comes_back else {})
    result = fly(tmp_path, "a,0,depot,east\n", faults=[kill])
    row = rows_of(result.folder / "orders.csv")["a"]
    assert len(kinds(result, "order_stranded")) == 1 and result.ok == comes_back
    assert (row["drone"], row["status"]) == ("0", "delivered" if comes_back else "stranded")
    assert result.times[-1] < 60


def test_a_pad_that_a_dead_drone_blocks_is_closed_and_its_orders_say_why(tmp_path):
    drones = [{"start": [6, 1, 0]}, {"start": [2, -2, 0]}]
    orders, kill = "a,8,depot,east\nb,8,depot,roof\n", {"kind": "kill", "drones": [0]}
    path = write(tmp_path, orders, faults=[kill])
    scenario = swarmrt.load_scenario(path, overrides={"drones": drones})
    result = swarmrt.run(scenario, engine="inline", out=tmp_path / "run")
    rows = rows_of(result.folder / "orders.csv")
    assert rows["a"]["reason"] == "pad east is closed: drone 0 blocks it"
    assert rows["b"]["status"] == "delivered" and not result.ok


def test_an_order_beyond_a_full_battery_is_not_flown(tmp_path):
    result = fly(tmp_path, "a,0,east,roof\nb,0,plug,depot\n", vehicle={"endurance": 45.0})
    statuses = [row["status"] for row in rows_of(result.folder / "orders.csv").values()]
    assert statuses == ["out of range", "delivered"] and not result.ok


def test_a_drone_that_cannot_finish_lands_and_says_so(tmp_path):
    keys = {"vehicle.endurance": 20.0}
    scenario = swarmrt.load_scenario("swap-8", overrides=keys, drones=2)
    result = swarmrt.run(scenario, engine="inline", out=tmp_path / "run")
    assert result.summary["batteries"]["grounded"] == [0, 1] and not result.ok
    assert not result.summary["batteries"]["emptied"] and not result.summary["collisions"]
    assert result.positions[-1, :, 2] == pytest.approx(0.15, abs=0.02)


def test_an_empty_battery_in_the_air_fails_the_run(tmp_path):
    kill = {"kind": "kill", "at": 2, "drones": [0]}
    keys = {"vehicle": {"endurance": 70.0}, "faults": [kill]}
    result = fly(tmp_path, "a,0,roof,depot\nb,70,depot,east\n", **keys)
    assert result.summary["orders"]["fulfilled"] and not result.ok
    assert result.summary["batteries"]["emptied"] == [0]


def test_a_program_can_be_the_dispatcher_and_its_flight_replays(tmp_path):
    path = write(tmp_path, "a,0,depot,east\nb,1,depot,roof\n", dispatch={"automatic": False})
    with swarmrt.start(path, engine="inline", out=tmp_path / "run") as flight:
        flight.step(2)
        assert [order["to"] for order in flight.waiting_orders] == ["east", "roof"]
        for _ in range(70):
            if flight.waiting_orders and 1 in flight.free_drones:
                flight.assign(1, flight.waiting_orders[-1]["id"])
            flight.step(1)
        with pytest.raises(swarmrt.InputError, match="not waiting, but delivered"):
            flight.assign(0, "b")
    rows = rows_of(flight.folder / "orders.csv")
    assert [row["drone"] for row in rows.values()] == ["1", "1"]
    assert float(rows["b"]["delivered_s"]) < float(rows["a"]["delivered_s"])
    assert replay_run(RunFolder(flight.folder)).first_difference is None
