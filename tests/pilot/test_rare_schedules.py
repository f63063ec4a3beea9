"""Flights that chaos found, in situations too rare to set up by hand. They are in cases/rare."""

import pytest
from flights import clearance_m, closest_m, collisions, rare_flight

pytestmark = pytest.mark.usefixtures("library")


@pytest.mark.parametrize("number", [1, 2])
def test_a_camera_that_is_wedged_between_trees_gets_out_without_touching_one(number):
    verdict = rare_flight(f"camera-wedged-between-trees-{number}")
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize("number", [1, 2])
def test_two_that_have_long_rested_do_not_both_take_most_of_the_gap(number):
    assert closest_m(f"two-long-at-rest-{number}") > 0.36


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_camera_hears_of_a_ball_before_it_comes_out_of_a_tree(number):
    assert collisions(f"ball-in-tree-seen-by-another-{number}") == 0


def test_a_camera_hears_of_a_ball_that_only_a_bystander_sees():
    assert collisions("ball-in-tree-seen-by-bystander") == 0


def test_a_camera_that_holds_dodges_a_ball_of_a_drones_size_that_it_has_turned_away_from():
    assert collisions("ball-behind-holding-camera") == 0


def test_a_drone_that_restarts_under_way_keeps_the_plan_that_the_dead_count_on():
    assert closest_m("restart-under-way-among-dead") > 0.36


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_deaf_drone_does_not_dodge_those_that_hear_it_into_its_neighbours(number):
    assert closest_m(f"deaf-drone-in-crowd-{number}") > 0.35


def test_a_drone_keeps_its_plan_when_an_overdue_neighbour_strays_just_before_all_die():
    assert closest_m("overdue-neighbour-strays-then-all-die") > 0.35


def test_a_drone_whose_goal_a_dead_one_has_taken_leaves_the_others_on_theirs():
    verdict = rare_flight("dead-drone-on-goal")
    assert verdict.failed is None, verdict.detail


def test_two_silent_cameras_that_go_round_a_forest_one_over_the_other_keep_their_heights():
    assert closest_m("silent-cameras-stacked-round-forest") > 0.35


def test_a_lidar_recalls_a_ball_of_a_drones_size_that_has_entered_a_tree():
    assert collisions("lidar-sees-ball-enter-tree") == 0


def test_a_held_plan_to_the_ceiling_is_left_when_noise_sets_in():
    assert clearance_m("noise-on-held-plan-to-ceiling") > 0.17


def test_a_drone_leaves_a_gap_that_noise_has_made_too_narrow_for_its_margin():
    verdict = rare_flight("noise-in-gap")
    assert verdict.failed is None, verdict.detail


def test_a_drone_that_holds_does_not_wait_for_a_slow_ball_of_a_drones_size_to_give_way():
    assert collisions("slow-ball-meets-holding-drone") == 0


def test_a_camera_at_rest_holds_again_for_a_neighbour_that_stops_beside_it_unheard():
    assert closest_m("unheard-neighbour-stops-beside-camera") > 0.36


def test_two_silent_cameras_that_stop_just_out_of_each_others_view_do_not_set_off_together():
    assert closest_m("silent-cameras-stop-out-of-view") > 0.36


def test_a_camera_that_holds_does_not_brake_for_the_edge_of_a_neighbour_on_its_plan():
    assert closest_m("holding-camera-sees-edge-of-neighbour") > 0.36


def test_a_camera_creeps_out_of_a_long_rest_beside_one_that_counts_on_it():
    assert closest_m("camera-leaves-long-rest") > 0.36


def test_two_do_not_stand_aside_for_each_other_in_the_name_of_one_that_has_gone():
    verdict = rare_flight("standing-aside-for-one-that-has-gone")
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize("number", [1, 2])
def test_a_drone_that_has_stopped_between_trees_leaves_as_soon_as_noise_sets_in(number):
    assert clearance_m(f"noise-at-rest-between-trees-{number}") > 0.18


