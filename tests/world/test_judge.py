"""The collision judge and the spatial index against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twins import clearance, in_between, random_world, separation

from swarmrt.kernels.buckets import gather_near, sort_into_buckets
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.judge import OBSTACLE, Judge

seeds = st.integers(0, 2**32)
RADIUS_M = 0.15
NO_MOVERS = np.empty((0, 7))
OPEN = Obstacles(np.array([[-9.0, -9, 0], [9, 9, 3]]), np.empty((0, 4)), np.empty((0, 6)))


@given(seeds, st.integers(0, 200), st.floats(0.01, 300), st.floats(0, 30))
def test_buckets_find_everything_within_a_radius_once(seed, count, spread_m, radius_m):
    rng = np.random.default_rng(seed)
    places, (x, y) = rng.normal(0, spread_m, (count, 3)), rng.normal(0, spread_m, 2)
    found = np.empty(count, np.int32)
    found = found[: gather_near(sort_into_buckets(places, 1.0), x, y, radius_m, found)]
    assert len(set(found)) == len(found)
    assert set(found) >= set(np.flatnonzero(np.hypot(*(places[:, :2] - (x, y)).T) <= radius_m))


@given(seeds, st.sampled_from([2, 5, 40]))
def test_the_judge_agrees_with_brute_force(seed, count):
    rng = np.random.default_rng(seed)
    world, points = random_world(rng), rng.uniform((-4, -4, 0), (4, 4, 3), (50, 3))
    before = rng.uniform((-4, -4, 0), (4, 4, 3), (count, 3))
    after = before + rng.uniform(-0.1, 0.1, (count, 3))
    judge = Judge(replace(Obstacles.of(world), points=points), before, RADIUS_M)
    contacts = set(judge.observe(after, NO_MOVERS))

    places = in_between(np.array([before, after]), 200)
    to_points = np.linalg.norm(places[:, :, None] - points, axis=3).min(axis=2)
    room = np.minimum(clearance(world, places), to_points).min(axis=0)
    gaps = np.linalg.norm(places[:, :, None] - places[:, None], axis=3).min(axis=0)
    assert judge.min_separation_m == pytest.approx(separation(places), abs=1e-4)
    assert judge.min_clearance_m == pytest.approx(
        room.min(), abs=0.01 if room.min() < 0.1 else 1e-3
    )

    def closer_than(radius_m):
        pairs = {(a, b) for a, b in np.argwhere(gaps < 2 * radius_m).tolist() if a < b}
        return pairs | {(drone, OBSTACLE) for drone in np.flatnonzero(room < radius_m).tolist()}

    assert closer_than(RADIUS_M - 1e-3) <= contacts <= closer_than(RADIUS_M + 1e-3)


def test_drones_that_pass_through_each_other_between_two_ticks_collide():
    before = np.array([[-0.35, 0, 1], [0.35, 0, 1]])
    judge = Judge(OPEN, before, RADIUS_M)
    assert judge.observe(before[::-1].copy(), NO_MOVERS) == [(0, 1)]
    assert judge.min_separation_m == pytest.approx(0, abs=1e-6)


def test_a_contact_counts_once_however_long_it_lasts():
    def apart(gap_m):
        return np.array([[0, 0, 1], [gap_m, 0, 1]], float)

    judge, counts = Judge(OPEN, apart(0.4), RADIUS_M), []
    for gap_m in (0.301, 0.299, 0.2, 0.4, 0.4, 0.2):
        judge.observe(apart(gap_m), NO_MOVERS)
        counts.append(judge.collisions)
    assert counts == [0, 1, 1, 1, 1, 2]


@pytest.mark.parametrize("speed", [1.0, 30.0])
@pytest.mark.parametrize(("aside_m", "collisions"), [(0.39, 1), (0.41, 0)])
def test_a_moving_obstacle_is_judged_between_ticks_too(speed, aside_m, collisions):
    here = np.array([[0.0, 0, 1]])
    judge = Judge(OPEN, here, RADIUS_M)
    for time_s in 0.05 * np.arange(-20.5, 20):
        judge.observe(here, np.array([[speed * time_s, aside_m, 1, speed, 0, 0, 0.25]]))
    assert judge.collisions == collisions
