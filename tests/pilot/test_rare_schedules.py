"""Chaos schedules that bring drones into situations too rare to set up by hand."""

import random

import pytest
from flights import chaos_flight, closest_m, collisions

from swarmrt.experiments.chaos import Schedule

pytestmark = pytest.mark.usefixtures("library")


@pytest.mark.parametrize("seed", [827401, 858419])
def test_a_camera_that_is_wedged_between_trees_gets_out_without_touching_one(seed):
    verdict = chaos_flight(seed)
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize("seed", [857436, 859572])
def test_two_that_have_long_rested_do_not_both_take_most_of_the_gap(seed):
    assert closest_m(seed, duration=15) > 0.36


@pytest.mark.parametrize("seed", [2001489, 2019504, 2026314, 2028019])
def test_a_camera_hears_of_a_ball_before_it_comes_out_of_a_tree(seed):
    assert collisions(seed, duration=8) == 0


def test_a_camera_hears_of_a_ball_that_only_a_bystander_sees():
    bystander = {"id": 99, "start": [4, 4, 1], "goal": [4, 4, 1]}
    drones = [*Schedule(None, {}, 2029065).keys()["drones"], bystander]
    assert collisions(2029065, duration=10, drones=drones) == 0


@pytest.mark.xfail(reason="no drone sees the ball before it comes out of a trunk", strict=False)
@pytest.mark.parametrize("seed", [827510, 1433632, 1503205, 2029065, 2113051])
def test_a_camera_survives_a_ball_that_nobody_has_seen(seed):
    assert collisions(seed, duration=9) == 0


def test_a_camera_that_holds_dodges_a_ball_of_a_drones_size_that_it_has_turned_away_from():
    assert collisions(1000280, duration=9) == 0


def test_a_drone_that_restarts_under_way_keeps_the_plan_that_the_dead_count_on():
    assert closest_m(1000842, duration=8) > 0.36


@pytest.mark.parametrize("seed", [1000849, 1103037, 1103993])
def test_a_deaf_drone_does_not_dodge_those_that_hear_it_into_its_neighbours(seed):
    assert closest_m(seed, duration=6) > 0.35


def test_a_drone_keeps_its_plan_when_an_overdue_neighbour_strays_just_before_all_die():
    assert closest_m(1105076) > 0.35


def test_a_drone_whose_goal_a_dead_one_has_taken_leaves_the_others_on_theirs():
    verdict = chaos_flight(1100818)
    assert verdict.failed is None, verdict.detail


def test_two_silent_cameras_that_go_round_a_forest_one_over_the_other_keep_their_heights():
    assert closest_m(1204370, duration=38) > 0.35


def test_a_lidar_recalls_a_ball_of_a_drones_size_that_has_entered_a_tree():
    assert collisions(1206970, duration=7) == 0


def test_a_held_plan_to_the_ceiling_is_left_when_noise_sets_in():
    assert chaos_flight(1208723, duration=7).summary["min_clearance_m"] > 0.17


def test_a_drone_leaves_a_gap_that_noise_has_made_too_narrow_for_its_margin():
    verdict = chaos_flight(1208784)
    assert verdict.failed is None, verdict.detail


def test_a_drone_that_holds_does_not_wait_for_a_slow_ball_of_a_drones_size_to_give_way():
    noise = {"kind": "position_noise", "at": 0.82, "sigma": 0.0478}
    faults = [*Schedule(None, {}, 4000219).keys()["faults"], noise]
    assert collisions(4000219, duration=10, faults=faults) == 0


def test_a_camera_at_rest_holds_again_for_a_neighbour_that_stops_beside_it_unheard():
    ball = {"start": [0.559, 0.706, 1.0], "velocity": [-0.18393, -0.1909, 0.0], "radius": 0.1572}
    faults = [one for one in Schedule(None, {}, 4100284).keys()["faults"] if one["kind"] == "radio"]
    faults.append({"kind": "moving_obstacle", "at": 0.0, "duration": 8.32} | ball)
    assert closest_m(4100284, duration=7, faults=faults) > 0.36


def test_two_silent_cameras_that_stop_just_out_of_each_others_view_do_not_set_off_together():
    assert closest_m(1303974, duration=20) > 0.36


def test_a_camera_that_holds_does_not_brake_for_the_edge_of_a_neighbour_on_its_plan():
    assert closest_m(5000519, {"sensor.kind": "depth"}, duration=8) > 0.36


def test_a_camera_creeps_out_of_a_long_rest_beside_one_that_counts_on_it():
    assert closest_m(1405711, duration=22) > 0.36


