"""Cameras that keep a plan which unheard neighbours count on, though it seems unsafe."""

import pytest
from flights import closest_m, collisions

pytestmark = pytest.mark.usefixtures("library")
CAMERAS = {"formation.drones": 16, "sensor.kind": "depth", "sensor.bodies": "tracked"}


@pytest.mark.parametrize(
    ("seed", "trees", "unheard", "cut_s", "awake", "dead_s"),
    [
        pytest.param(8200139, 0, [1, 2, 4, 5, 9, 10, 13, 14], 2.93, [14], 3.77, id="it is overdue"),
        pytest.param(8200607, 0, [3, 5, 7, 8, 9, 10, 12, 13], 2.26, [4], 3.2, id="no fenced way"),
        pytest.param(
            8200322, 8, [0, 2, 3, 8, 9, 11, 12, 14], 4.08, [4, 5, 7, 8], 4.99, id="it has stopped"
        ),
    ],
)
def test_a_camera_does_not_dodge_a_neighbour_that_strays_just_before_most_die(
    seed, trees, unheard, cut_s, awake, dead_s
):
    arena = CAMERAS | {"world.forest.trees": trees}
    faults = [
        {"kind": "one_way", "drones": unheard, "at": cut_s, "duration": 5},
        {"kind": "pause", "drones": [one for one in range(16) if one not in awake], "at": dead_s},
    ]
    assert closest_m(seed, arena, faults=faults, duration=8) > 0.35


def test_a_camera_does_not_take_a_neighbour_that_flies_straight_at_full_speed_for_a_ball():
    assert closest_m(1460243, duration=7) > 0.35


def test_a_camera_under_way_holds_again_though_it_already_misses_a_drone():
    assert closest_m(1470857, duration=9) > 0.35


def test_a_camera_does_not_forget_a_ball_when_it_sees_a_drone_beside_its_course():
    arena = CAMERAS | {"world.forest.trees": 0}
    link = {"delay": 1.985, "loss": 0.823, "duplicate": 0.064, "reorder": 0.013}
    ball = {"start": [-1.633, -1.0, 1.5], "velocity": [0.41406, 0.25407, 0.0], "radius": 0.1447}
    faults = [
        {"kind": "partition", "at": 5.79, "duration": 2.86, "drones": [2, 3, 5, 6, 8, 10, 15]},
        {"kind": "radio", "at": 4.49, "duration": 5.11, "drones": [0, 4, 15]} | link,
        {"kind": "moving_obstacle", "at": 0.0, "duration": 10.98} | ball,
    ]
    assert collisions(9000062, arena, faults=faults, duration=9) == 0
