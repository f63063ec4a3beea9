"""Times of travel over a grid."""

import math

import numpy as np
import pytest

from swarmrt.guidance.time_field import gaps_to, times_to, way_down

SIDE, SLOW = 40, 200.0


@pytest.mark.parametrize("end", [(20, 20), (3, 35), (20, 90), (-30, -30)])
def test_in_the_open_the_time_is_the_distance(end):
    rows, columns = np.indices((SIDE, SIDE))
    distances = np.hypot(rows - end[0], columns - end[1])
    np.testing.assert_allclose(times_to(np.ones((SIDE, SIDE)), *end), distances, 0.03, 0.5)


def test_gaps_are_to_the_nearest_taken_cell():
    is_taken = np.zeros((SIDE, SIDE), bool)
    is_taken[5, 5] = is_taken[30, 5] = True
    assert gaps_to(is_taken)[[5, 9, 27], 5].tolist() == [0, 4, 3]


def test_the_way_leads_through_the_door_of_a_wall():
    pace = np.ones((SIDE, SIDE))
    pace[20, :34] = SLOW
    times = times_to(pace, 30, 20)
    _, column, slowest = way_down(times, 10, 20, 10)
    assert column > 25
    assert slowest < 2
    assert times[10, 20] == pytest.approx(2 * math.hypot(10, 14), rel=0.08)


def test_a_way_that_has_to_cross_a_wall_says_so():
    pace = np.ones((SIDE, SIDE))
    pace[20] = SLOW
    assert way_down(times_to(pace, 30, 20), 10, 20, 5)[2] > SLOW / 2
