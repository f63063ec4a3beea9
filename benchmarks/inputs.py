"""Random files of the kinds that users bring: point clouds, meshes, grids, worlds and tables."""

import math
from pathlib import Path

import numpy as np
import trimesh

from swarmrt.clouds.ply_writer import write_ply
from swarmrt.kernels.compiled import Array

_M2_PER_HOUSE, _M2_PER_TREE = 900, 400


def terrain_m(x: Array, y: Array) -> Array:
    return np.asarray(3 + 2 * np.sin(x / 23) + np.cos(y / 17))


def village(count: int, per_m2: float, wall_share: float, rng: np.random.Generator) -> Array:
    """About `count` noisy points at random on hills, houses and the crowns of trees.

    Walls have `wall_share` of the ground's density, which is small in a survey from the air.
    """
    side_m = math.sqrt(count / per_m2 / (1 + wall_share / 4))
    x, y = rng.uniform(0, side_m, (2, round(per_m2 * side_m**2)))
    z, walls = terrain_m(x, y), []
    for _ in range(math.ceil(side_m**2 / _M2_PER_HOUSE)):
        centre, half = rng.uniform(0.15, 0.85, 2) * side_m, rng.uniform(3, 7, 2)
        top_m = terrain_m(*centre) + rng.uniform(4, 8)
        z[(abs(x - centre[0]) < half[0]) & (abs(y - centre[1]) < half[1])] = top_m
        round_it = rng.uniform(-1, 1, (round(per_m2 * wall_share * 24 * half.sum()), 2))
        feet = centre + half * round_it / abs(round_it).max(axis=1, keepdims=True)
        walls.append(np.column_stack([feet, rng.uniform(terrain_m(*feet.T), top_m)]))
    for east, north in rng.uniform(0, side_m, (math.ceil(side_m**2 / _M2_PER_TREE), 2)):
        leaves = np.flatnonzero(abs(x - east) < 2.5)
        leaves = leaves[np.hypot(x[leaves] - east, y[leaves] - north) < 2.5][::2]
        z[leaves] += rng.uniform(3, 7, len(leaves))
    points = np.vstack([np.column_stack([x, y, z]), *walls])
    return np.asarray(points + rng.normal(0, 0.01, points.shape))


def write_cloud(file: Path, points: Array) -> None:
    with file.open("wb") as stream:
        write_ply(stream, points)


def write_mesh(file: Path, faces: int, rng: np.random.Generator) -> None:
    """Hills, with a corner every half metre or so."""
    across = round(math.sqrt(faces / 2)) + 1
    x, y = np.mgrid[:across, :across].reshape(2, -1) / 2 + rng.uniform(-0.1, 0.1, (2, across**2))
    first = np.arange(across**2).reshape(across, across)[:-1, :-1].reshape(-1, 1, 1)
    triangles = first + np.array([[0, across, 1], [1, across, across + 1]])
    corners = np.column_stack([x, y, terrain_m(x, y)])
    trimesh.Trimesh(corners, triangles.reshape(-1, 3), process=False).export(file)


def write_grid(file: Path, across: int, rng: np.random.Generator) -> None:
    """A MovingAI map with a twentieth of its cells blocked."""
    rows = map("".join, rng.choice([".", "@"], (across, across), p=[0.95, 0.05]))
    file.write_text("\n".join(["type octile", f"height {across}", f"width {across}", "map", *rows]))


def write_world(file: Path, models: int, rng: np.random.Generator) -> None:
    """A Gazebo world of crates, half of them turned."""
    places = rng.uniform(0, 4 * math.sqrt(models), (models, 2))
    crates = (
        f'<model name="crate{number}"><pose>{x} {y} 0.5 0 0 {number % 2 * rng.random()}</pose>'
        '<link name="body"><collision name="shape"><geometry><box><size>1 1 1</size></box>'
        "</geometry></collision></link></model>"
        for number, (x, y) in enumerate(places)
    )
    file.write_text(f'<sdf version="1.9"><world name="yard">{"".join(crates)}</world></sdf>')


def write_drones(file: Path, drones: int, rng: np.random.Generator) -> None:
    """A table of drones on a grid, each with another's start as its goal."""
    starts = 2 * np.column_stack(np.divmod(np.arange(drones), math.isqrt(drones)))
    rows = (
        f"{number},{x},{y},1.5,{goal_x},{goal_y},1.5"
        for number, (x, y, goal_x, goal_y) in enumerate(
            np.hstack([starts, rng.permutation(starts)])
        )
    )
    file.write_text("\n".join(["id,x,y,z,goal_x,goal_y,goal_z", *rows]))
