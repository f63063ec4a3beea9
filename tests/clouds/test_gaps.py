"""A cloud's walls and ground stop a drone however sparse they are, and its doors stay open."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import swarmrt
from swarmrt.clouds.ground import find_ground
from swarmrt.clouds.ply_writer import write_ply
from swarmrt.errors import InputError
from swarmrt.scenario import maps
from swarmrt.scenario.resolve import resolve

RADIUS_M = 0.15
BOUNDS = [[-4, -4, 0], [4, 4, 4]]


def wall(along_m, up_m=None, x=0, inset_m=0):
    y, z = np.mgrid[inset_m - 4 : 4.001 : along_m, inset_m : 4.001 : up_m or along_m].reshape(2, -1)
    return np.column_stack([np.full(len(y), x), y, z])


def scattered(spacing_m):
    count = round(12 * 8 / spacing_m**2)
    return np.random.default_rng(1).uniform([0, -6, -2], [0, 6, 6], (count, 3))


def ground(spacing_m, height=lambda x, y: 0 * x):
    x, y = np.mgrid[-4:4.001:spacing_m, -4:4.001:spacing_m].reshape(2, -1)
    return np.column_stack([x, y, height(x, y)])


def noisy(points, noise_m):
    return points + np.random.default_rng(1).normal(0, noise_m, points.shape)


def with_door(points, width_m):
    return points[(abs(points[:, 1]) > width_m / 2 - 0.001) | (points[:, 2] > 2.499)]


def site(folder, points, start=(-3.5, 0, 3.5), goal=None, **world):
    with (folder / "a.ply").open("wb") as file:
        write_ply(file, points)
    world = {"bounds": BOUNDS, "map": str(folder / "a.ply")} | world
    drone = {"start": list(start)} | ({"goal": list(goal)} if goal else {})
    return {"name": "site", "world": world, "drones": [drone]}


def room(keys, places):
    """How far each place is from the map as it is flown."""
    return cKDTree(resolve(keys).obstacles.points).query(places)[0]


WALLS = {
    "0.3 m": wall(0.3),
    "2 m": wall(2),
    "short of the bounds": wall(1, inset_m=0.5),
    "on a dense floor": np.vstack([wall(1), ground(0.1)]),
    "two faces": np.vstack([wall(0.5), wall(0.5, x=0.2)]),
    "noisy": noisy(wall(0.5), 0.03),
    "at random": scattered(0.4),
    "scan lines": wall(0.03, 0.5),
    "scan lines with 5 mm of noise": noisy(wall(0.01, 1), 0.005),
    "scan lines with 2 cm of noise": noisy(wall(0.03, 0.5), 0.02),
    "oblong cells": wall(0.5, 1),
}


@pytest.mark.parametrize("name", WALLS)
def test_a_sparse_wall_is_closed(tmp_path, name):
    face = wall(0.05, inset_m=RADIUS_M)
    face = face[(face[:, 1:] < 4 - RADIUS_M).all(axis=1)]
    assert cKDTree(WALLS[name]).query(face)[0].max() > 0.2
    assert room(site(tmp_path, WALLS[name]), face).max() < RADIUS_M


def test_walls_of_random_points_seldom_keep_a_notch_at_the_bounds(tmp_path):
    """About one in 200 has a corner so empty that it cannot be told from an opening."""
    face = wall(0.05, inset_m=RADIUS_M)
    face = face[(face[:, 1:] < 4 - RADIUS_M).all(axis=1)]
    walls = np.random.default_rng(1).uniform([0, -4, 0], [0, 4, 4], (40, 100, 3))
    assert sum(room(site(tmp_path, one), face).max() >= RADIUS_M for one in walls) <= 1


def test_a_leaning_wall_far_from_the_origin_is_closed(tmp_path):
    turn, far = Rotation.from_euler("yz", [0.3, 0.7]), np.array([5e5, 54e5, 400])
    bounds = (far + np.array([[-8] * 3, [8] * 3])).tolist()
    keys = site(tmp_path, turn.apply(wall(0.5)) + far, (far - 7).tolist(), bounds=bounds)
    assert room(keys, turn.apply(wall(0.05)) + far).max() < RADIUS_M


NOISE = np.random.default_rng(1).uniform(*BOUNDS, (200, 3))
OPENINGS = {
    "a door in a dense wall": with_door(wall(0.1), 0.6),
    "a door in a sparse wall": with_door(wall(0.5), 1),
    "a door in scan lines": with_door(wall(0.04, 0.5), 0.8),
    "a door in noisy scan lines": with_door(noisy(wall(0.03, 0.5), 0.02), 1),
    "a door among stray points": np.vstack([with_door(wall(0.05), 1), NOISE]),
    "a corridor": np.vstack([wall(0.5, x=-0.5), wall(0.5, x=0.5)]),
    "poles": np.vstack([wall(1, 0.1, x) + np.array([0, 0.5, 0]) for x in range(-2, 3)]),
}


@pytest.mark.parametrize("name", OPENINGS)
def test_an_opening_stays_as_wide(tmp_path, name):
    way = [[0, 0, 1], [0, 0, 1.5]]
    before = cKDTree(OPENINGS[name]).query(way)[0]
    assert room(site(tmp_path, OPENINGS[name]), way) == pytest.approx(before, abs=0.02)


def test_foliage_is_not_taken_for_the_lines_of_a_scan(tmp_path):
    leaves = np.random.default_rng(0).uniform([-6, -6, 0], [6, 6, 10], (72_000, 3))
    keys = site(tmp_path, leaves, (0, 0, 14), bounds=[[-20, -20, 0], [20, 20, 20]])
    assert (resolve(keys).obstacles.points[:, 2] > 2).sum() < 1.05 * (leaves[:, 2] > 2).sum()


@pytest.mark.parametrize("fill", [{}, {"map_fill": True}])
def test_a_start_between_a_wall_and_the_bounds_opens_that_side_alone(tmp_path, fill):
    keys = site(tmp_path, wall(1, inset_m=0.5), start=(0, 3.8, 2), **fill)
    beside, other_side, middle = room(keys, [[0, 3.8, 2], [0, -3.8, 2], [0, 0, 2]])
    assert beside > 0.29 and max(other_side, middle) < RADIUS_M


def test_a_drone_flies_through_the_door_of_a_sparse_wall(tmp_path):
    keys = site(tmp_path, with_door(wall(0.5), 2), (-1.5, 1.75, 1.25), (1.5, 1.75, 1.25))
    run = swarmrt.run(swarmrt.build_scenario(**keys), engine="inline", out=tmp_path / "run")
    flown = run.positions[:, 0]
    assert run.ok and abs(flown[abs(flown[:, 0]).argmin(), 1]) < 1 - RADIUS_M


def slope(x, y):
    return 2 + x / 4


@pytest.mark.parametrize("spacing_m", [0.1, 0.4])
@pytest.mark.parametrize(
    "is_hole",
    [
        lambda x, y: np.hypot(x, y) < 0.5,
        lambda x, y: np.hypot(x, y) < 2.5,
        lambda x, y: abs(x) < 1.7,
    ],
    ids=["puddle", "lake", "river"],
)
def test_a_hole_in_the_ground_is_closed(tmp_path, spacing_m, is_hole):
    points = ground(spacing_m, slope)
    keys = site(tmp_path, points[~is_hole(*points.T[:2])])
    whole = ground(0.07, slope)
    assert room(keys, whole[(abs(whole[:, :2]) < 3.85).all(axis=1)]).max() < RADIUS_M


def test_a_grid_of_hills_is_filled_along_its_surface_even_at_its_edge():
    def hills(x, y):
        return 2 + np.sin(2 * x) / 3 + np.sin(2 * y) / 3

    filled = find_ground(ground(0.5, hills)).filled(0.1).points
    assert abs(filled[:, 2] - hills(*filled.T[:2])).max() < 0.1
    assert cKDTree(filled[:, :2]).query(ground(0.04)[:, :2])[0].max() < 0.1 / np.sqrt(2)


@pytest.fixture
def holed():
    points = ground(0.1, slope)
    return points[np.hypot(*points.T[:2]) > 1]


def test_a_goal_down_a_hole_is_refused_unless_the_hole_is_said_to_be_real(tmp_path, holed):
    with pytest.raises(InputError, match=r"ground has a hole .* z = 2.0.* world.map_fill = false"):
        resolve(site(tmp_path, holed, goal=(0, 0, 0.5)))
    assert room(site(tmp_path, holed, goal=(0, 0, 0.5), map_fill=False), [0, 0, 2]) > 0.9


def test_a_surface_over_a_start_is_a_roof_and_keeps_its_hatch(tmp_path, holed):
    assert room(site(tmp_path, holed, start=(3, 0, 1)), [0, 0, 2]) > 0.9


def test_streets_between_roofs_stay_open(tmp_path):
    block = np.mgrid[0.5:3.51:0.1, 0.5:3.51:0.1, 0:3.01:0.1].reshape(3, -1).T
    block = block[(abs(block[:, :2] - 2) > 1.49).any(axis=1) | (block[:, 2] > 2.99)]
    town = np.vstack([block * (x, y, 1) for x in (-1, 1) for y in (-1, 1)])
    streets = [[0, y, z] for y in (0, 2) for z in (1, 2, 3)]
    assert room(site(tmp_path, town, start=(0, 0, 1)), streets).min() > 0.49


def test_a_sparse_surface_over_a_start_is_closed_too(tmp_path):
    keys = site(tmp_path, ground(1, slope), start=(0.5, 0.5, 1))
    assert room(keys, ground(0.1, slope)).max() < RADIUS_M


def test_a_cloud_too_wide_to_close_is_refused(tmp_path):
    bounds = [[-1600, -1600, 0], [1600, 1600, 40]]
    keys = site(tmp_path, ground(0.5) * 400, bounds=bounds)
    with pytest.raises(InputError, match=r"could pass between its points.*Narrow world.bounds"):
        resolve(keys)


def test_a_cloud_whose_copy_could_not_be_read_again_is_refused(tmp_path, monkeypatch):
    keys = site(tmp_path, np.vstack([wall(1), ground(0.5, slope)]))
    monkeypatch.setattr(maps, "MAX_POINTS", len(resolve(keys).obstacles.points) - 1)
    with pytest.raises(InputError, match=r"points that a map can have.*Narrow world.bounds"):
        resolve(keys)


@pytest.mark.parametrize("no_returns", [0, 5])
def test_a_map_outside_the_bounds_is_refused_but_its_run_opens(tmp_path, no_returns):
    keys = site(tmp_path, np.vstack([wall(0.1, x=100), np.zeros((no_returns, 3))]))
    with pytest.raises(InputError, match=r"a.ply lies outside world.bounds.* to \[100, 4, 4\]"):
        resolve(keys)
    assert len(resolve(keys, as_flown=True).obstacles.points) == no_returns


def test_a_run_opens_with_the_points_that_it_was_flown_in(tmp_path):
    assert np.array_equal(resolve(site(tmp_path, wall(1)), as_flown=True).obstacles.points, wall(1))
