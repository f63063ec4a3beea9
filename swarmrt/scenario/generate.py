"""Spells out forests and formations as plain cylinders and drones."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.scenario.fields import MAX_OBSTACLES, MAX_PLACE_M
from swarmrt.scenario.geometry import Obstacles, connected_places, random_stream
from swarmrt.scenario.schema import (
    Box,
    Circle,
    City,
    Cylinder,
    Drone,
    Forest,
    Rows,
    Scatter,
    Scenario,
)

# Generated places keep this much room round the drone.
ROOM_M = 0.1
_GLADE_M = 0.35
_PATIENCE = 2000


def plant(forest: Forest, scenario: Scenario, keep_clear: Array) -> list[Cylinder]:
    """Plant until there are enough trees and enough cover, away from some places (K, 3)."""
    rng = random_stream(scenario.seed, "forest")
    (x0, y0), (x1, y1) = forest.area or [corner[:2] for corner in scenario.world.bounds]
    thinnest, thickest = sorted(forest.diameter)
    if min(x1 - x0, y1 - y0) <= thickest:
        raise InputError(
            "world.forest.area: it must run from low to high, and be wider than a tree"
        )
    glades = cKDTree(keep_clear[:, :2])
    planted: defaultdict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)
    trees: list[Cylinder] = []
    bare_m2, failures = forest.cover * (x1 - x0) * (y1 - y0), 0
    while len(trees) < forest.trees or bare_m2 > 0:
        if len(trees) == MAX_OBSTACLES:
            raise InputError(f"world.forest.cover: it takes more than {MAX_OBSTACLES:,} trees")
        if failures > _PATIENCE:
            raise InputError(f"world.forest: there is room for only {len(trees):,} of its trees")
        if not failures:  # drawn once for each tree, or crowding would favour thin ones
            radius = round(rng.uniform(thinnest, thickest) / 2, 4) or 1e-4
        x = round(rng.uniform(x0 + radius, x1 - radius), 4)
        y = round(rng.uniform(y0 + radius, y1 - radius), 4)
        i, j = math.floor(x / forest.spacing), math.floor(y / forest.spacing)
        near = (at for di in (-1, 0, 1) for dj in (-1, 0, 1) for at in planted[i + di, j + dj])
        crowded = any(math.dist(at, (x, y)) < forest.spacing for at in near)
        if crowded or glades.query((x, y))[0] < radius + scenario.vehicle.radius + _GLADE_M:
            failures += 1
            continue
        height = None
        if forest.height:
            height = max(round(rng.uniform(min(forest.height), max(forest.height)), 2), 0.01)
        trees.append(Cylinder(center=[x, y], radius=radius, height=height))
        planted[i, j].append((x, y))
        bare_m2, failures = bare_m2 - math.pi * radius**2, 0
    return trees


def build(city: City, scenario: Scenario, keep_clear: Array) -> list[Box]:
    """A building in each block, unless it would stand on one of some places (K, 3)."""
    rng, (low, high) = random_stream(scenario.seed, "city"), np.array(scenario.world.bounds)
    counts, widest_m = ((high - low)[:2] // city.block).astype(int), city.block - city.street
    if widest_m <= 0 or not 0 < counts.prod() <= MAX_OBSTACLES:
        raise InputError(
            "world.city.block: it must be wider than a street, and fit in the bounds "
            f"1 to {MAX_OBSTACLES:,} times"
        )
    boxes = []
    for block in np.ndindex(*counts):
        size = np.append(
            rng.uniform(widest_m / 2, widest_m, 2), rng.uniform(min(city.height), max(city.height))
        )
        size = np.maximum(size.round(1), 0.1)
        middle = (low + high)[:2] / 2 + (block - (counts - 1) / 2) * city.block
        middle += rng.uniform(-0.5, 0.5, 2) * (widest_m - size[:2])
        centre = np.append(middle.round(1), low[2] + size[2] / 2)
        room = size / 2 + scenario.vehicle.radius + _GLADE_M
        if not (abs(keep_clear - centre) < room).all(axis=1).any():
            boxes.append(Box(center=centre.tolist(), size=size.tolist()))
    return boxes


def line_up(formation: Circle | Rows, seed: int) -> list[Drone]:
    starts, goals = _circle(formation) if isinstance(formation, Circle) else _rows(formation, seed)
    if max(abs(starts).max(), abs(goals).max()) > MAX_PLACE_M:
        raise InputError("formation: it is far larger than the bounds")
    return _drones(starts, goals)


def scatter(formation: Scatter, scenario: Scenario, obstacles: Obstacles) -> list[Drone]:
    rng, radius = random_stream(scenario.seed, "scatter"), scenario.vehicle.radius
    if formation.landed and (scenario.has_random_goals or len(obstacles.points)):
        raise InputError("formation.landed: it cannot be combined with random goals or a world.map")
    reachable = connected_places(obstacles, radius + ROOM_M) if scenario.has_random_goals else None

    def places(key: str, volume: list[list[float]] | None) -> Array:
        low, high = np.sort(obstacles.bounds if volume is None else volume, axis=0)
        if reachable is None:
            pool = rng.uniform(low, high, (_PATIENCE + 20 * formation.drones, 3))
            if formation.landed:
                pool = _above_the_ground(pool, obstacles, radius + _GLADE_M)
            pool = pool[obstacles.nearest(pool, radius + ROOM_M)[0] >= radius + ROOM_M]
        else:
            pool = rng.permutation(
                reachable[((reachable >= low) & (reachable <= high)).all(axis=1)]
            )
        spacing_m = 2 * (radius + ROOM_M) * scenario.vehicle.downwash
        chosen = _spread(pool, formation.drones, spacing_m)
        if len(chosen) < formation.drones:
            raise InputError(f"formation.{key}: there is room for only {len(chosen):,} drones")
        return chosen - (0, 0, (radius + _GLADE_M) * formation.landed)

    starts = places("starts", formation.starts)
    return _drones(starts, None if scenario.dispatch else places("goals", formation.goals))


def _above_the_ground(pool: Array, obstacles: Obstacles, height_m: float) -> Array:
    """The places at a height over the floor or their roof, where there is room to take off."""
    heights = np.full(len(pool), obstacles.bounds[0, 2])
    for box in obstacles.boxes:
        is_over = (abs(pool[:, :2] - box[:2]) < box[3:5]).all(axis=1)
        heights[is_over] = np.maximum(heights[is_over], box[2] + box[5])
    places = np.column_stack([pool[:, :2], heights + height_m])
    under_the_sky = replace(obstacles, bounds=obstacles.bounds + np.outer([0, 8], [0, 0, height_m]))
    is_open = (
        under_the_sky.nearest(places + np.array([0, 0, 3 * height_m]), 4 * height_m)[0]
        > 3 * height_m
    )
    return np.asarray(places[is_open])


def _spread(pool: Array, count: int, apart_m: float) -> Array:
    """Up to `count` places from the pool, in its order, each well away from those before it."""
    tree, crowded = cKDTree(pool, balanced_tree=False), np.zeros(len(pool), bool)
    chosen: list[int] = []
    for row in range(len(pool)):
        if not crowded[row]:
            chosen.append(row)
            if len(chosen) == count:
                break
            crowded[tree.query_ball_point(pool[row], apart_m - 1e-9)] = True
    return np.asarray(pool[chosen])


def _drones(starts: Array, goals: Array | None) -> list[Drone]:
    def tidy(place: Array) -> list[float]:
        return [round(value, 4) + 0.0 for value in place.tolist()]

    return [
        Drone(start=tidy(start), goal=None if goals is None else tidy(goals[number]))
        for number, start in enumerate(starts)
    ]


def _circle(circle: Circle) -> tuple[Array, Array]:
    angles = math.tau * np.arange(circle.drones) / circle.drones
    around = circle.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    heights = np.resize(circle.heights, circle.drones)
    swapped = np.resize(circle.heights[::-1], circle.drones)
    return np.column_stack([around, heights]), np.column_stack([-around, swapped])


def _rows(rows: Rows, seed: int) -> tuple[Array, Array]:
    east, north, _ = np.subtract(rows.goal, rows.start)
    bearing = math.atan2(north, east)
    ahead = np.array([math.cos(bearing), math.sin(bearing), 0])
    left = np.array([-math.sin(bearing), math.cos(bearing), 0])
    per_row = min(rows.per_row, rows.drones)
    row, seat = np.divmod(np.arange(rows.drones), per_row)
    across = np.outer(seat - (per_row - 1) / 2, left) * rows.spacing
    back = np.outer(row, ahead) * (rows.spacing if rows.row_spacing is None else rows.row_spacing)
    starts = rows.start + across - back
    goals = rows.goal + (-across if rows.order == "reversed" else across) + back
    if rows.order == "shuffled":
        rng = random_stream(seed, "rows")
        return rng.permutation(starts), rng.permutation(goals)
    return starts, goals
