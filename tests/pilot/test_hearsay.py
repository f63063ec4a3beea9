"""Drones tell each other where silent drones rest, and where moving obstacles go."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import fly
from pilots import SETTINGS, Drone, strangers_of

from swarmrt.scenario.resolve import resolve

LIDAR = replace(SETTINGS, occludes=True)
# A wall, and news of a ball behind it: its place, velocity, radius and age.
WALL = np.mgrid[1000:1001, -2000:2000:100, -900:900:100].reshape(3, -1).astype(np.int16)
NEWS = [2.0, 0.0, 1.0, 0.0, 0.5, 0.0, 0.25, 0.4]


def told(library, news, payload_size=0):
    teller = Drone(library, 0, ((-1, 1, 1), (-1, 1, 1)), LIDAR)
    hearer = Drone(library, 1, ((0, 0, 1), (0, 0, 1)), LIDAR)
    teller.wake(0)
    beacon, hearer.cloud = teller.beacon.copy(), WALL
    beacon["payload"], beacon["payload_size"] = np.float32(news).view(np.uint8), payload_size
    hearer.wake(4, beacon)
    return [one for one in strangers_of(hearer) if one["is_hearsay"]]


def test_a_sighting_ages_with_its_beacon(library):
    (ball,) = told(library, NEWS)
    assert [*ball["place"], *ball["velocity"], ball["radius_m"]] == NEWS[:7]
    assert ball["seen_s"] == pytest.approx(-0.4)


@pytest.mark.parametrize(
    ("field", "wrong"), [(0, math.nan), (3, 1e30), (6, math.inf), (7, -1.0), (7, math.nan)]
)
def test_news_that_cannot_be_is_dropped(library, field, wrong):
    assert not len(told(library, [*NEWS[:field], wrong, *NEWS[field + 1 :]]))


def test_a_users_payload_is_not_read_as_news(library):
    assert not len(told(library, NEWS, payload_size=32))


def test_a_drone_tells_of_a_ball_until_it_has_seen_its_place_empty(library):
    drone = Drone(library, 0, ((0, 0, 1), (0, 0, 1)), LIDAR)
    drone.bodies = np.array([[2, 0, 0, 0, 0.5, 0, 0.25]], np.float32)
    drone.wake(0)
    assert drone.beacon["payload"].view(np.float32).tolist() == [[*NEWS[:7], 0.0]]
    drone.bodies = drone.bodies[:0]
    drone.wake(4)
    assert not drone.beacon["payload"].any()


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
