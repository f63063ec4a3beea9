"""Noise, wind, wrong clocks, downwash and silence. Each file in cases/harsh/ states its outcome."""

from dataclasses import replace

import numpy as np
import pytest
from flights import CASES, fly
from pilots import GO, SETTINGS, Drone
from twins import separation

from swarmrt.errors import InputError
from swarmrt.protocol.clock import TICK_S, TICKS_PER_CYCLE
from swarmrt.results.verdict import verdict_of
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import resolve
from swarmrt.scenario.spacing import check_goal_spacing

pytestmark = pytest.mark.usefixtures("library")
ROOM = {"bounds": [[-6, -6, 0], [6, 6, 3]]}
SLUGGISH = f"{CASES.parents[1]}/examples/sluggish.py:Sluggish"


def harsh(name, **keys):
    return load_scenario(CASES / "harsh" / f"{name}.toml", keys)


def ring(*faults, drones=6, **keys):
    formation = {"kind": "circle", "drones": drones, "radius": 4}
    return fly(resolve({"world": ROOM, "formation": formation, "faults": list(faults)} | keys))


@pytest.mark.parametrize(
    "case", ["noisy-estimate", "strong-gust", "wrong-clocks", "downwash", "camera-no-radio"]
)
def test_all_arrive_without_a_collision(case):
    fly(harsh(case)).assert_right()


def test_a_camera_remembers_dead_drones():
    fly(harsh("camera-dead-drones")).assert_right(removed=[0, 5, 11])


@pytest.mark.parametrize("bodies", ["tracked", "points"])
def test_a_fast_drone_flies_no_faster_than_it_can_dodge(bodies):
    resolved = harsh("ball-head-on", **{"sensor.bodies": bodies, "sensor.range": 5})
    flight = fly(resolved)
    flight.assert_right()
    ball = np.add([16, 0, 1.5], np.outer(TICK_S * np.arange(len(flight.positions)), [-3, 0, 0]))
    assert np.linalg.norm(flight.positions[:, 0] - ball, axis=1).min() > 0.55
    assert flight.speeds(0, 3).max() < 2
    assert "m would allow vehicle.max_speed" in resolved.notes[0]


def test_the_default_range_is_one_that_allows_the_top_speed():
    resolved = harsh("ball-head-on")
    assert not resolved.notes
    flight = fly(resolved)
    flight.assert_right()
    assert flight.speeds(0, 3).max() > 2.9


@pytest.mark.parametrize("sensor", ["sphere", "lidar"])
def test_drones_that_show_only_as_points_pass_each_other_without_a_radio(sensor):
    flight = ring({"kind": "broker_down"}, sensor={"kind": sensor, "bodies": "points"})
    flight.assert_right()


def test_the_margin_follows_the_vehicle_and_the_noise_unless_it_is_set():
    def margin_m(*faults, **keys):
        return ring(*faults, drones=2, **keys).summary["max_final_margin_m"]

    noise = {"kind": "position_noise", "sigma": 0.05}
    assert margin_m() == 0.03
    assert 0.07 < margin_m(noise) < 0.2
    assert 0.1 < margin_m(vehicle={"model": SLUGGISH}) < 0.25
    assert margin_m(noise, planner={"margin": 0.03}) == 0.03


def test_a_drone_keeps_clear_of_its_neighbours_margin():
    drones = [{"start": [-4, 0, 1], "goal": [4, 0, 1]}, {"start": [0, 0, 1]}]
    noise = {"kind": "position_noise", "sigma": 0.15, "drones": [1]}
    calm, noisy = (
        fly(resolve({"world": ROOM, "drones": drones, "faults": faults}))
        for faults in ([], [noise])
    )
    noisy.assert_no_collision()
    assert separation(noisy.positions) > separation(calm.positions) + 0.05


def test_a_sluggish_vehicle_that_nobody_described_crosses_a_forest():
    flight = fly(load_scenario("demo", {"vehicle.model": SLUGGISH}))
    flight.assert_right()
    assert flight.summary["max_tracking_error_m"] > 0.08


@pytest.mark.parametrize("offset_s", [0.13, -7.0, 1.7e9])
@pytest.mark.parametrize("delay_s", [0.0, 0.3])
def test_offsets_are_bounded_by_the_round_trip(offset_s, delay_s):
    skew = {"kind": "clock_skew", "drones": [1], "offset": offset_s, "drift": 4e-4}
    drones = [{"start": [0, 0, 1]}, {"start": [2, 0, 1]}]
    keys = {"world": ROOM, "drones": drones, "faults": [skew], "radio": {"delay": delay_s}}
    world, swarm = prepare_inline(resolve(keys))
    while world.time_s < 30:
        swarm.exchange(0.0)
        world.step()
    bounds = swarm.pilots[0].peers.offsets[0]
    true_s = -(offset_s + 4e-4 * bounds["at_s"])
    assert bounds["low_s"] - 1e-3 <= true_s <= bounds["high_s"] + 1e-3
    assert bounds["high_s"] - bounds["low_s"] < 2 * delay_s + 0.01


def test_wrong_clocks_and_a_slow_radio_together():
    skews = [{"kind": "clock_skew", "drones": [one], "offset": 37.3 * one} for one in range(8)]
    ring(*skews, drones=8, radio={"delay": 0.3}).assert_right()


