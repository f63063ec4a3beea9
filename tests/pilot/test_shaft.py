"""A camera flies straight up or down to its goal only through space that it has seen empty."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import fly
from pilots import SETTINGS

from swarmrt.perception.shaft import spare_height_m
from swarmrt.perception.sight import Sight
from swarmrt.protocol.messages import Frame
from swarmrt.scenario.resolve import resolve
from swarmrt.world.sensors.sensors import NO_BODIES

CAMERA = replace(
    SETTINGS, sensor="depth", field_of_view=(87.0, 58.0), bounds=((-5, -5, 0), (5, 5, 4))
)
GOAL, LEVEL_M = (0.0, 0.0, 2.0), 1.0


def shaft_seen_from(west_m, yaw=0.0, points=()):
    sight, at = Sight(CAMERA), (-west_m, 0.0, LEVEL_M)
    cloud = ((np.reshape(points, (-1, 3)) - at).T / CAMERA.cloud_unit_m).astype(np.int16, "C")
    sight.look(Frame(0, 0.0, at, yaw, GOAL, None, False, cloud, NO_BODIES))
    return sight.shaft


def reach_m(shaft, now_s=1.0):
    return shaft.reach_m(CAMERA, LEVEL_M, now_s)


def test_a_look_from_afar_shows_all_of_it_for_a_while():
    shaft = shaft_seen_from(3.0)
    assert (reach_m(shaft), reach_m(shaft, now_s=21.0)) == (GOAL[2], LEVEL_M)


def test_a_look_from_nearby_shows_only_what_is_well_inside_the_view():
    in_view_m = LEVEL_M + 1.5 * math.tan(math.radians(29))
    expected_m = in_view_m - spare_height_m(CAMERA)
    assert reach_m(shaft_seen_from(1.5)) == pytest.approx(expected_m, abs=0.1)


def test_a_look_elsewhere_shows_nothing():
    assert reach_m(shaft_seen_from(3.0, yaw=1.0)) == LEVEL_M


@pytest.mark.parametrize("point", [(0.1, 0, 1.8), (-1.5, 0, 1.4)], ids=["in it", "before it"])
def test_it_ends_below_what_is_taken_or_hidden(point):
    assert LEVEL_M < reach_m(shaft_seen_from(3.0, points=[point])) < 1.8 - spare_height_m(CAMERA)


@pytest.mark.parametrize(("north", "is_open"), [(-0.5, False), (0.5, True)])
def test_a_mover_that_heads_for_it_closes_it(north, is_open):
    shaft = shaft_seen_from(3.0)
    shaft.note_mover((0.0, 2.0, 1.8), (0.0, north, 0.0), 0.15)
    assert (reach_m(shaft) == GOAL[2]) == is_open


@pytest.mark.parametrize(("east_m", "is_open"), [(0.2, False), (0.6, True)])
def test_a_drone_that_rests_just_below_the_way_in_closes_it(east_m, is_open):
    shaft = shaft_seen_from(3.0)
    shaft.note_resting((east_m, 0.0, LEVEL_M - 0.3), CAMERA.separation_m)
    assert (reach_m(shaft) == GOAL[2]) == is_open


@pytest.mark.parametrize("faults", [[], [{"kind": "broker_down", "at": 0.0}]])
def test_it_climbs_the_last_stretch_straight_up(library, faults):
    drones = [{"start": [-3.5, 0, 0.6], "goal": [0, 0, 2.0]}, {"start": [4, 4, 1]}]
    keys = {"world": {"bounds": [[-5, -5, 0], [5, 5, 4]]}, "sensor": {"kind": "depth"}}
    flight = fly(resolve(keys | {"drones": drones, "faults": faults}))
    flight.assert_right()
    away_m = np.linalg.norm(flight.positions[:, 0, :2], axis=1)
    assert away_m[np.argmax(away_m < 0.2) :].max() < 0.3
