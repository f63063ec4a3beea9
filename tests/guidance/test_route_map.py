"""The memory of obstacles and the search through it, against the true shapes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from twins import clearance, in_between, random_world

from swarmrt.guidance.atlas import closeness_at
from swarmrt.guidance.atlas_store import empty_atlas, lattice_for, with_points
from swarmrt.guidance.route_map import RouteMap
from swarmrt.guidance.segments import NO_SEGMENTS
from swarmrt.protocol.records import FINE_SPACING_M
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import World
from swarmrt.world.sensors.surfaces import sample_surfaces


def mapped(world):
    route_map = RouteMap(PilotSettings(world.bounds))
    route_map.remember(sample_surfaces(Obstacles.of(world), FINE_SPACING_M).points)
    return route_map


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_a_route_joins_its_ends_and_keeps_clear_of_what_was_seen(seed):
    rng = np.random.default_rng(seed)
    world, places = random_world(rng), rng.uniform((-4, -4, 0), (4, 4, 3), (200, 3))
    start, goal = map(tuple, places[clearance(world, places) > 0.5][:2].tolist())
    route = mapped(world).search(start, goal, NO_SEGMENTS)
    assert np.linalg.norm(route[[0, -1]] - [start, goal], axis=1).max() < 0.4
    assert np.linalg.norm(np.diff(route, axis=0), axis=1).max() < 0.5
    assert clearance(world, in_between(route, 4)).min() >= 0.15


@pytest.mark.parametrize(("gap_m", "passable"), [(0.0, False), (0.28, False), (0.6, True)])
def test_a_route_exists_just_if_the_gap_in_a_wall_fits(gap_m, passable):
    boxes = [{"center": [0, side * (2 + gap_m / 2), 1], "size": [0.1, 4, 2]} for side in (-1, 1)]
    route_map = mapped(World(bounds=[[-4, -4, 0], [4, 4, 2]], boxes=boxes))
    start, goal = (-2.0, 2.0, 1.0), (2.0, 2.0, 1.0)
    route = route_map.search(start, goal, NO_SEGMENTS)
    assert not route_map.is_clear(start, goal, NO_SEGMENTS)
    assert bool(len(route)) == passable
    assert np.linalg.norm(np.diff(route, axis=0), axis=1).sum() < 1.3 * 2 * np.hypot(2, 2)


def test_a_full_atlas_keeps_what_is_near_and_forgets_what_is_far():
    lattice, atlas = lattice_for(PilotSettings(((0, 0, 0), (200, 10, 4)))), empty_atlas()
    across = np.mgrid[0:1, 0:10:0.1, 0:4:0.1].reshape(3, -1).astype(np.float32)
    for x in range(1, 200, 4):
        atlas = with_points(atlas, lattice, across + np.float32([[x], [0], [0]]), 4096)
    first, last = (
        closeness_at(atlas, tuple(np.subtract((x, 5, 2), lattice.zero) / lattice.cell_m))
        for x in (1, 197)
    )
    assert len(atlas.closeness) == 4096 and first == 0 and last > 150


def test_a_start_nearer_to_a_wall_than_the_map_allows_is_left():
    box = {"center": [1, 0, 1], "size": [2, 4, 2]}
    route_map, start = (
        mapped(World(bounds=[[-4, -4, 0], [4, 4, 2]], boxes=[box])),
        (-0.13, 0.0, 1.0),
    )
    route_map.open_trail(np.array([start, start]))
    assert len(route_map.search(start, (3.0, 0.0, 1.0), NO_SEGMENTS))