def test_the_judge_counts_a_pass_through_downwash():
    drones = [{"start": [-2, 0, 1], "goal": [2, 0, 1]}, {"start": [0, 0, 1.5]}]
    deaf = {"planner": {"protocol": "bare"}, "radio": {"loss": 1.0}}
    keys = {"world": ROOM, "drones": drones} | deaf
    assert fly(resolve(keys)).summary["collisions"] == 0
    summary = fly(resolve(keys | {"vehicle": {"downwash": 2}})).summary
    assert (summary["collisions"], summary["min_separation_m"]) == (
        1,
        pytest.approx(0.25, abs=0.01),
    )


def test_goals_that_cannot_all_be_reached_are_refused_with_a_spacing_that_does():
    with pytest.raises(InputError, match=r"0\.31 m from .* put goals 0\.37 m apart"):
        check_goal_spacing(harsh("goals-0.31m-apart").scenario)
    keys = {f"drones.{one}.goal": [2, 0.37 * (one - 4), 1] for one in range(9)}
    resolved = harsh("goals-0.31m-apart", **keys)
    check_goal_spacing(resolved.scenario)
    fly(resolved).assert_right()


def test_goals_too_close_for_a_margin_that_grew_get_a_spacing_that_does():
    def abreast(spacing_m):
        drones = [{"start": [-1, row, 1], "goal": [1, row * spacing_m, 1]} for row in (-1, 0, 1)]
        noise = {"kind": "position_noise", "sigma": 0.05}
        return fly(resolve({"world": ROOM, "drones": drones, "faults": [noise], "duration": 20}))

    summary = abreast(0.37).summary
    spacing_m = summary["goal_spacing_m"]
    assert f"put goals {spacing_m} m apart" in dict(verdict_of(summary).troubles)["goals"]
    flight = abreast(spacing_m)
    flight.assert_right()
    assert "goal_spacing_m" not in flight.summary


def test_a_flight_that_ends_far_from_its_goals_does_not_blame_their_spacing():
    drones = [{"start": [-4, row, 1], "goal": [4, 0.4 * row, 1]} for row in (0, 1)]
    summary = fly(resolve({"world": ROOM, "drones": drones, "duration": 0.5})).summary
    assert summary["max_final_margin_m"] > 0.09 and "goal_spacing_m" not in summary


def test_distances_that_downwash_has_scaled_say_so():
    drones = [{"start": [-2, y, 1], "goal": [2, 0, z]} for y, z in ((0, 1), (1, 1.65))]
    keys = {"world": ROOM, "drones": drones, "vehicle": {"downwash": 2}, "duration": 1}
    assert "downwash" in dict(verdict_of(fly(resolve(keys)).summary).figures)["closest"]
    with pytest.raises(InputError, match=r"is 0\.65 m from .* in height, for downwash"):
        check_goal_spacing(resolve(keys | {"planner": {"margin": 0.2}}).scenario)


def test_drones_that_lose_the_radio_and_then_all_die_stay_apart():
    for dies_s in (3.1, 3.4, 3.7, 4.3):
        faults = (
            {"kind": "broker_down", "at": 2},
            {"kind": "kill", "at": dies_s, "drones": [*range(12)]},
        )
        ring(*faults, drones=12).assert_no_collision()


def test_plans_stay_apart_on_the_rim_of_a_short_radio():
    drones = [{"start": [-5, 0, 1], "goal": [5, 0, 1]}, {"start": [5, 0, 1], "goal": [-5, 0, 1]}]
    for dies_s in np.arange(1.0, 4.0, 0.4).tolist():
        kill = {"kind": "kill", "at": dies_s, "drones": [0, 1]}
        keys = {"world": ROOM, "drones": drones, "radio": {"range": 6}, "faults": [kill]}
        fly(resolve(keys)).assert_no_collision()


def test_drones_with_goals_close_together_settle_on_them_without_a_radio():
    goals = [[0, 0, 1], [0.5, 0, 1.6], [0.45, -0.1, 0.6], [-0.3, -0.75, 1.7], [0, -1.4, 1.6]]
    starts = [[-4, 2 * row - 4, 1] for row in range(len(goals))]
    faults = [{"kind": "broker_down", "at": 3}, {"kind": "position_noise", "at": 0, "sigma": 0.05}]
    drones = [{"start": start, "goal": goal} for start, goal in zip(starts, goals, strict=True)]
    keys = {"world": ROOM, "sensor": {"bodies": "points"}, "drones": drones, "faults": faults}
    fly(resolve(keys | {"duration": 30})).assert_right()


def test_going_blind_does_not_end_a_hold():
    drones = [{"start": [-5, y, 1], "goal": [5, y, 1]} for y in (0, 1.5)]
    faults = [
        {"kind": "one_way", "at": 0.5, "duration": 8, "drones": [1]},
        {"kind": "blackout", "at": 3.5, "duration": 2, "drones": [0]},
    ]
    flight = fly(resolve({"world": ROOM, "drones": drones, "faults": faults}))
    flight.assert_right()
    assert flight.speeds(3.5, 4.6)[:, 0].min() > 0.9


@pytest.mark.parametrize("occludes", [False, True])
def test_a_plan_to_the_ceiling_is_given_up_when_the_margin_grows(library, occludes):
    settings = replace(SETTINGS, occludes=occludes, margin_is_fixed=False)
    drone, ends_m = Drone(library, 0, ((-3.5, 0, 2.4), (3, 0, 2.818)), settings), []
    for tick in range(0, GO + 120, TICKS_PER_CYCLE):
        drone.noise_m = 0.03 if tick >= GO + 100 else 0.0
        drone.wake(tick)
        ends_m.append(drone.state(10_000)[0][2])
    assert ends_m[-6] > 2.8  # before the noise
    assert ends_m[-1] < 2.79  # a radius, and half of the margin of 0.12 m
