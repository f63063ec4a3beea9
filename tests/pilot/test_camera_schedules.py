"""Chaos schedules that bring cameras into situations too rare to set up by hand."""

import pytest

from swarmrt.experiments.chaos import Schedule
from swarmrt.experiments.verdict import examine
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")


def flown(seed, **keys):
    return examine(resolve(Schedule(None, {}, seed).keys() | keys))


@pytest.mark.parametrize("seed", [827401, 858419])
def test_a_camera_that_is_wedged_between_trees_gets_out_without_touching_one(seed):
    verdict = flown(seed)
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize("seed", [857436, 859572])
def test_two_that_have_long_rested_do_not_both_take_most_of_the_gap(seed):
    assert flown(seed, duration=15).summary["min_separation_m"] > 0.36
