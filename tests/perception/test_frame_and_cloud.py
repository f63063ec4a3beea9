"""The velocity-aligned frame, and the stack of clouds."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from swarmrt.perception.cloud import CloudStack
from swarmrt.planner.frame import align_frame
from swarmrt.protocol.records import CLOUD_UNIT_M, FINE_SPACING_M
from swarmrt.protocol.settings import PilotSettings

HERE = (10.0, -20.0, 1.0)
NOTHING = np.empty((0, 3))


@given(st.tuples(*[st.floats(-5, 5)] * 3))
@example((0.0, 0.0, 0.0))
@example((0.0, 0.0, 1.0))
@example((0.0, 0.0, -1.0))
@example((1e-7, 1e-7, 1.0))
@example((1e-12, 0.0, 0.0))
def test_any_velocity_gives_a_right_handed_frame_along_it(velocity):
    frame = align_frame(HERE, velocity)
    origin, axes = frame[0], frame[1:]
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-5)
    np.testing.assert_allclose(axes[0] * np.linalg.norm(velocity), velocity, atol=1e-5)
    assert tuple(origin) == HERE
    assert np.linalg.det(axes) > 0 and axes[1, 2] == 0


def stack_of(frames, max_points, is_camera=False):
    sensor = "depth" if is_camera else "sphere"
    return CloudStack(PilotSettings((), sensor=sensor, cloud_frames=frames, max_points=max_points))


def add(stack, offsets, position=HERE):
    stack.add(np.ascontiguousarray(np.rint(offsets.T / CLOUD_UNIT_M), np.int16), position)


def gaps(stack, offsets):
    """How far each of the offsets from HERE is from a point of the stack."""
    return cKDTree(stack.points.T).query(offsets + HERE)[0]


def test_points_are_placed_in_the_world():
    stack = stack_of(frames=1, max_points=1000)
    add(stack, np.array([[1.0, 2.0, -0.5]]))
    np.testing.assert_allclose(stack.points.T, [[11, -18, 0.5]], atol=1e-5)


@pytest.mark.parametrize("frames", [1, 15])
def test_a_thin_pole_survives_between_walls_that_overfill_the_cloud(frames):
    rng, stack = np.random.default_rng(1), stack_of(frames, max_points=4000)
    pole = np.array([(1.5, 0, z) for z in np.arange(-1, 1, 0.1)])
    for _ in range(3):
        walls = rng.uniform((-5, 0, -1), (5, 0, 2), (50_000, 3))
        walls[:, 1] = rng.choice([-1.4, 1.4], len(walls))
        add(stack, np.vstack([walls, pole]))
        assert stack.points.shape[1] <= 4000
        # Beyond this range the cloud is cut, and plans are shortened to match.
        assert stack.complete_m > 1.5
        assert gaps(stack, pole[np.linalg.norm(pole, axis=1) < stack.complete_m]).max() < 1e-3


@pytest.mark.parametrize("frames", [1, 15])
def test_a_thinned_cloud_misses_nothing_within_the_range_that_it_calls_complete(frames):
    points = np.random.default_rng(1).uniform(-1.5, 1.5, (30_000, 3))
    stack = stack_of(frames, max_points=2000)
    add(stack, points)
    assert 0.5 < stack.complete_m < 1.5
    inside = points[np.linalg.norm(points, axis=1) < stack.complete_m - FINE_SPACING_M / 2]
    assert gaps(stack, inside).max() < FINE_SPACING_M / 2


def test_points_are_remembered_for_some_frames_and_those_beside_the_drone_for_longer():
    stack, seen = stack_of(frames=3, max_points=1000), np.array([[3.0, 0, 0], [0, 0.5, 0]])
    add(stack, seen)
    remembered = []
    for _ in range(100):
        add(stack, NOTHING)
        remembered.append((gaps(stack, seen) < 1e-3).tolist())
    assert remembered[:3] == [[True, True], [True, True], [False, True]]
    assert remembered[-1] == [False, False]


def test_seeing_the_same_surface_again_does_not_grow_the_stack():
    stack = stack_of(frames=15, max_points=16000)
    for _ in range(10):
        add(stack, np.random.default_rng(1).uniform(-3, 3, (500, 3)))
    assert stack.points.shape[1] == 500


def test_a_surface_out_of_view_does_not_wear_away_as_the_drone_moves():
    rng, stack = np.random.default_rng(1), stack_of(frames=15, max_points=1000, is_camera=True)
    add(stack, rng.uniform((-0.2, 0.2, -0.2), (0.2, 0.2, 0.2), (60, 3)))
    add(stack, NOTHING)
    remembered = stack.points.copy()
    for _ in range(30):
        add(stack, NOTHING, tuple(HERE + rng.uniform(-0.05, 0.05, 3)))
    assert remembered.shape[1] > 10
    np.testing.assert_array_equal(stack.points, remembered)