def test_two_that_have_stopped_side_by_side_part_when_noise_sets_in():
    assert closest_m("noise-at-rest-side-by-side") > 0.35


def test_a_camera_stays_on_its_goal_when_a_neighbour_rests_at_the_edge_of_its_view():
    verdict = rare_flight("neighbour-rests-at-edge-of-view")
    if verdict.failed == "arrival":
        pytest.xfail("silent cameras in a dense forest fence each other in; see docs/faults.md")
    assert verdict.failed is None, verdict.detail


def test_a_drone_that_rests_beside_a_tree_as_noise_sets_in_and_the_broker_dies_stays_clear():
    assert clearance_m("noise-and-no-broker-at-rest-beside-tree") > 0.17


@pytest.mark.parametrize("number", [1, 2])
def test_a_drone_that_holds_beside_a_tree_edges_out_as_its_noise_grows(number):
    summary = rare_flight(f"noise-and-no-broker-in-forest-{number}").summary
    assert summary["min_clearance_m"] > 0.17 and summary["min_separation_m"] > 0.36


def test_a_drone_does_not_count_on_one_that_does_not_hear_it_to_withdraw():
    assert closest_m("neighbour-does-not-hear-announcement") > 0.35


def test_a_drone_that_holds_under_the_ceiling_as_noise_sets_in_stays_clear():
    assert clearance_m("noise-while-holding-under-ceiling") > 0.16


@pytest.mark.parametrize("number", [1, 2, 3])
def test_drones_that_hold_in_a_low_room_as_noise_sets_in_clear_the_bounds_and_each_other(number):
    summary = rare_flight(f"noise-and-no-broker-in-low-room-{number}").summary
    assert summary["min_clearance_m"] > 0.16 and summary["min_separation_m"] > 0.33


def test_a_camera_at_rest_lets_a_briefly_unheard_neighbour_pass():
    assert closest_m("briefly-unheard-neighbour-passes-camera") > 0.35


@pytest.mark.parametrize("number", [1, 2])
def test_a_camera_that_backs_off_does_not_squeeze_deeper_into_a_gap(number):
    assert clearance_m(f"camera-backs-off-in-gap-{number}") > 0.18


@pytest.mark.parametrize(("number", "apart_m"), [(1, 0.32), (2, 0.35)])
def test_an_escape_does_not_press_a_neighbour_to_widen_a_strangers_berth(number, apart_m):
    assert closest_m(f"escape-beside-neighbour-{number}") > apart_m


@pytest.mark.parametrize(
    "case",
    [
        *(f"ball-in-tree-seen-by-nobody-{number}" for number in range(1, 6)),
        "restart-in-blind-spots-without-radio",
        "silent-cameras-converge-stacked",
        "noise-while-dead-under-ceiling",
    ],
)
def test_a_flight_at_the_limits_has_no_collision_unless_out_of_sight(case):
    assert rare_flight(case).summary["collision_causes"].keys() <= {"sight"}


def test_a_drone_holds_for_a_neighbour_that_it_loses_before_the_link_works_both_ways():
    verdict = rare_flight("link-lost-while-half-open")
    assert verdict.failed is None, verdict.detail


def test_a_drone_that_restarts_holds_until_it_knows_that_what_it_sees_rests():
    verdict = rare_flight("restart-at-speed-among-points")
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize(
    "case", ["camera-curls-beside-unseen-trunk", "camera-forgets-wall-that-hid-a-place"]
)
def test_a_camera_plans_only_into_space_that_it_has_really_seen(case):
    verdict = rare_flight(case)
    assert verdict.failed is None, verdict.detail


@pytest.mark.xfail(strict=True, reason="it passes for a drone on a safe plan; see docs/safety.md")
def test_a_camera_that_holds_dodges_a_ball_of_a_drones_size_that_it_has_only_just_seen():
    assert collisions("drone-sized-ball-meets-held-plan") == 0
