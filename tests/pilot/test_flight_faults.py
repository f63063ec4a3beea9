"""Each kind of fault does what it says, and the swarm survives it."""

from typing import get_args

import numpy as np
import pytest
from flights import fly
from twins import separation

from swarmrt.protocol.clock import TICK_S
from swarmrt.scenario.faults import Fault
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")
BOUNDS = [[-14, -8, 0], [14, 8, 3]]


def crossing(*faults, drones=8, **keys):
    formation = {"kind": "circle", "drones": drones, "radius": 4}
    basics = {"duration": 60, "world": {"bounds": BOUNDS}, "formation": formation}
    return fly(resolve(basics | {"faults": list(faults)} | keys))


def solo(*faults, goal=(12, 0, 1)):
    drones = [{"id": 7, "start": [-12, 0, 1], "goal": list(goal)}]
    return fly(resolve({"world": {"bounds": BOUNDS}, "drones": drones, "faults": list(faults)}))


FAULTS = {
    "kill": {"drones": [0, 3]},
    "pause": {"drones": [0, 3]},
    "late_start": {"drones": [0, 3], "at": 0},
    "broker_down": {},
    "partition": {"drones": [0, 1, 2, 3]},
    "one_way": {"drones": [0, 3]},
    "radio": {"delay": 0.1, "jitter": 0.2, "burst_loss": 0.2, "duplicate": 0.2, "reorder": 0.2},
    "blackout": {"drones": [0, 3]},
    "position_noise": {"sigma": 0.02},
    "drift": {"drones": [0], "velocity": [0, 0.005, 0]},
    "clock_skew": {"drones": [0, 3], "offset": 0.03},
    "gust": {"velocity": [0, 2, 0]},
    "moving_obstacle": {"start": [-2, -1, 1], "velocity": [0.5, 0.25, 0]},
}
KINDS = [
    kind
    for model in get_args(get_args(Fault)[0])
    for kind in get_args(model.model_fields["kind"].annotation)
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_crossing_survives_the_fault_and_records_it(kind):
    fault = {"kind": kind, "at": 2, "duration": 4} | FAULTS[kind]
    flight = crossing(fault)
    flight.assert_right()
    logged = [(event["kind"], event["t"]) for event in flight.events if "fault" in event]
    assert logged[-1] == ("fault_end", fault["at"] + 4)
    assert logged[:-1] == [("fault", 2)] or kind == "late_start"


@pytest.mark.parametrize("radio", [{"delay": 0.1}, {"delay": 0.3}, {"loss": 0.5}], ids=str)
def test_twenty_drones_cross_at_one_point_over_a_poor_radio(radio):
    crossing(drones=20, radio=radio).assert_right()


def test_the_bare_protocol_collides_and_the_judge_sees_it():
    flight = crossing(drones=20, radio={"delay": 0.5}, planner={"protocol": "bare"}, duration=10)
    assert separation(flight.positions) < 0.3
    assert flight.summary["collisions"] > 0


@pytest.mark.parametrize("kind", ["kill", "pause"])
def test_without_a_planner_a_drone_flies_out_its_plan_hovers_and_later_goes_on(kind):
    flight = solo({"kind": kind, "drones": [7], "at": 2, "duration": 10})
    flight.assert_right()
    assert flight.speeds(2, 4).min() > 0.9
    assert flight.speeds(9, 12).max() < 0.01


@pytest.mark.parametrize("kind", ["kill", "pause", "late_start"])
def test_a_drone_that_a_fault_removes_for_good_is_excused(kind):
    # With an odd number, it does not sit on another's goal.
    flight = crossing({"kind": kind, "drones": [0], "at": 0}, drones=7)
    flight.assert_right(removed=[0])
    missing = [(one["id"], one["reason"]) for one in flight.summary["not_arrived"]]
    assert missing == [(0, "removed by a fault")]


def test_a_late_starter_waits_where_it_is():
    flight = solo({"kind": "late_start", "drones": [7], "duration": 5})
    flight.assert_right()
    assert flight.speeds(0, 5).max() < 1e-3


def test_a_blind_drone_stops_and_carries_on_afterwards():
    flight = solo({"kind": "blackout", "at": 2, "duration": 4})
    flight.assert_right()
    assert flight.speeds(4, 6).max() < 0.02
    assert flight.broken["sensing"] == [7]


def test_drones_that_cannot_hear_each_other_report_it():
    assert "hearing" not in crossing().broken
    assert crossing({"kind": "broker_down", "at": 1}).broken["hearing"] == list(range(8))


def test_a_gust_beyond_its_thrust_blows_a_drone_off_its_plan_and_the_run_says_so():
    flight = solo({"kind": "gust", "at": 2, "duration": 1, "velocity": [0, 30, 30]})
    flight.assert_right()
    assert flight.positions[:, 0, 1].max() > 0.05
    assert flight.broken["tracking"] == [7]


def test_a_drone_whose_estimate_drifts_is_truly_off_the_other_way():
    flight = solo({"kind": "drift", "at": 2, "duration": 5, "velocity": [0, 0.1, 0]})
    flight.assert_right()
    assert flight.at(7)[0, 1] == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("offset", [-30, -0.13, 0.13, 30])
def test_a_drone_whose_clock_jumps_flies_on_smoothly(offset):
    flight = solo({"kind": "clock_skew", "at": 2, "duration": 5, "offset": offset})
    flight.assert_right()
    assert not flight.broken
    assert flight.speeds(1, 20).min() > 0.9


@pytest.mark.parametrize("goal", [(12, 0, 1), (-11, 0, 1)], ids=["under way", "arrived"])
def test_a_drone_dodges_an_obstacle_that_comes_straight_at_it(goal):
    mover = {"start": [-4, 0, 1], "velocity": [-0.7, 0, 0], "radius": 0.3, "duration": 14}
    flight = solo({"kind": "moving_obstacle"} | mover, goal=goal)
    flight.assert_right()
    track = flight.positions[: round(14 / TICK_S), 0]
    centres = mover["start"] + np.outer(TICK_S * np.arange(len(track)), mover["velocity"])
    assert np.linalg.norm(track - centres, axis=1).min() >= 0.45
