"""Random sites that need a way round, over or through, and how well drones find it."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.results import Request, Row, Table
from swarmrt.kernels.compiled import Array
from swarmrt.runtime.launch import fly_unrecorded
from swarmrt.scenario.resolve import resolve

KINDS = ("wall", "barrier", "building", "courtyard", "window", "hatch")
# Radii and top speeds. Each has a library to build, so there are only a few.
VEHICLES = ((0.15, 1.0), (0.15, 2.0), (0.1, 1.0), (0.3, 3.0), (0.7, 2.0), (0.3, 10.0))
SEEDS = range(1000, 1200)
_EDGE_POINTS = 40


def site(seed: int) -> dict[str, Any]:
    """A scenario's keys. One drone has to get from one side of something to the other."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    radius, speed = VEHICLES[rng.integers(len(VEHICLES))]
    scale = max(radius / 0.3, speed / 4, 1.0)
    x, y, z, thick = (scale * rng.uniform((6, 5, 3, 0.1), (14, 25, 14, 1.5))).tolist()
    # An opening is two to four times as wide as the drone, and wider for a coarse sensor.
    half = max(radius, 0.06 * speed) * rng.uniform(2, 4)
    start, goal = (
        [side * (x - 2 * scale), *rng.uniform((-y / 3, 0), (y / 3, z / 2))] for side in (-1, 1)
    )
    high = [x, y, z + 4 * scale]
    corners = [[(-thick, -y, 0), (thick, y, z)]]
    if kind == "wall":
        corners = [[(-thick, -y, 0), (thick, y, high[2])]]
        high[1] += 3 * scale
    elif kind == "building":
        corners = [[(4 * scale - x, -y, 0), (x - 4 * scale, y, z)]]
        high[1] += 5 * scale
    elif kind == "courtyard":
        start[:2] = -x / 3, 0.0
        corners = _round_a_hole(
            2, (-x, -y / 2, 0), (thick, y / 2, z), (-x, thick - y / 2), (0, y / 2 - thick)
        )
    elif kind == "window":
        at = rng.uniform((half - y / 2, half + 0.3), (y / 2 - half, z))
        high[1] = y = y / 2
        corners = _round_a_hole(
            0, (-thick / 4, -y, 0), (thick / 4, y, high[2]), at - half, at + half
        )
    elif kind == "hatch":
        high[1] = y = y / 2
        at, goal[2] = rng.uniform((half - x, half - y), (x - half, y - half)), z + 2 * scale
        corners = _round_a_hole(2, (-x, -y, z), (x, y, z + thick / 4), at - half, at + half)
    for place in (start, goal):  # low places are on the floor
        place[2] *= place[2] > radius + 0.5 * scale
    boxes = [
        {
            "center": np.mean(box, axis=0).round(3).tolist(),
            "size": np.ptp(box, axis=0).round(3).tolist(),
        }
        for box in corners
        if np.subtract(box[1], box[0]).min() > 1e-3
    ]
    return {
        "name": kind,
        "seed": seed,
        "duration": 600.0,
        "world": {"bounds": [[-high[0], -high[1], 0], high], "boxes": boxes},
        "vehicle": {"radius": radius, "max_speed": speed},
        "drones": [{"start": np.round(start, 3).tolist(), "goal": np.round(goal, 3).tolist()}],
    }


def _round_a_hole(axis: int, low: Any, high: Any, hole_low: Any, hole_high: Any) -> list[Any]:
    """The corners of the boxes that make up a slab with a hole through it along an axis."""
    boxes, rest = [], np.array([low, high], float)
    for along, first, last in zip(np.delete(range(3), axis), hole_low, hole_high, strict=True):
        before, after = rest.copy(), rest.copy()
        before[1, along], after[0, along], rest[:, along] = first, last, (first, last)
        boxes += [before, after]
    return boxes


def shortest_m(keys: dict[str, Any]) -> float:
    """By a visibility graph on the edges of the boxes, which are grown by the drone's radius."""
    radius, (drone,) = keys["vehicle"]["radius"], keys["drones"]
    low, high = np.array(keys["world"]["bounds"]) + np.array([[radius], [-radius]])
    boxes = [
        (np.array(one["center"]), np.array(one["size"]) / 2 + radius)
        for one in keys["world"]["boxes"]
    ]
    edges = [
        np.insert(np.tile(signs, (_EDGE_POINTS, 1)), axis, np.linspace(-1, 1, _EDGE_POINTS), 1)
        for axis in range(3)
        for signs in itertools.product((-1.0, 1.0), repeat=2)
    ]
    points = np.vstack([centre + np.vstack(edges) * half for centre, half in boxes])
    points = points[((points >= low) & (points <= high)).all(axis=1)]
    points = np.vstack([np.maximum([drone["start"], drone["goal"]], low), points])
    ways = points[None] - points[:, None]
    lengths = np.linalg.norm(ways, axis=2)
    for centre, half in boxes:
        lengths[_crosses(points - centre, ways, half - 1e-6)] = 0
    return float(dijkstra(lengths, indices=0)[1])


def _crosses(starts: Array, ways: Array, half: Array) -> Array:
    shares = [(side * half - starts[:, None]) / np.where(ways, ways, 1e-12) for side in (-1, 1)]
    enters, leaves = np.minimum(*shares).max(axis=2), np.maximum(*shares).min(axis=2)
    return np.asarray(np.maximum(enters, 0) < np.minimum(leaves, 1))


def fly_site(seed: int, is_known: bool) -> Row:
    keys = site(seed)
    keys["world"]["known"] = is_known
    summary = fly_unrecorded(resolve(keys))
    ratio = (summary["mean_flight_distance_m"] or math.nan) / shortest_m(keys)
    return {"kind": keys["name"], "seed": seed, "ratio": ratio} | {
        name: summary[name] for name in ("arrived", "collisions")
    }


def routes(request: Request) -> Iterator[Table]:
    rows = []
    with ProcessPoolExecutor() as pool:
        for is_known in (False, True):
            flights = list(pool.map(fly_site, SEEDS, itertools.repeat(is_known)))
            for kind in (*KINDS, "all"):
                own = [one for one in flights if kind in (one["kind"], "all")]
                ratios = [one["ratio"] for one in own if one["arrived"]]
                rows.append(
                    {"map": "known" if is_known else "unknown", "kind": kind, "sites": len(own)}
                    | {name: sum(one[name] for one in own) for name in ("arrived", "collisions")}
                    | {"median_ratio": float(np.median(ratios)), "worst_ratio": max(ratios)}
                )
    yield Table("sites", "The ratio is of the way flown to the shortest. Inline engine.", rows)
