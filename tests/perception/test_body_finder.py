"""Bodies are told from trees in a cloud that labels neither."""

from dataclasses import replace

import numpy as np
import pytest

from swarmrt.kernels.pinned import pin
from swarmrt.perception.body_finder import find_bodies, new_bodies
from swarmrt.perception.cloud import remember_points
from swarmrt.perception.views import remember_view
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.messages import NO_BODIES, Frame
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import new_board, port_of, read_frame, write_frame
from swarmrt.world.sensors.body_points import body_points

SETTINGS = PilotSettings(((-9, -9, -9), (9, 9, 9)), cloud_frames=15, sees_points_only=True)
ANGLES, HEIGHTS = np.meshgrid(np.arange(19) * 2 * np.pi / 19, np.arange(-1, 2, 0.1))
TREE = np.array([1.5 + 0.3 * np.cos(ANGLES), 0.3 * np.sin(ANGLES), HEIGHTS]).reshape(3, -1)


@pytest.fixture
def frames(library):
    def separated(place, velocity, radius_m, noise_m=0.0, moves=4, others=(), scenery=TREE):
        settings, here = SETTINGS, (0.0, 0.0, 0.0)
        bodies, senses, board = new_bodies(), Pilot(0, settings, library).senses, new_board(1)
        for cycle in range(5):
            centre = np.add(place, np.multiply(velocity, 0.2 * min(cycle, moves)))
            centres = [centre, *(centre + other for other in others)]
            body = np.array([[*one, 0, 0, 0, radius_m] for one in centres], np.float32)
            cloud = np.rint(1e3 * np.hstack([scenery, body_points(body, 5.0, True)])).astype(
                np.int16
            )
            frame = Frame(
                4 * cycle, 0.2 * cycle, here, 0.0, here, hover_at(here, 0), False, cloud, NO_BODIES
            )
            write_frame(board, 0, replace(frame, noise_m=noise_m))
            find_bodies(bodies, senses.belief, senses.roll, pin(port_of(board, 0)))
            found = read_frame(board, 0)
            remember_view(senses.draft, here, 0.0, 0.2 * cycle)
            remember_points(senses.draft, found.cloud)
            yield centre, found

    return separated


@pytest.mark.parametrize(
    ("place", "velocity", "radius_m"),
    [
        ((3, 2, 0), (-1, 0, 0), 0.15),
        ((1.5, 0.6, 0), (0, 0, 0), 0.15),
        ((1.2, -0.55, 0), (0.15, 0, 0), 0.25),
        ((4, 2, 0), (-3, 0, 0), 0.4),
        ((-3, 1, 0), (0, -1, 0), 2.0),
    ],
    ids=[
        "a drone",
        "a drone beside a tree",
        "a slow ball beside a tree",
        "a fast ball",
        "a huge ball",
    ],
)
def test_a_body_is_tracked_and_leaves_only_the_tree_in_the_cloud(frames, place, velocity, radius_m):
    centre, frame = list(frames(place, velocity, radius_m))[-1]
    np.testing.assert_allclose(frame.bodies, [[*centre, *velocity, radius_m]], atol=0.02)
    off_tree_m = abs(np.hypot(frame.cloud[0] - 1500, frame.cloud[1]) - 300) / 1e3
    assert off_tree_m.max() < 0.002 and frame.cloud.shape[1] > 0.98 * TREE.shape[1]


def test_a_tree_is_no_body(frames):
    assert not any(len(frame.bodies) for _, frame in frames((50, 0, 0), (0, 0, 0), 0.15))


@pytest.mark.parametrize(("speed", "found"), [(0.15, 0.0), (0.5, 0.5)])
def test_a_drone_that_shifts_by_no_more_than_the_own_noise_is_at_rest(frames, speed, found):
    _, frame = list(frames((3, 2, 0), (speed, 0, 0), 0.15, noise_m=0.015))[-1]
    np.testing.assert_allclose(frame.bodies[:, 3:6], [[found, 0, 0]], atol=0.02)


@pytest.mark.parametrize(
    ("stop", "velocity"),
    [((0.02, -0.18, -0.47), (0, -0.2, 1)), ((-0.07, 0.39, 0.12), (-0.2, -0.7, 0.1))],
)
def test_a_near_drone_that_stops_short_is_not_carried_on(frames, stop, velocity):
    _, frame = list(frames(stop - 0.6 * np.array(velocity), velocity, 0.15, moves=3))[-1]
    np.testing.assert_allclose(frame.bodies, [[*stop, 0, 0, 0, 0.15]], atol=0.03)


def test_a_ball_that_is_partly_in_a_tree_is_tracked(frames):
    centre, frame = list(frames((1.15, -0.2, 0), (0, 0.25, 0), 0.22))[-1]
    np.testing.assert_allclose(frame.bodies, [[*centre, 0, 0.25, 0, 0.22]], atol=0.03)


def test_two_large_balls_that_overlap_are_both_tracked(frames):
    centre, frame = list(frames((-3, 0, 0), (0.5, 0, 0), 1.0, others=[(0, 1.5, 0)]))[-1]
    found = frame.bodies[np.argsort(frame.bodies[:, 1])]
    wanted = [[*np.add(centre, (0, aside_m, 0)), 0.5, 0, 0, 1] for aside_m in (0, 1.5)]
    np.testing.assert_allclose(found, wanted, atol=0.03)


def test_a_near_drone_is_found_at_once_in_a_cloud_too_large_to_search_whole(frames):
    x, y = np.mgrid[-3:3:0.04, -3:3:0.04].reshape(2, -1)
    floor = np.array([x, y, 0 * x - 2])
    centre, frame = next(frames((1, 0, 0), (0, 0, 0), 0.15, scenery=floor))
    np.testing.assert_allclose(frame.bodies[:, :3], [centre], atol=0.02)


@pytest.mark.parametrize("thick_m", [0.02, 0.1])
def test_the_corner_of_a_distant_shelf_is_no_body(frames, thick_m):
    shelf = np.mgrid[2:3:0.2, 1:2:0.2, 0 : thick_m + 0.01 : thick_m].reshape(3, -1)
    is_edge = np.isin(shelf[:2].round(1), (1, 1.8, 2, 2.8)).any(axis=0)
    scenery = np.hstack([shelf, shelf[:, is_edge]])  # each face has the points of its edges
    found = list(frames((50, 0, 0), (0, 0, 0), 0.15, scenery=scenery))
    assert all(frame.cloud.shape == scenery.shape and not len(frame.bodies) for _, frame in found)


def test_large_bodies_that_are_known_do_not_keep_further_ones_from_being_found(frames):
    ring = [(3.4 + 0.1 * step) * np.array([np.cos(step), np.sin(step), 0]) for step in range(6)]
    others = [place - ring[0] for place in ring[1:]]
    found = frames(ring[0], (0, 0.15, 0), 1.0, others=others, scenery=np.empty((3, 0)))
    assert len(list(found)[-1][1].bodies) == 6
