"""Drones that restart under way, among dead ones that fly out their plans."""

import pytest

from swarmrt.experiments.chaos import Schedule
from swarmrt.experiments.verdict import examine
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")
CAMERAS = {"world.forest.trees": 0, "sensor.kind": "depth", "sensor.bodies": "points"}


@pytest.mark.parametrize(
    ("seed", "dead_at_s", "restarted", "at_s", "down_s"),
    [
        pytest.param(6500025, 2.72, [0, 4, 7, 11, 14], 2.81, 0.11, id="one seems to rest ahead"),
        pytest.param(6500094, 3.54, [5, 6, 8, 11], 3.78, 0.59, id="its margin is unproven"),
        pytest.param(6500379, 3.58, [1, 2, 5, 8, 14], 3.72, 0.91, id="it sees the edge of one"),
    ],
)
def test_a_camera_keeps_the_plan_that_it_finds(seed, dead_at_s, restarted, at_s, down_s):
    keys = Schedule(None, CAMERAS, seed).keys()
    dead = [one["id"] for one in keys["drones"] if one["id"] not in restarted]
    faults = [
        {"kind": "kill", "drones": dead, "at": dead_at_s},
        {"kind": "kill", "drones": restarted, "at": at_s, "duration": down_s},
    ]
    summary = examine(resolve(keys | {"faults": faults, "duration": 8})).summary
    assert summary["min_separation_m"] > 0.35
