"""A few of the flights of heavy/test_hostile_guidance.py, with the default library."""

import pytest
from safety.hostile_aims import assert_no_collision

pytestmark = pytest.mark.usefixtures("library")
VEHICLE = {"vehicle.radius": 0.15, "vehicle.max_speed": 1.0, "vehicle.max_accel": 3.0}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("sensor", ["sphere", "lidar", "depth"])
def test_hostile_aims_bring_drones_close_but_cause_no_collision(sensor, seed, monkeypatch):
    summary = assert_no_collision(seed, monkeypatch, **VEHICLE, **{"sensor.kind": sensor})
    assert summary["min_clearance_m"] < 0.5
