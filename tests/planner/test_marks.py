"""The planner's marks against brute force, on random scenes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from beliefs import Draft
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from twins import (
    length_at_reach,
    positions_of,
    primitive,
    random_plan,
    shape_of,
    unit,
)

from swarmrt.library.arcs import NEVER
from swarmrt.library.tables import Paths
from swarmrt.planner.frame import align_frame
from swarmrt.planner.kit import new_kit
from swarmrt.planner.neighbours import mark_neighbours
from swarmrt.planner.obstacles import mark_obstacles, mark_points_exactly, mark_solids
from swarmrt.planner.query import Query
from swarmrt.protocol.plan import stopping_length
from swarmrt.protocol.settings import NEAR_M, SAMPLE_S, PilotSettings

seeds = st.integers(0, 2**32)
SETTINGS = PilotSettings(bounds=((-50, -50, -50), (50, 50, 50)))
ZERO = (0.0, 0.0, 0.0)


def random_frame(rng):
    return align_frame(tuple(rng.uniform(-20, 20, 3)), tuple(unit(rng)))


def all_free(library):
    return np.full(library.spec.path_count, NEVER, np.float32)


def free_parts(library, frame, free):
    """(P, K, 3): places along the part of each path that is called free; and which are cut."""
    places, cut = [], []
    for path, curvature in enumerate(library.paths.curvature):
        plan, length = primitive(library, path, frame), length_at_reach(curvature, free[path])
        cut.append(length < plan["length"][0])
        flown = np.linspace(0, min(length, plan["length"][0]), 100)
        places.append(shape_of(library.timing, plan, flown))
    return np.array(places), np.array(cut)


def scattered(rng, frame, count, nearest_m, furthest_m):
    """Points all round the origin, with more of them ahead."""
    directions = rng.normal(size=(count, 3)) + rng.uniform(0, 3, (count, 1)) * frame[1]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return frame[0] + directions * rng.uniform(nearest_m, furthest_m, (count, 1))


def as_cloud(points):
    return np.ascontiguousarray(points.T, np.float32)


@pytest.mark.parametrize(
    ("shell_m", "kept_m", "slack_m"),
    [
        ((SETTINGS.near_clearance_m, NEAR_M), SETTINGS.near_clearance_m, 1e-3),
        ((NEAR_M + 1e-3, 6.0), SETTINGS.far_clearance_m, 0.1 * np.sqrt(3) + 2e-3),
    ],
    ids=["near, exactly", "far, by table"],
)
@settings(max_examples=25)
@given(seeds)
def test_paths_are_free_up_to_the_points_and_no_further(library, shell_m, kept_m, slack_m, seed):
    rng, free = np.random.default_rng(seed), all_free(library)
    frame = random_frame(rng)
    points = scattered(rng, frame, rng.choice([1, 10, 100]), *shell_m)
    mark_obstacles(
        library.spatial,
        library.paths,
        frame,
        as_cloud(points),
        (SETTINGS.near_m, SETTINGS.near_clearance_m),
        free,
    )
    places, cut = free_parts(library, frame, free)
    distances = cKDTree(points).query(places)[0]
    assert distances.min() >= kept_m - 1e-4
    assert (distances[cut, -1] <= kept_m + slack_m).all()


@pytest.mark.parametrize("is_shuffled", [False, True], ids=["by radius", "in any order"])
@settings(max_examples=25)
@given(seeds)
def test_a_grown_margin_is_kept_exactly_from_near_and_far_points(library, is_shuffled, seed):
    rng, free = np.random.default_rng(seed), all_free(library)
    frame, kept_m = random_frame(rng), rng.uniform(0.2, 0.7)
    points = scattered(rng, frame, rng.choice([1, 10, 100]), kept_m, rng.uniform(1.0, 6.0))
    order = rng.permutation(len(free)) if is_shuffled else np.arange(len(free))
    paths = Paths(*(column[order] for column in library.paths))
    mark_points_exactly(paths, frame, as_cloud(points), (NEAR_M, kept_m), kept_m, free)
    places, cut = free_parts(library, frame, free[np.argsort(order)])
    distances = cKDTree(points).query(places)[0]
    assert distances.min() >= kept_m - 1e-4
    assert (distances[cut, -1] <= kept_m + 1e-3).all()


@pytest.mark.parametrize(("ahead_m", "may_leave"), [(-0.1, True), (0.1, False)])
def test_a_point_inside_the_clearance_may_be_left_but_not_approached(library, ahead_m, may_leave):
    frame, free = align_frame((0.0, 0.0, 0.0), (1.0, 0.0, 0.0)), all_free(library)
    cloud = as_cloud(np.array([[ahead_m, 0, 0]]))
    mark_obstacles(
        library.spatial,
        library.paths,
        frame,
        cloud,
        (SETTINGS.near_m, SETTINGS.near_clearance_m),
        free,
    )
    assert free[0] > 5 if may_leave else free.max() < 1e-3


@settings(max_examples=25)
@given(seeds)
def test_paths_are_free_up_to_the_bounds_and_no_further(library, seed):
    rng = np.random.default_rng(seed)
    frame = random_frame(rng)
    low, high = frame[0] - rng.uniform(0.19, 4, 3), frame[0] + rng.uniform(0.19, 4, 3)
    belief, free = Draft(replace(SETTINGS, bounds=(low, high)), library).belief, all_free(library)
    mark_solids(library.spatial, library.paths, frame, belief, free)
    places, cut = free_parts(library, frame, free)
    room = np.minimum(places - low, high - places).min(axis=2)
    assert room.min() >= 0.18 - 1e-4
    assert (room[cut, -1] <= 0.18 + 1e-3).all()


def free_among(library, frame, plans, speed, first=0):
    draft, free = Draft(SETTINGS, library), all_free(library)
    for plan in plans:
        draft.hear(plan)
    query = Query(ZERO, ZERO, speed, ZERO, 0.0, first, ZERO, (-1e9, 1e9), 1.0, 5.0, 1.0, False)
    mark_neighbours(new_kit(library), draft.belief, query, frame, free)
    return free


def crossing_plans(library, rng, frame, count):
    """Plans that head for somewhere in front of the frame."""
    starts = scattered(rng, frame, count, 0.7, 5)
    aims = scattered(rng, frame, count, 0, 3) - starts
    aims /= np.linalg.norm(aims, axis=1, keepdims=True)
    return [random_plan(library, rng, *placed) for placed in zip(starts, aims, strict=True)]


def test_the_timed_table_never_calls_a_colliding_primitive_safe(library):
    rng, timing, called_safe, colliding = np.random.default_rng(1), library.timing, 0, 0
    for _ in range(25):
        frame, speed, first = random_frame(rng), rng.uniform(0, 1), int(rng.choice([0, 2]))
        others = crossing_plans(library, rng, frame, rng.integers(1, 8))
        start_s, free = first * SAMPLE_S, free_among(library, frame, others, speed, first)

        times_s = np.arange(start_s, 10, 0.02)
        theirs = np.array([positions_of(timing, plan, times_s) for plan in others])
        for path, arc in enumerate(library.paths.arc):
            if stopping_length(timing, int(arc), speed) > timing.length[arc]:
                continue
            own = positions_of(timing, primitive(library, path, frame, speed, start_s), times_s)
            gaps = np.linalg.norm(theirs - own, axis=2)
            # One that starts inside the clearance only must not come nearer.
            collides = (
                gaps.min(axis=1) < np.minimum(2 * SETTINGS.wall_clearance_m, gaps[:, 0] - 0.05)
            ).any()
            is_safe = length_at_reach(timing.curvature[arc], free[path]) >= timing.length[arc]
            assert not (is_safe and collides), (path, gaps.min())
            called_safe, colliding = called_safe + is_safe, colliding + collides
    assert called_safe > 1000 and colliding > 300


def test_a_crowd_ends_each_path_where_the_first_of_its_members_would(library):
    rng = np.random.default_rng(2)
    frame = random_frame(rng)
    among = partial(free_among, library, frame, speed=0.5)
    # One that ends every path at once would hide the others.
    crowd = [p for p in crossing_plans(library, rng, frame, 200) if among([p]).min() > 1.5]
    alone = np.array([among([plan]) for plan in crowd])
    assert len(crowd) > 50 and len(set(alone.argmin(axis=0))) > 10
    np.testing.assert_array_equal(among(crowd), alone.min(axis=0))
