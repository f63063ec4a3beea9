"""Arrivals, the dispatcher, and the figures that are made of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twins import clearance

import swarmrt
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import resolve
from swarmrt.world.missions.dispatcher import Dispatcher
from swarmrt.world.missions.missions import Missions
from swarmrt.world.tally import Durations

BOUNDS = [[-3, -3, 0], [3, 3, 3]]


def walk(drone, xs):
    """Move one drone along the x axis, a place a tick; return its missions and events."""
    events = []
    resolved = resolve({"world": {"bounds": BOUNDS}, "drones": [{"start": [0, 0, 1]} | drone]})
    missions = Missions(resolved, lambda kind, *_, **details: events.append(kind))
    places = np.array([[(x, 0, 1)] for x in [0, *xs]], float)
    for tick in range(len(places)):
        missions.observe(places[tick - 1], places[tick], tick)
    return missions, events


def test_a_flight_lasts_until_the_drone_first_comes_within_a_tenth_of_a_metre():
    missions, events = walk({"goal": [2, 0, 1]}, [-0.5, 1.89, 1.91, 1.5, 2])
    assert missions.flights[0].tolist() == pytest.approx([3 / TICKS_PER_S, 2.91])
    assert missions.arrived(5).all() and events == ["arrival"]


def test_a_drone_that_has_left_its_goal_again_has_not_arrived():
    assert not walk({"goal": [2, 0, 1]}, [2, 1.8])[0].arrived(2).any()


def test_goals_count_only_in_their_order():
    drone = {"goals": [[2, 0, 1], [1, 0, 1]]}
    assert not walk(drone, [1, 1])[0].arrived(2).any()
    missions, events = walk(drone, [1, 2, 1])
    assert missions.arrived(3).all() and events == ["waypoint", "arrival"]


def test_a_round_trip_lasts_until_the_drone_is_back(tmp_path, library):
    drone = {"start": [-2, 0, 1], "goals": [[2, 0, 1], [-2, 0, 1]]}
    scenario = swarmrt.build_scenario(world={"bounds": BOUNDS}, drones=[drone])
    result = swarmrt.run(scenario, engine="inline", out=tmp_path)
    path = result.positions[:, 0]
    back = arrival(path, drone["goals"])
    flown_m = np.linalg.norm(np.diff(path[: back + 1], axis=0), axis=1).sum()
    assert result.summary["mean_flight_time_s"] == result.events[-1]["t"] == result.times[back] > 7
    assert result.summary["mean_flight_distance_m"] == pytest.approx(flown_m, abs=1e-3)


def arrival(path, goals):
    """The definition: the first sample near the last goal, after one near each of the others."""
    sample = 0
    for goal in goals:
        near = np.flatnonzero(np.linalg.norm(path[sample:] - goal, axis=1) <= 0.1)
        if not len(near):
            return None
        sample += near[0]
    return sample


PLACES = st.sampled_from([0, 0.06, 0.12, 1, 1.06, 2])


@given(st.lists(PLACES, min_size=1, max_size=4), st.lists(PLACES, max_size=12))
def test_any_walk_is_timed_and_measured_by_the_definition(goal_xs, xs):
    goals = [[x, 0, 1] for x in goal_xs]
    missions, events = walk({"goals": goals}, xs)
    path = np.array([(x, 0, 1) for x in [0, *xs]])
    sample = arrival(path, goals)
    ends_there = sample is not None and abs(path[-1, 0] - goal_xs[-1]) <= 0.1
    assert missions.arrived(len(xs))[0] == ends_there
    if sample is None:
        assert missions.flights[0, 0] < 0 and "arrival" not in events
    else:
        flown_m = abs(np.diff(path[: sample + 1, 0])).sum()
        assert missions.flights[0].tolist() == pytest.approx([sample / TICKS_PER_S, flown_m])
        assert events == ["waypoint"] * (len(goals) - 1) + ["arrival"]


def test_a_drone_that_ends_just_within_a_tenth_of_a_metre_has_arrived():
    missions, events = walk({"goal": [2, 0, 1]}, [1.9001])
    assert missions.arrived(1).all() and events == ["arrival"]


def test_goals_given_in_flight_are_timed_from_the_go_signal():
    missions, events = walk({"goal": [1, 0, 1]}, [1])
    missions.assign(0, [Goal([2, 0, 1]), Goal([1, 0, 1])])
    assert not missions.arrived(1).any()
    places = np.array([[(x, 0, 1)] for x in (1, 1, 2, 1)], float)
    for step in range(1, 4):
        missions.observe(places[step - 1], places[step], 1 + step)
    assert missions.flights[0].tolist() == pytest.approx([4 / TICKS_PER_S, 3])
    assert events == ["arrival", "waypoint", "arrival"]


def depot(seed=1):
    """The space beyond x = 2 is walled off."""
    world = {
        "bounds": BOUNDS,
        "boxes": [{"center": [2, 0, 1.5], "size": [0.02, 6, 3]}],
        "cylinders": [{"center": [0, 0], "radius": 0.8}],
    }
    drones = [{"start": [-2, y, 1]} for y in (-2, 0, 2)]
    return resolve({"seed": seed, "world": world, "dispatch": {}, "drones": drones})


def handed_out(resolved, count):
    dispatcher = Dispatcher(resolved, 1.0)
    goals = np.array([drone.start for drone in resolved.scenario.drones], float)
    for number in range(count):
        before, goals = goals, goals.copy()
        goals[number % 3] = dispatcher.next_goal(number % 3, before, 0)
        yield number % 3, before, goals[number % 3]


def test_new_goals_are_reachable_free_and_a_trip_away():
    resolved, goals = depot(), []
    for drone, before, goal in handed_out(resolved, 300):
        distances = np.linalg.norm(before - goal, axis=1)
        assert distances[drone] >= 1 and distances.min() > 0.3
        goals.append(goal)
    assert clearance(resolved.scenario.world, np.array(goals)).min() > 0.15
    assert (np.min(goals, axis=0) < (-2.5, -2.5, 0.5)).all()
    assert (np.max(goals, axis=0) > (1.5, 2.5, 2.5)).all() and np.max(goals, axis=0)[0] < 2


def test_the_seed_decides_the_goals():
    first, again, other = (
        [goal.tolist() for *_, goal in handed_out(depot(seed), 5)] for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("end_s", "within_20s", "within_50s", "longest_s"),
    [(20, 1, 1, 20), (25, 2 / 3, 1, 25), (45, 2 / 5, 1, 45), (60, 2 / 5, 2 / 3, 60)],
)
def test_a_delivery_under_way_counts_once_it_is_past_a_threshold(
    end_s, within_20s, within_50s, longest_s
):
    dispatcher = Dispatcher(depot(), 1.0)
    for drone, at_s in ((0, 15), (1, 20)):  # the third drone is stuck from the start
        assert dispatcher.complete(drone, at_s * TICKS_PER_S) == at_s
        dispatcher.next_goal(drone, np.zeros((3, 3)), at_s * TICKS_PER_S)
    wanted = {"within_20s": within_20s, "within_50s": within_50s, "longest_s": longest_s}
    assert dispatcher.summary(end_s * TICKS_PER_S).items() >= (wanted | {"completed": 2}).items()


def test_a_slow_delivery_counts_against_the_thresholds_that_it_passed():
    dispatcher = Dispatcher(depot(), 1.0)
    for drone, tick in enumerate((400, 401, 1001)):
        dispatcher.complete(drone, tick)
        dispatcher.next_goal(drone, np.zeros((3, 3)), 1001)
    summary = dispatcher.summary(1001)
    assert (summary["within_20s"], summary["within_50s"]) == (1 / 3, 2 / 3)
    assert np.flatnonzero(summary["histogram"]).tolist() == [19, 20, 50]


def test_percentiles_of_durations_are_good_to_one_percent():
    times_ms, durations = np.random.default_rng(1).lognormal(-1, 1, 5000), Durations()
    for time_ms in times_ms:
        durations.add(time_ms / 1e3)
    p50, p99, most = np.percentile(times_ms, [50, 99, 100], method="inverted_cdf")
    wanted = {"count": 5000, "mean": times_ms.mean(), "p50": p50, "p99": p99, "max": most}
    assert durations.summary_ms() == pytest.approx(wanted, rel=0.01)
