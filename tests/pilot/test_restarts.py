"""Drones that restart or wake, and do not know what their neighbours have planned."""

import pytest
from flights import closest_m

from swarmrt.experiments.chaos import Schedule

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
    assert closest_m(seed, CAMERAS, faults=faults, duration=8) > 0.35


@pytest.mark.parametrize(
    ("seed", "slow_s", "delay_s", "restarted", "at_s", "down_s"),
    [
        (8400160, 2.81, 0.74, [0, 5, 7, 9], 3.4, 0.15),
        (8400295, 2.87, 0.61, [5, 9, 10, 13], 4, 0.23),
    ],
)
def test_late_beacons_do_not_scare_it_off_that_plan(seed, slow_s, delay_s, restarted, at_s, down_s):
    faults = [
        {"kind": "radio", "at": slow_s, "delay": delay_s, "duration": 6},
        {"kind": "kill", "drones": restarted, "at": at_s, "duration": down_s},
    ]
    assert closest_m(seed, CAMERAS, faults=faults, duration=8) > 0.35


def test_one_that_wakes_from_a_long_pause_keeps_its_plan_too():
    paused = [1, 2, 3, 5, 6, 7, 9, 10, 12, 13]
    faults = [
        {"kind": "pause", "at": 3.97, "duration": 2.48, "drones": paused},
        {"kind": "position_noise", "at": 4.15, "duration": 2.38, "sigma": 0.0121},
        {"kind": "kill", "at": 4.68, "drones": [0, 2, 4, 5, 6, 7, 9, 10, 13]},
        {"kind": "pause", "at": 5.09, "duration": 2.34, "drones": [1, 2, 3, 4, 5, 6, 8, 9, 11, 13]},
    ]
    assert closest_m(8120372, CAMERAS | {"formation.drones": 14}, faults=faults, duration=10) > 0.35


def test_cameras_that_restart_in_each_others_blind_spots_wait_for_the_radio():
    faults = [
        {"kind": "kill", "drones": list(range(12)), "at": 1.79, "duration": 1.68},
        {"kind": "broker_down", "at": 3.15, "duration": 10},
    ]
    crowd = {"formation.drones": 12, "sensor.bodies": "tracked"}
    assert closest_m(8300172, CAMERAS | crowd, faults=faults, duration=16) > 0.35
