"""Drones tell each other where silent drones rest, and where moving obstacles go."""

import math

import numpy as np
import pytest
from flights import fly

from swarmrt.perception.hearsay import Mover, movers_in, places_in, tell
from swarmrt.protocol.records import BEACON
from swarmrt.scenario.resolve import resolve

PLACES = [(float(x), 1.0, 2.0) for x in range(5)]
MOVERS = [Mover((float(x), 1.0, 2.0), (0.5, 0.0, 0.0), 0.25, 1.5) for x in range(2)]


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_a_few_beacons_tell_of_every_place(count):
    beacons = np.zeros(3, BEACON)
    for cycle in range(3):
        tell(PLACES[:count], [], cycle, beacons[cycle : cycle + 1])
    assert sorted(set(places_in(beacons))) == PLACES[:count]


def test_places_and_movers_take_turns_and_a_sighting_ages_with_its_beacon():
    beacons = np.zeros(6, BEACON)
    for cycle in range(6):
        tell(PLACES, MOVERS, cycle, beacons[cycle : cycle + 1])
    assert sorted(set(places_in(beacons))) == PLACES
    told = set(movers_in(beacons, np.full(6, 10)))
    assert told == {one._replace(age_s=2.0) for one in MOVERS}


@pytest.mark.parametrize(
    "wrong",
    [
        {"place": (math.nan, 0.0, 0.0)},
        {"velocity": (1e30, 0.0, 0.0)},
        {"radius_m": math.inf},
        {"age_s": -1.0},
        {"age_s": math.nan},
    ],
)
def test_a_mover_that_cannot_be_is_dropped(wrong):
    beacon = np.zeros(1, BEACON)
    tell([], [MOVERS[0]._replace(**wrong)], 0, beacon)
    assert movers_in(beacon, np.zeros(1)) == []


def test_the_beacon_of_a_silent_drone_is_not_read_again():
    beacon = np.zeros(1, BEACON)
    tell([], MOVERS, 0, beacon)
    assert movers_in(beacon, np.array([21])) == []


def test_a_place_that_is_given_up_is_no_longer_told():
    beacon = np.zeros(1, BEACON)
    tell(PLACES, [], 0, beacon)
    tell([], [], 1, beacon)
    assert places_in(beacon) == []


def test_a_users_payload_is_neither_overwritten_nor_read_as_places():
    beacon = np.zeros(1, BEACON)
    beacon["payload"], beacon["payload_size"] = 1, 32
    tell(PLACES, [], 0, beacon)
    assert (beacon["payload"] == 1).all()
    assert places_in(beacon) == movers_in(beacon, np.zeros(1)) == []


@pytest.mark.parametrize("wrong", [math.nan, math.inf, 1e30])
def test_a_place_that_cannot_be_is_dropped(wrong):
    beacon = np.zeros(1, BEACON)
    tell([(wrong, 0.0, 0.0), PLACES[0]], [], 0, beacon)
    assert places_in(beacon) == PLACES[:1]


@pytest.mark.parametrize("goal_m", [0.9, 1.0])
def test_a_restarted_camera_learns_of_a_dead_drone_just_above_its_view(library, goal_m):
    dead, witness = [0.5, 0, 1.6], [0.5, 2.5, 1.5]
    drones = [([0, 0, 1], [3, 0, goal_m + 0.6]), (dead, dead), (witness, witness)]
    faults = [
        {"kind": "kill", "at": 0.2, "duration": 8.0, "drones": [0]},
        {"kind": "kill", "at": 1.0, "drones": [1]},
    ]
    keys = {
        "world": {"bounds": [[-5, -5, 0], [5, 5, 3]]},
        "sensor": {"kind": "depth"},
        "vehicle": {"downwash": 2.0},
        "drones": [{"start": start, "goal": goal} for start, goal in drones],
    }
    fly(resolve(keys | {"faults": faults})).assert_right(removed=[1])


@pytest.mark.parametrize("bodies", ["tracked", "points"])
@pytest.mark.parametrize("radius_m", [0.12, 0.15, 0.22])
def test_a_lidar_behind_a_tree_is_told_of_a_ball_that_will_come_out_of_it(
    library, bodies, radius_m
):
    ball = {"start": [-2.2, 0, 1], "velocity": [0.45, 0, 0], "radius": radius_m}
    tree = {"center": [0, 0], "radius": 0.4}
    keys = {
        "world": {"bounds": [[-5, -5, 0], [5, 5, 3]], "cylinders": [tree]},
        "sensor": {"kind": "lidar", "bodies": bodies},
        "drones": [{"start": place, "goal": place} for place in ([0.68, 0, 1], [-1.5, 2, 1])],
        "faults": [{"kind": "moving_obstacle", "at": 0.0, "duration": 9.0} | ball],
    }
    fly(resolve(keys)).assert_right()
