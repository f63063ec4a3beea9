"""The planner alone, judged by sampling its plans."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import swarmrt

BOUNDS = np.array([[-6, -6, 0], [6, 6, 3]])
HERE, GOAL, STILL = [0, 0, 1], [4, 0, 1], [0, 0, 0]


@pytest.fixture(scope="module")
def planner(library):
    return swarmrt.Planner(BOUNDS)


@pytest.mark.parametrize("now_s", [0.0, 1.8e9])
def test_a_plan_leaves_the_state_and_rests_at_the_goal(planner, now_s):
    plan = planner.plan(HERE, [0.6, 0, 0], GOAL, time_s=now_s)
    assert plan.start_s == now_s
    assert np.allclose(plan.position(now_s), HERE)
    assert np.allclose(plan.velocity(now_s), [0.6, 0, 0], atol=1e-3)
    assert np.allclose(plan.position([plan.end_s, plan.end_s + 99]), GOAL, atol=0.01)
    assert not plan.velocity(plan.end_s + 0.01).any()


def test_plans_keep_clear_and_within_the_limits_in_random_scenes(planner):
    rng, planned = np.random.default_rng(1), 0
    times = np.arange(0, 8, 0.05)
    for _ in range(40):
        cloud = rng.uniform([0.6, -2, 0], [4, 2, 3], (150, 3))
        start = rng.uniform([2, -2, 0.5], [4, 2, 2])
        other = planner.plan(start, STILL, [-2, -start[1], 1], time_s=-0.33)
        velocity = rng.uniform(-0.55, 0.55, 3)
        if plan := planner.plan(HERE, velocity, GOAL, cloud=cloud, neighbours=[other]):
            planned, path = planned + 1, plan.position(times)
            assert cdist(path, cloud).min() > 0.15
            assert np.linalg.norm(path - other.position(times), axis=1).min() > 0.3
            assert (path > BOUNDS[0] + 0.15).all() and (path < BOUNDS[1] - 0.15).all()
            assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() < 1.01 * 0.05
    assert planned > 30


def test_there_is_no_plan_when_a_wall_is_too_near_to_stop(planner):
    wall = np.mgrid[0.25:0.26, -1:1:0.05, 0:2:0.05].reshape(3, -1).T
    assert planner.plan(HERE, [1, 0, 0], GOAL, cloud=wall) is None


def test_points_that_are_not_finite_are_ignored(planner):
    plan = planner.plan(HERE, STILL, GOAL, cloud=[[np.nan, 0, 1], [np.inf, 0, 1]])
    assert np.allclose(plan.position(plan.end_s), GOAL, atol=0.01)


def test_a_plan_survives_the_radio_and_damage_is_refused(planner):
    plan = planner.plan(HERE, [0, 0.5, 0], GOAL, time_s=7)
    data, times = plan.to_bytes(), np.arange(6, 14.0)
    assert np.array_equal(planner.decode(data).position(times), plan.position(times))
    other_vehicle = data[:4] + bytes(4) + data[8:]
    for damaged in (b"", data[:-1], other_vehicle, data[:16] + b"\xff" * (len(data) - 16)):
        with pytest.raises(swarmrt.InputError, match="data: "):
            planner.decode(damaged)


def test_any_callable_will_do_as_a_cost(library):
    def end_y(side):
        planner = swarmrt.Planner(BOUNDS, costs=[lambda paths: -side * paths.points[:, -1, 1]])
        plan = planner.plan(HERE, [1, 0, 0], [5.5, 0, 1])
        return plan.position(plan.end_s)[1]

    assert end_y(1) > 0.5 and end_y(-1) < -0.5


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"position": [0, 0]}, "position: should have shape"),
        ({"goal": [np.nan, 0, 1]}, "goal: should be finite"),
        ({"velocity": [3, 0, 0]}, "velocity: 3 m/s is above max_speed"),
        ({"cloud": np.zeros((3, 10))}, "cloud: should have shape"),
        ({"neighbours": [[1, 0, 1]]}, "neighbours: should hold plans"),
        ({"time_s": "now"}, "time_s: should be numbers"),
    ],
)
def test_bad_arguments_are_named(planner, mistake, cause):
    with pytest.raises(swarmrt.InputError, match=cause):
        planner.plan(**{"position": HERE, "velocity": STILL, "goal": GOAL} | mistake)
