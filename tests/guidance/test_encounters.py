"""Drones whose straight ways meet turn aside early."""

import numpy as np
import pytest
from flights import fly

from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")


def head_on(aside_m):
    drones = [
        {"start": [-6, 0, 1], "goal": [6, 0, 1]},
        {"start": [6, aside_m, 1], "goal": [-6, aside_m, 1]},
    ]
    flight = fly(resolve({"world": {"bounds": [[-8, -8, 0], [8, 8, 3]]}, "drones": drones}))
    flight.assert_right()
    return flight


def test_both_bear_right_and_share_the_detour():
    east, west = head_on(0.0).at(6.2)
    assert east[1] == pytest.approx(-west[1], abs=0.1)
    assert east[1] < -0.15


@pytest.mark.parametrize("aside_m", [-1.0, 1.0])
def test_ways_that_pass_anyway_stay_straight(aside_m):
    assert np.abs(head_on(aside_m).positions[:, 0, 1]).max() < 0.02


def test_the_swap_takes_less_time_than_in_the_paper():
    flight = fly(load_scenario("swap-8", {"vehicle.model": "ideal", "vehicle.max_accel": 6}))
    flight.assert_right()
    assert flight.summary["mean_flight_time_s"] < 24.124
