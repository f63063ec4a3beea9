"""Chaos schedules that bring drones into situations too rare to set up by hand."""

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


@pytest.mark.parametrize("seed", [2001489, 2019504, 2026314, 2028019, 2029065])
def test_a_camera_hears_of_a_ball_before_it_comes_out_of_a_tree(seed):
    assert flown(seed, duration=8).summary["collisions"] == 0


def test_a_camera_that_holds_dodges_a_ball_of_a_drones_size_that_it_has_turned_away_from():
    assert flown(1000280, duration=9).summary["collisions"] == 0


def test_a_drone_that_restarts_under_way_keeps_the_plan_that_the_dead_count_on():
    assert flown(1000842, duration=8).summary["min_separation_m"] > 0.36


@pytest.mark.parametrize("seed", [1000849, 1103037, 1103993])
def test_a_deaf_drone_does_not_dodge_those_that_hear_it_into_its_neighbours(seed):
    assert flown(seed, duration=6).summary["min_separation_m"] > 0.35


def test_a_drone_keeps_its_plan_when_an_overdue_neighbour_strays_just_before_all_die():
    assert flown(1105076).summary["min_separation_m"] > 0.35


def test_a_drone_whose_goal_a_dead_one_has_taken_leaves_the_others_on_theirs():
    verdict = flown(1100818)
    assert verdict.failed is None, verdict.detail


def test_two_silent_cameras_that_go_round_a_forest_one_over_the_other_keep_their_heights():
    assert flown(1204370, duration=38).summary["min_separation_m"] > 0.35
