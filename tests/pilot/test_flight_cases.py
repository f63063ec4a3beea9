"""Whole flights on the inline engine. Each file in cases/ states its right outcome."""

import numpy as np
import pytest
from flights import CASES, fly

from swarmrt.results.outcome import outcome_of
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import resolve

NOT_ALL_ARRIVE = {
    "both-die-far-apart",
    "both-die-unheard",
    "goal-in-obstacle",
    "leader-dies",
    "walled-in-goal",
}
WIDE = [[-14, -14, 0], [14, 14, 4]]
pytestmark = pytest.mark.usefixtures("library")


@pytest.mark.parametrize(
    "case", sorted({file.stem for file in CASES.glob("*.toml")} - NOT_ALL_ARRIVE)
)
def test_all_arrive_without_a_collision(case):
    flight = fly(load_scenario(CASES / f"{case}.toml"))
    flight.assert_right()


def test_a_dead_leader_is_avoided():
    fly(load_scenario(CASES / "leader-dies.toml")).assert_right(removed=[0])


def test_a_plan_is_withdrawn_when_a_stranger_appears_across_it():
    fly(load_scenario(CASES / "both-die-unheard.toml")).assert_no_collision()


def test_a_far_neighbour_is_heard_before_a_plan_that_could_meet_its_own():
    fly(load_scenario(CASES / "both-die-far-apart.toml")).assert_no_collision()


def test_a_walled_in_goal_is_reported():
    flight = fly(load_scenario(CASES / "walled-in-goal.toml"))
    flight.assert_no_collision()
    assert [one["reason"] for one in flight.summary["not_arrived"]] == ["goal unreachable"]
    assert outcome_of(flight.summary).exit_code == 1


@pytest.mark.parametrize("name", ["demo", "swap-8", "forest-cross"])
def test_a_built_in_scenario_flies_within_the_safety_argument(name):
    flight = fly(load_scenario(name))
    flight.assert_right()
    assert flight.speeds(0, 999).max() < 1.1 * flight.resolved.scenario.vehicle.max_speed
    assert not flight.broken.keys() & {"tracking", "timeliness"}


@pytest.mark.parametrize(
    "keys",
    [
        {"sensor.kind": "lidar"},
        {"sensor.kind": "depth"},
        {"vehicle.model": "ideal"},
        {"library.paths": 109},
        {"vehicle.max_speed": 2, "vehicle.max_accel": 6},
    ],
    ids=str,
)
def test_one_drone_crosses_a_forest(keys):
    fly(load_scenario("forest-single", keys)).assert_right()


@pytest.mark.parametrize("seed", [2, 4, 13, 69, 90, 135, 468, 858])
def test_a_camera_keeps_its_margin_from_the_unseen_sides_of_trees(seed):
    flight = fly(load_scenario("forest-single", {"seed": seed, "sensor.kind": "depth"}))
    flight.assert_right()
    assert flight.summary["min_clearance_m"] > 0.17


def test_a_crowd_that_aims_through_one_point_passes_round_it():
    flight = fly(load_scenario("cross-20", {"formation.radius": 12, "world.bounds": WIDE}, 150))
    flight.assert_right()
    assert flight.summary["mean_flight_time_s"] < 1.25 * 24


def wall(x0, y0, x1, y1, height=2.0):
    size = [abs(x1 - x0) + 0.1, abs(y1 - y0) + 0.1, height]
    return {"center": [(x0 + x1) / 2, (y0 + y1) / 2, height / 2], "size": size}


def maze(rng, cells, cell_m):
    """A depth-first maze: one way, and only one, leads from each cell to each other."""
    inside = set(np.ndindex(cells, cells))
    walls = {((i, j), to) for i, j in inside for to in ((i + 1, j), (i, j + 1)) if to in inside}
    trail, unvisited = [(0, 0)], inside - {(0, 0)}
    while trail:
        i, j = here = trail[-1]
        ways = sorted({(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)} & unvisited)
        if ways:
            trail.append(there := ways[rng.integers(len(ways))])
            unvisited.remove(there)
            walls.remove((min(here, there), max(here, there)))
        else:
            trail.pop()
    return [
        wall(*(cell_m * side for side in (k, m, i + 1, j + 1))) for (i, j), (k, m) in sorted(walls)
    ]


@pytest.mark.parametrize(("seed", "sensor"), [(1, "sphere"), (2, "lidar"), (3, "depth")])
def test_a_drone_finds_its_way_through_a_maze(seed, sensor):
    keys = {
        "duration": 200,
        "world": {
            "bounds": [[0, 0, 0], [10, 10, 2]],
            "boxes": maze(np.random.default_rng(seed), 5, 2.0),
        },
        "sensor": {"kind": sensor},
        "drones": [{"start": [1, 1, 1], "goal": [9, 9, 1]}],
    }
    fly(resolve(keys)).assert_right()


@pytest.mark.parametrize(("seed", "sensor"), [(1, "sphere"), (2, "lidar"), (3, "depth")])
def test_a_drone_gets_out_of_a_pocket(seed, sensor):
    depth, left, right, lip = (
        np.random.default_rng(seed).uniform((3, 1.5, 1.5, 0), (9, 5, 5, 1)).tolist()
    )
    boxes = [
        wall(0, -right, 0, left),
        wall(-depth, left, 0, left),
        wall(-depth, -right, 0, -right),
        wall(-depth, left, -depth, left - lip),
    ]
    keys = {
        "duration": 120,
        "world": {"bounds": [[-12, -7, 0], [5, 7, 2]], "boxes": boxes},
        "sensor": {"kind": sensor},
        "drones": [{"start": [-11, 0, 1], "goal": [3, 0, 1]}],
    }
    fly(resolve(keys)).assert_right()


def passage(*drones):
    """Two rooms, joined by a tunnel 3 m long in which two drones cannot pass."""
    boxes = [{"center": [0, side * 1.665, 0.3], "size": [3, 2.67, 0.6]} for side in (-1, 1)]
    world = {"bounds": [[-5, -3, 0], [5, 3, 0.6]], "boxes": boxes}
    return resolve({"duration": 120, "world": world, "drones": list(drones)})


def trip(x, y):
    return {"start": [x, y, 0.3], "goal": [-x, y, 0.3]}


def test_two_drones_that_meet_in_a_passage_give_way():
    fly(passage(trip(-3.5, 0), trip(3.5, 0))).assert_right()


def test_two_pairs_take_turns_at_a_passage():
    fly(passage(trip(-3.5, 1), trip(3.5, 1), trip(-3.5, -1), trip(3.5, -1))).assert_right()


def test_a_drone_that_has_arrived_in_a_passage_makes_room_and_returns():
    flight = fly(passage(trip(-4.5, 0), {"start": [1, 0, 0.3], "goal": [0.5, 0, 0.3]}))
    flight.assert_right()
    assert flight.positions[:, 1, 0].max() > 1.5


def test_a_delivery_fleet_keeps_delivering():
    flight = fly(load_scenario("logistics", {"duration": 60}))
    flight.assert_no_collision()
    deliveries = [event for event in flight.events if event["kind"] == "delivery"]
    for event in deliveries:
        assert np.linalg.norm(flight.at(event["t"])[event["drones"][0]] - event["goal"]) <= 0.1
    assert {event["drones"][0] for event in deliveries} == set(range(20))
    assert flight.summary["deliveries"]["completed"] == len(deliveries)
    assert flight.summary["deliveries"]["within_50s"] == 1