def test_two_do_not_stand_aside_for_each_other_in_the_name_of_one_that_has_gone():
    verdict = chaos_flight(1407832)
    assert verdict.failed is None, verdict.detail


@pytest.mark.parametrize("seed", [1425046, 1426818])
def test_a_drone_that_has_stopped_between_trees_leaves_as_soon_as_noise_sets_in(seed):
    assert chaos_flight(seed, duration=12).summary["min_clearance_m"] > 0.18


def test_two_that_have_stopped_side_by_side_part_when_noise_sets_in():
    crowd = {"world.forest.trees": 14, "formation.drones": 12}
    cameras = {"sensor.kind": "depth", "sensor.bodies": "tracked"}
    noise = {"kind": "position_noise", "at": 5.11, "sigma": 0.0447}
    assert closest_m(6200050, crowd | cameras, duration=9, faults=[noise]) > 0.35


@pytest.mark.parametrize(("seed", "apart_m"), [(1421114, 0.32), (1422375, 0.35)])
def test_an_escape_does_not_press_a_neighbour_to_widen_a_strangers_berth(seed, apart_m):
    assert closest_m(seed, duration=11) > apart_m


def test_a_camera_stays_on_its_goal_when_a_neighbour_rests_at_the_edge_of_its_view():
    verdict = chaos_flight(1440760)
    assert verdict.failed is None, verdict.detail


def test_a_drone_that_rests_beside_a_tree_as_noise_sets_in_and_the_broker_dies_stays_clear():
    assert chaos_flight(1490340, duration=8).summary["min_clearance_m"] > 0.17


def noisy_and_silent(seed, arena, latest_s):
    rng = random.Random(seed)
    at_s, sigma = round(rng.uniform(1.5, latest_s), 2), round(rng.uniform(0.03, 0.05), 4)
    faults = [
        {"kind": "position_noise", "at": at_s, "sigma": sigma},
        {"kind": "broker_down", "at": round(at_s + rng.uniform(-1.2, 0.3), 2)},
    ]
    arena = arena | {"sensor.kind": "sphere"}
    return chaos_flight(seed, arena, duration=at_s + 6, faults=faults).summary


@pytest.mark.parametrize("seed", [9300011, 9300091])
def test_a_drone_that_holds_beside_a_tree_edges_out_as_its_noise_grows(seed):
    summary = noisy_and_silent(seed, {"world.forest.trees": 22, "formation.drones": 10}, 6)
    assert summary["min_clearance_m"] > 0.17 and summary["min_separation_m"] > 0.36


@pytest.mark.xfail(reason="neither has ever heard or seen the other", strict=False)
def test_two_that_restart_in_each_others_blind_spots_and_get_no_radio_stay_apart():
    assert collisions(1442325, duration=31) == 0


@pytest.mark.xfail(reason="each is too steeply over or under the other to be seen", strict=False)
def test_two_silent_cameras_that_converge_one_over_the_other_keep_out_of_the_downwash():
    assert collisions(1502366, duration=47) == 0


def test_a_drone_does_not_count_on_one_that_does_not_hear_it_to_withdraw():
    assert closest_m(1505539, duration=14) > 0.35


def test_a_drone_that_holds_under_the_ceiling_as_noise_sets_in_stays_clear():
    assert chaos_flight(1510492, duration=8).summary["min_clearance_m"] > 0.16


@pytest.mark.parametrize("seed", [9400062, 9400138, 9400731])
def test_drones_that_hold_in_a_low_room_as_noise_sets_in_clear_the_bounds_and_each_other(seed):
    circle = {"kind": "circle", "radius": 3, "heights": [0.7], "drones": 12}
    room = {"world.forest.trees": 0, "world.bounds": [[-5, -5, 0], [5, 5, 1.4]]}
    summary = noisy_and_silent(seed, room | {"formation": circle, "sensor.bodies": "tracked"}, 5)
    assert summary["min_clearance_m"] > 0.16 and summary["min_separation_m"] > 0.33


@pytest.mark.xfail(reason="its last plan ends with only the least margin", strict=False)
def test_a_dead_drone_under_the_ceiling_stays_clear_as_noise_sets_in():
    assert collisions(1521251, duration=8) == 0


def test_a_camera_at_rest_lets_a_briefly_unheard_neighbour_pass():
    assert closest_m(1422218, duration=7) > 0.35


@pytest.mark.parametrize("seed", [858419, 1438143])
def test_a_camera_that_backs_off_does_not_squeeze_deeper_into_a_gap(seed):
    assert chaos_flight(seed, duration=37).summary["min_clearance_m"] > 0.18
