"""The velocity-aligned frame, and the memory of points."""

import numpy as np
import pytest
from beliefs import Draft
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from swarmrt.perception.voxels import twins_of
from swarmrt.planner.frame import align_frame
from swarmrt.protocol.records import FINE_SPACING_M
from swarmrt.protocol.settings import PilotSettings

HERE = (10.0, -20.0, 1.0)
CAMERA = (80.0, 60.0)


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


@pytest.fixture
def memory(library):
    def make(frames, max_points, field_of_view=(360.0, 180.0)):
        keys = {"cloud_frames": frames, "max_points": max_points, "field_of_view": field_of_view}
        return Draft(PilotSettings(((-50,) * 3, (50,) * 3), **keys), library)

    return make


def gaps(draft, offsets):
    """How far each of the offsets from HERE is from a remembered point."""
    return cKDTree(draft.points).query(offsets + HERE)[0]


def test_points_are_placed_in_the_world(memory):
    draft = memory(frames=1, max_points=1000)
    draft.look(HERE, np.array([[1.0, 2.0, -0.5]]))
    np.testing.assert_allclose(draft.points, [[11, -18, 0.5]], atol=1e-5)


@pytest.mark.parametrize("frames", [1, 15])
def test_a_thin_pole_survives_between_walls_that_overfill_the_cloud(memory, frames):
    rng, draft = np.random.default_rng(1), memory(frames, max_points=4000)
    pole = np.array([(1.5, 0, z) for z in np.arange(-1, 1, 0.1)])
    for _ in range(3):
        walls = rng.uniform((-5, 0, -1), (5, 0, 2), (50_000, 3))
        walls[:, 1] = rng.choice([-1.4, 1.4], len(walls))
        complete_m = draft.look(HERE, np.vstack([walls, pole]))
        assert len(draft.points) <= 4000
        # Beyond this range the cloud is cut, and plans are shortened to match.
        assert complete_m > 1.5
        assert gaps(draft, pole[np.linalg.norm(pole, axis=1) < complete_m]).max() < 1e-3


@pytest.mark.parametrize("frames", [1, 15])
def test_a_thinned_cloud_misses_nothing_within_the_range_that_it_calls_complete(memory, frames):
    points = np.random.default_rng(1).uniform(-1.5, 1.5, (30_000, 3))
    draft = memory(frames, max_points=2000)
    complete_m = draft.look(HERE, points)
    assert 0.5 < complete_m < 1.5
    inside = points[np.linalg.norm(points, axis=1) < complete_m - FINE_SPACING_M / 2]
    assert gaps(draft, inside).max() < FINE_SPACING_M / 2


def test_a_point_is_forgotten_only_while_the_sensor_faces_its_place(memory):
    draft, seen = memory(3, 1000, CAMERA), np.array([[3.0, 0, 0], [0, 2.0, 0]])
    draft.look(HERE, seen)
    remembered = []
    for _ in range(100):
        draft.look(HERE)
        remembered.append((gaps(draft, seen) < 1e-3).tolist())
    assert remembered[:3] == [[True, True], [True, True], [False, True]]
    assert remembered[-1] == [False, True]
    draft.look(np.add(HERE, (0, -3.1, 0)))
    assert not len(draft.points)


def test_seeing_the_same_surface_again_does_not_grow_the_memory(memory):
    draft = memory(frames=15, max_points=16000)
    for _ in range(10):
        draft.look(HERE, np.random.default_rng(1).uniform(-2.5, 2.5, (500, 3)))
    assert len(draft.points) == 500


def test_a_surface_out_of_view_does_not_wear_away_as_the_drone_moves(memory):
    rng, draft = np.random.default_rng(1), memory(15, 1000, CAMERA)
    draft.look(HERE, rng.uniform((-0.2, 0.3, -0.2), (0.2, 0.3, 0.2), (60, 3)))
    draft.look(HERE)
    remembered = draft.points.copy()
    for _ in range(30):
        draft.look(HERE + rng.uniform(-0.04, 0.04, 3))
    assert len(remembered) > 10
    np.testing.assert_array_equal(draft.points, remembered)


@pytest.mark.parametrize("count", [0, 1, 40, 5000])
def test_each_point_is_given_the_last_of_its_voxel(count):
    cells = np.random.default_rng(count).integers(-12, 12, (count, 3))
    last = {tuple(cell): row for row, cell in enumerate(cells)}
    twins = twins_of(np.ascontiguousarray(0.25 * (cells.T + 0.5), np.float32), 0.25)
    assert twins.tolist() == [last[tuple(cell)] for cell in cells]


def test_voxels_that_are_a_power_of_two_apart_are_not_twins():
    cells = np.vstack([np.zeros(3), *(np.eye(3) * 2**power for power in range(16))])
    twins = twins_of(np.ascontiguousarray(0.25 * (cells.T + 0.5), np.float32), 0.25)
    assert twins.tolist() == list(range(len(cells)))
