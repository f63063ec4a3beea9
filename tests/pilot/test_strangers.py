"""Things that move and send no beacon: balls, and drones that have lost the radio."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import fly
from pilots import GO, SETTINGS, Drone, announce, strangers_of

from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")
CAMERA = replace(SETTINGS, occludes=True, field_of_view=(87.0, 58.0))


@pytest.mark.parametrize("silent_s", [None, 2.0])
@pytest.mark.parametrize("radius_m", [0.15, 0.2], ids=["of a drone's size", "larger"])
def test_a_camera_dodges_a_ball_that_it_has_turned_away_from(radius_m, silent_s):
    ball = {"start": [2.3, 0, 1], "velocity": [-0.4, 0, 0], "radius": radius_m}
    faults = [{"kind": "moving_obstacle", "at": 0.0, "duration": 9.0} | ball]
    faults += [{"kind": "broker_down", "at": silent_s}] if silent_s else []
    drones = [{"start": [0, 0, 1], "goal": [0, 0, 1]}, {"start": [-4, -3, 1], "goal": [4, -3, 1]}]
    keys = {"world": {"bounds": [[-5, -5, 0], [5, 5, 3]]}, "sensor": {"kind": "depth"}}
    fly(resolve(keys | {"drones": drones, "faults": faults})).assert_right()


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("apart_m", [0.74, 0.9, 1.12, 2.06])
def test_two_that_set_off_face_to_face_do_not_both_cross_their_fence(library, apart_m, lag):
    corridor = replace(SETTINGS, bounds=((-5, -0.2, 0.8), (5, 0.2, 3)))
    west = Drone(library, 0, ((-apart_m / 2, 0, 1), (3, 0, 1)), corridor)
    east = Drone(library, 1, ((apart_m / 2, 0, 1), (-3, 0, 1)), corridor)
    for tick in range(0, GO + 80, TICKS_PER_CYCLE):
        west.look_at(east, tick)
        west.wake(tick)
        east.look_at(west, tick + lag)
        east.wake(tick + lag)
        assert math.dist(west.state(tick + 4)[0], east.state(tick + 4)[0]) > 0.35


def test_a_drone_at_rest_is_not_taken_for_one_that_slipped_out_of_view(library):
    camera = Drone(library, 0, ((0, 0, 1), (0, 0, 1)), CAMERA)
    resting, slipping = [1, 0, 0, 0, 0, 0, 0.15], [0.5, 0.3, -0.2, 0.4, -0.8, -0.2, 0.15]
    for tick, bodies in ((0, [resting, slipping]), (16, [resting])):
        camera.bodies = np.array(bodies, np.float32)
        camera.wake(tick)
    assert sorted(strangers_of(camera)["place"][:, 2].round(2)) == [0.8, 1.0]


def test_a_camera_remembers_the_end_of_a_plan_that_was_only_announced(library):
    other = Drone(library, 0, ((-3, 1, 1), (-1, 1, 1)))
    camera = Drone(library, 1, ((0, 0, 1), (0, 0, 1)), CAMERA)
    announce(other, camera)
    camera.wake(GO + TICKS_PER_CYCLE, other.beacon)
    for tick in range(GO + 2 * TICKS_PER_CYCLE, GO + 40, TICKS_PER_CYCLE):
        camera.wake(tick)
    assert sorted(strangers_of(camera)["place"][:, 0].round(1)) == [-3, -1]


@pytest.mark.parametrize("bodies", ["tracked", "points"])
def test_a_goal_just_clear_of_a_dead_drones_downwash_is_reached(bodies):
    dead, goal = [0, 0, 1.6], [0, 0, 1.6 - 2 * 0.37]
    keys = {
        "world": {"bounds": [[-5, -5, 0], [5, 5, 3]]},
        "sensor": {"bodies": bodies},
        "vehicle": {"downwash": 2.0},
        "drones": [{"start": dead, "goal": [4, 4, 1]}, {"start": [-2, 0, 0.8], "goal": goal}],
        "faults": [{"kind": "late_start", "drones": [0]}],
        "duration": 10,
    }
    fly(resolve(keys)).assert_right(removed=[0])


@pytest.mark.parametrize("way", [(1, 0, 0), (1.5, 0, 0.7), (3.5, 0, 0.9), (4, 0, -2)])
def test_a_camera_has_a_fence_towards_every_silent_drone_that_it_sees(library, way):
    camera = Drone(library, 0, ((0, 0, 2.5), (0, 0, 2.5)), CAMERA)
    camera.bodies = np.array([[*way, 0, 0, 0, 0.15]], np.float32)
    camera.wake(0)
    belief = camera.pilot.senses.belief
    fences = belief.fences[: belief.now[0]["fences"]]
    assert (fences[:, :3] @ (camera.start + np.divide(way, 2)) > fences[:, 3]).any()
