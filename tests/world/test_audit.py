"""The audit counts the plans that would collide, and a collision names its cause."""

import math

import numpy as np
import pytest
from flights import fly
from twins import clearance

from swarmrt.protocol.plan import new_knots, sample_plan
from swarmrt.results.verdict import verdict_of
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")
ROOM = {"bounds": [[-6, -3, 0], [6, 3, 3]]}
BARE = {"planner.protocol": "bare", "radio.delay": 0.1}
STEP_S, SAMPLES = 0.005, 2000
# The audit's resolution, and what a plan covers between two of the samples here.
DOUBT_M = 0.005


def least_gaps_m(world, timing):
    """For each new plan, by dense sampling: its room from obstacles, and from drones."""
    fleet, vehicle = world.fleet, world.resolved.scenario.vehicle
    tracks = np.empty((len(world.ids), 3, SAMPLES), np.float32)
    for plan, track in zip(fleet.latest_plans, tracks, strict=True):
        sample_plan(timing, plan, max(world.time_s + 0.05, 0.0), STEP_S, new_knots(), track)
    tracks = tracks.swapaxes(1, 2) + (fleet.positions - fleet.estimate.positions)[:, None]
    for drone in np.flatnonzero(fleet.has_new_plan):
        apart = (np.delete(tracks, drone, axis=0) - tracks[drone]) / (1, 1, vehicle.downwash)
        yield (
            clearance(world.resolved.scenario.world, tracks[drone][:, None]).min() - vehicle.radius,
            np.linalg.norm(apart, axis=2).min() - 2 * vehicle.radius,
        )


def test_the_audit_agrees_with_dense_sampling(library):
    """Drones that agree on nothing, and drift by more than their margin, make both kinds."""
    keys = {
        "world": ROOM | {"cylinders": [{"center": [0.3, 0.2], "radius": 0.3}]},
        "formation": {"kind": "circle", "drones": 6, "radius": 2.5, "heights": [0.3, 0.6]},
        "vehicle": {"downwash": 2.0},
        "planner": {"protocol": "bare"},
        "radio": {"delay": 0.3},
        "faults": [{"kind": "drift", "drones": [0, 3], "velocity": [0, 0, 0.06]}],
    }
    (world, swarm), gaps_m = prepare_inline(resolve(keys)), []
    while world.time_s < 6:
        swarm.exchange(math.inf)
        new, before = list(least_gaps_m(world, library.timing)), world.audit.counts.total()
        world.step()
        least_m = np.array([min(pair) for pair in new])
        counted = world.audit.counts.total() - before
        assert np.sum(least_m < -DOUBT_M) <= counted <= np.sum(least_m < DOUBT_M)
        gaps_m += new
    to_obstacles_m, to_drones_m = np.transpose(gaps_m)
    assert ((to_obstacles_m < -DOUBT_M) & (to_drones_m > DOUBT_M)).any()
    assert ((to_drones_m < -DOUBT_M) & (to_obstacles_m > DOUBT_M)).any()
    assert (np.min(gaps_m, axis=1) > DOUBT_M).any()
    assert world.audit.counts.keys() == {"pilot", "tracking"}


def test_the_bare_protocol_fails_the_audit_before_it_collides():
    summary = fly(load_scenario("cross-20", BARE, 8)).summary
    first = summary["unsafe_plan_causes"]["pilot"]
    assert summary["collisions"] == 0 and summary["unsafe_plans"] == first["count"] > 0
    assert len(first["drones"]) == 2 and first["committed_s"] < first["contact_s"]
    assert any("would have collided" in text for _, text in verdict_of(summary).troubles)


@pytest.mark.parametrize("keys", [{}, {"radio.delay": 0.3}, {"radio.loss": 1.0}])
def test_the_commit_rules_pass_the_audit(keys):
    assert fly(load_scenario("cross-20", keys, 8)).summary["unsafe_plans"] == 0


@pytest.mark.parametrize("sensor", ["lidar", "depth"])
def test_two_that_never_heard_each_other_plan_apart_from_beyond_their_sight(sensor):
    drones = [{"start": [x, 0, 1], "goal": [-x, 0, 1]} for x in (-3, 3)]
    keys = {"world": {"bounds": [[-6, -4, 0], [6, 4, 4]]}, "drones": drones}
    summary = fly(resolve(keys | {"radio": {"loss": 1}, "sensor": {"kind": sensor}})).summary
    assert (summary["arrived"], summary["unsafe_plans"]) == (2, 0)


def test_landings_pass_the_audit_with_a_noisy_estimate():
    drones = [{"start": [-2, 0, 0], "goal": [2, 0, 0]}]
    faults = [{"kind": "position_noise", "sigma": 0.03}]
    summary = fly(resolve({"world": ROOM, "drones": drones, "faults": faults})).summary
    assert (summary["arrived"], summary["unsafe_plans"]) == (1, 0)


def ball(speed, z=1.0):
    start, velocity = [0, -2.5, z], [0, speed, 0]
    return {"kind": "moving_obstacle", "start": start, "velocity": velocity, "duration": 4 / speed}


@pytest.mark.parametrize(
    ("cause", "z", "faults"),
    [
        ("dodging", 1, [ball(0.5), {"kind": "kill", "drones": [0]}]),
        ("sensing", 1, [ball(0.5), {"kind": "blackout"}]),
        ("obstacle_speed", 1, [ball(15)]),
        ("ground", 0, [ball(0.5, 0.3)]),
        ("tracking", 1, [{"kind": "drift", "velocity": [0, 0, 0.5], "duration": 3.0}]),
    ],
)
def test_a_collision_names_the_assumption_that_was_broken(cause, z, faults):
    keys = {"duration": 6.0, "world": ROOM, "drones": [{"start": [0, 0, z]}], "faults": faults}
    flight = fly(resolve(keys))
    assert {one["cause"] for one in flight.events if one["kind"] == "collision"} == {cause}
    assert flight.summary["collision_causes"] == {cause: flight.summary["collisions"]}


def test_a_ball_that_falls_on_a_camera_was_out_of_sight():
    falls = {"kind": "moving_obstacle", "start": [0, 0, 3], "velocity": [0, 0, -0.9]}
    keys = {"duration": 4.0, "world": ROOM, "drones": [{"start": [0, 0, 1]}], "faults": [falls]}
    summary = fly(resolve(keys | {"sensor": {"kind": "depth"}})).summary
    assert summary["collision_causes"] == {"sight": 1}


def test_with_no_assumption_broken_the_pilot_is_blamed():
    drones = [{"start": [x, 0, 1], "goal": [-x, 0, 1]} for x in (-2, 2)]
    keys = {"world": ROOM, "drones": drones, "planner": {"protocol": "bare"}, "radio": {"loss": 1}}
    assert fly(resolve(keys)).summary["collision_causes"] == {"pilot": 1}
