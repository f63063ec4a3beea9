"""Which ghost a drone that turns up in a new place takes over."""

from dataclasses import replace

import pytest

from swarmrt.perception.found_again import without_found
from swarmrt.perception.ghosts import Ghost
from swarmrt.protocol.settings import PilotSettings

SETTINGS = PilotSettings(((-5, -5, 0), (5, 5, 3)))
EYE, TURN_S, NOW_S = (0.0, 0.0, 1.0), 2.0, 10.0


def mover(place, seen_s):
    return Ghost(place, (0.0, 0.5, 0.0), 0.15, seen_s, EYE, seen_s, coasts_s=0.6)


def left(*ghosts):
    return without_found(list(ghosts), SETTINGS, NOW_S, TURN_S)


def test_one_sighting_takes_over_only_the_nearest_ghost():
    far, near, new = mover((2, -1.2, 1), 8), mover((2, 1, 1), 8), mover((2, 0, 1), NOW_S)
    assert left(far, near, new) == [far, new]
    assert left(far, new) == [far, new]


@pytest.mark.parametrize(
    "change",
    [
        {"place": (2, 1, 1.3)},
        {"place": (2, 1.8, 1)},
        {"coasts_s": 0.0},
        {"is_drone": False},
        {"seen_s": NOW_S - 0.4},
    ],
)
def test_a_ghost_stays_if_it_cannot_be_that_drone_or_may_still_be_there(change):
    old, new = replace(mover((2, 1, 1), 8), **change), mover((2, 0, 1), NOW_S)
    assert left(old, new) == [old, new]
