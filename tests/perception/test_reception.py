"""A drone gives up a radio that loses most beacons, and no other."""

import numpy as np
import pytest
from flights import fly

from swarmrt.perception.reception import is_steady, judge_reception, new_reception, note_arrivals
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.records import BEACON
from swarmrt.scenario.load import load_scenario


def poor_cycles(deliveries, neighbours=10, one_gave_up=False):
    """Whether the radio is given up after each cycle, in which that share of beacons comes."""
    reception, rng, found = new_reception(neighbours, True), np.random.default_rng(1), []
    beacons = np.zeros(neighbours, BEACON)
    beacons["sender"] = range(neighbours)
    beacons["clock"]["misses"][0] = one_gave_up * (2**32 - 1)
    for cycle, share in enumerate(deliveries):
        note_arrivals(reception, beacons[rng.random(neighbours) < share], cycle * TICKS_PER_CYCLE)
        judge_reception(reception, cycle * TICKS_PER_CYCLE)
        found.append(bool(reception.state["is_poor"][0]))
    return found


@pytest.mark.parametrize("outage", [1, 5, 500])
@pytest.mark.parametrize("neighbours", [1, 30])
def test_one_outage_is_not_a_poor_radio(outage, neighbours):
    assert not any(poor_cycles([1] * 10 + [0] * outage + [1] * 10, neighbours))


def test_a_lossy_radio_is_kept_while_most_beacons_come():
    assert not any(poor_cycles([0.75] * 500))


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_a_poor_radio_is_given_up_and_taken_back_within_seconds(share):
    is_poor = poor_cycles([share] * 100 + [1] * 20)
    assert all(is_poor[25:100]) and not any(is_poor[112:])


@pytest.mark.parametrize("one_gave_up", [False, True])
def test_a_drone_follows_a_neighbour_that_gives_up_a_lossy_radio_but_not_a_good_one(one_gave_up):
    assert any(poor_cycles([0.82] * 100, 30, one_gave_up)) == one_gave_up
    assert not any(poor_cycles([0.97] * 100, 30, one_gave_up))


def test_a_steady_neighbour_is_heard_among_poor_ones():
    reception, rng = new_reception(5, True), np.random.default_rng(1)
    beacons = np.zeros(5, BEACON)
    beacons["sender"] = range(5)
    for tick in range(0, 100 * TICKS_PER_CYCLE, TICKS_PER_CYCLE):
        note_arrivals(reception, beacons[rng.random(5) < (1, 0.2, 0.2, 0.2, 0.2)], tick)
        judge_reception(reception, tick)
    assert reception.state["is_poor"][0]
    assert [is_steady(reception, sender) for sender in range(5)] == [True] + [False] * 4


def test_a_poor_radio_is_little_worse_than_none(library):
    def time_s(loss):
        flight = fly(load_scenario("cross-20", {"radio.delay": 0.3, "radio.loss": loss}, 14))
        flight.assert_right()
        return flight.summary["mean_flight_time_s"]

    assert max(map(time_s, (0.9, 0.99))) < 1.5 * time_s(1.0)


def test_a_crowd_gives_up_a_radio_on_which_someone_is_always_falling_silent(library):
    assert all(poor_cycles([0.6] * 100, neighbours=30)[25:])
    fly(load_scenario("cross-20", {"radio.delay": 0.3, "radio.loss": 0.8}, 30)).assert_right()
