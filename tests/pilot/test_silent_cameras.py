"""Depth cameras that cannot hear each other, and cannot see what is above or below them."""

import numpy as np
import pytest
from flights import fly

from swarmrt.protocol.clock import TICK_S
from swarmrt.runtime.launch import fly_unrecorded
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")


def cameras(*drones, silent_s=0.0, downwash=1.0, faults=None, trees=()):
    return resolve(
        {
            "world": {"bounds": [[-5, -5, 0], [5, 5, 3]], "cylinders": list(trees)},
            "sensor": {"kind": "depth"},
            "vehicle": {"downwash": downwash},
            "drones": [{"start": start, "goal": goal} for start, goal in drones],
            "faults": faults or [{"kind": "broker_down", "at": silent_s}],
        }
    )


@pytest.mark.parametrize("downwash", [1.0, 2.0])
@pytest.mark.parametrize("heights", [(2.6, 0.4), (0.4, 2.6)])
def test_it_passes_a_drone_that_it_could_not_see_from_its_start(heights, downwash):
    hidden = [0, 0, 1.5]
    way = [0, 0, heights[0]], [0, 0, heights[1]]
    fly(cameras(way, (hidden, hidden), downwash=downwash)).assert_right()


def test_it_keeps_its_height_until_it_has_looked_from_elsewhere():
    track = fly(cameras(([0, 0, 2], [0, 0, 1]), ([4, 4, 1], [4, 4, 1]))).positions[:, 0]
    sinks = np.argmax(track[:, 2] < 1.8)
    assert np.linalg.norm(track[:sinks, :2], axis=1).max() > 0.75
    assert np.linalg.norm(track[-1] - [0, 0, 1]) < 0.1


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (([-2.4, 0.45, 0.95], [2.1, 0.25, 2.1]), ([-2.3, -0.05, 2.05], [1.8, 0.25, 1.05])),
        (([-2.5, -0.35, 0.8], [1.7, 0, 1.85]), ([-2.5, 0, 1.9], [1.3, 0.05, 0.95])),
        (([-2.3, 0.15, 0.95], [2.7, -0.3, 2]), ([-2.3, 0.45, 2.15], [2.5, -0.3, 1])),
    ],
)
def test_two_that_fly_along_one_over_the_other_part_before_they_swap_heights(lower, upper):
    fly(cameras(lower, upper, silent_s=0.3)).assert_right()


@pytest.mark.parametrize(
    ("start", "goal"),
    [([2, 0], [0.1, 0]), ([1.5, 1.3], [-0.45, 0]), ([0.65, 1.9], [-0.15, 0.2])],
)
def test_two_whose_goals_are_one_over_the_other_both_settle(start, goal):
    ways = ([-2, 0, 1], [0, 0, 1]), ([*start, 1.65], [*goal, 1.65])
    fly(cameras(*ways, silent_s=0.9)).assert_right()


def test_two_that_come_round_a_trunk_towards_each_other_pass():
    ways = ([-1, 0, 1], [2, 0.5, 1]), ([1, 0, 1], [-2, 0.5, 1])
    fly(cameras(*ways, trees=[{"center": [0, 0], "radius": 0.35}])).assert_right()


def test_it_looks_where_it_goes_while_it_flies_out_a_held_plan():
    yaws, resolved = [], cameras(([-4, 0, 1], [4, 0, 1]), ([0, 3, 1], [0, 3, 1]), silent_s=3.0)
    fly_unrecorded(resolved, [lambda world: yaws.append(np.cos(world.fleet.yaws[0]))])
    assert min(yaws[round(4 / TICK_S) : round(6 / TICK_S)]) > 0.9
    assert min(yaws[round(6 / TICK_S) :]) < -0.9


def test_two_that_meet_head_on_pass_on_the_right():
    flight = fly(cameras(([-2, 0, 1], [3, 0, 1]), ([2, 0, 1], [-3, 0, 1])))
    flight.assert_right()
    east, west = flight.positions[np.argmax(np.diff(flight.positions[..., 0]) < 0)]
    assert east[1] < west[1] - 0.5
    assert np.ptp(flight.positions[..., 2]) < 0.25


def test_after_a_pause_it_looks_round_before_it_moves():
    faults = [
        {"kind": "broker_down", "at": 0.0},
        {"kind": "pause", "at": 4.0, "duration": 6.0, "drones": [0]},
    ]
    flight = fly(cameras(([-4, 0, 1], [4, 0, 1]), ([0, 2, 1], [0, 2, 1]), faults=faults))
    flight.assert_right()
    assert flight.speeds(10, 11.6)[:, 0].max() < 0.05 < flight.speeds(12, 14)[:, 0].max()


def test_it_keeps_to_its_plan_when_the_radio_fails_twice_in_a_row():
    faults = [
        {"kind": "partition", "at": at_s, "duration": 1.4, "drones": [0]} for at_s in (2.2, 4.2)
    ]
    flight = fly(cameras(([-4, 0, 1], [4, 0, 1]), ([2, 0.6, 1], [2, 0.6, 1]), faults=faults))
    flight.assert_right()
    assert flight.speeds(4.8, 5.9)[:, 0].min() > 0.9


def test_it_keeps_watch_when_it_hears_that_it_is_not_heard():
    faults = [{"kind": "one_way", "at": 2.0, "duration": 12.0, "drones": [0], "to": [1]}]
    way, hovers = ([-4.5, -4, 1], [4.5, 4, 1]), ([-2, 0, 1], [-2, 0, 1])
    flight = fly(cameras(way, hovers, faults=faults))
    flight.assert_right()
    assert flight.speeds(8, 13)[:, 0].max() < 0.7 < flight.speeds(14, 18)[:, 0].max()


def test_two_that_rest_one_over_the_other_set_off_safely():
    ways = ([-3.6, 0.4, 0.85], [3, 0.5, 0.85]), ([-3.6, 0, 1.3], [3, -0.5, 1.3])
    flight = fly(cameras(*ways))
    flight.assert_right()


def test_it_gets_past_a_crowd_that_comes_its_way():
    crowd = [([x, y, 1], [x - 5.5, y, 1]) for x in (1, 2) for y in (-1, 0, 1)]
    flight = fly(cameras(([-2.5, 0, 1], [4, 0, 1]), *crowd))
    flight.assert_right()


def test_in_company_it_finds_the_way_out_of_a_long_dead_end():
    walls = [{"center": [-1.4, y, 1.25], "size": [7.4, 0.3, 2.5]} for y in (-2.15, 2.15)]
    walls.append({"center": [2.15, 0, 1.25], "size": [0.3, 4, 2.5]})
    keys = {
        "duration": 180,
        "world": {"bounds": [[-9, -6, 0], [9, 6, 2.5]], "boxes": walls},
        "sensor": {"kind": "depth"},
        "drones": [{"start": [-3, y, 1], "goal": [6, y, 1]} for y in (-1, 1)],
        "faults": [{"kind": "broker_down", "at": 0.0}],
    }
    fly(resolve(keys)).assert_right()


@pytest.mark.parametrize(
    ("beside_m", "rise_m", "downwash"), [(0.42, 0.28, 1.0), (0.5, 0.3, 1.0), (0.46, 0.29, 2.0)]
)
def test_two_that_rest_in_each_others_blind_spots_step_back_to_look(beside_m, rise_m, downwash):
    lower = [-3, beside_m, 1], [3, -1, 1]
    upper = [-3, 0, 1 + rise_m], [3, 1.4, 1 + rise_m]
    flight = fly(cameras(lower, upper, downwash=downwash))
    flight.assert_right()
    has_set_off = (flight.positions[..., 0] > -2.5).any(axis=1).argmax()
    gaps_m = np.linalg.norm(np.diff(flight.positions[:has_set_off, :, :2], axis=1), axis=2)
    assert gaps_m.max() > beside_m + 0.3


def test_two_that_restart_unheard_one_over_the_other_stay_apart():
    restart = {"kind": "kill", "at": 0.2, "duration": 2.0, "drones": [0, 1]}
    ways = ([-3, 0.2, 0.5], [3, -0.5, 1]), ([-3, -0.2, 1.6], [3, 0.5, 1])
    flight = fly(cameras(*ways, faults=[{"kind": "broker_down", "at": 0.0}, restart]))
    flight.assert_right()


@pytest.mark.parametrize("silent_s", [3.0, 4.0, 5.0, 60.0])
def test_a_row_crosses_over_whenever_the_radio_fails(silent_s):
    ways = [([-3, y, 1.5], [3, -y, 1.5]) for y in np.arange(-3.5, 4).tolist()]
    fly(cameras(*ways, silent_s=silent_s)).assert_right()
