"""Samples the obstacles' surfaces once, so that sensing is only a matter of picking points."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.buckets import Buckets, sort_into_buckets
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.records import BULGE_M
from swarmrt.scenario.geometry import Obstacles


class Surfaces(NamedTuple):
    points: Array  # (3, N) float32, in the order of the buckets
    buckets: Buckets


def sample_surfaces(obstacles: Obstacles, spacing_m: float) -> Surfaces:
    low, high = obstacles.bounds
    # A map's points are themselves the obstacle, so only near-duplicates can be left out.
    parts = [_one_per_voxel(obstacles.points, spacing_m / 4)]
    parts += [_cylinder(row, low[2], high[2], spacing_m) for row in obstacles.cylinders.tolist()]
    parts += [_box(row, low, high, spacing_m) for row in obstacles.boxes]
    points = np.concatenate(parts)
    buckets = sort_into_buckets(points, 4 * spacing_m)
    ordered = np.ascontiguousarray(points[buckets.order].T, np.float32)
    return pin(Surfaces(ordered, buckets._replace(order=np.empty(0, np.int32))))


def _span(start: float, end: float, spacing_m: float) -> Array:
    """Both ends are always sampled, so edges and rims are too."""
    return np.linspace(start, end, math.ceil((end - start) / spacing_m - 1e-9) + 1)


def _ring(radius: float, spacing_m: float) -> Array:
    for_bulge = math.pi * math.sqrt(radius / (2 * BULGE_M))
    count = max(math.ceil(max(math.tau * radius / spacing_m, for_bulge)), 1)
    angles = math.tau * np.arange(count) / count
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])


def _cylinder(cylinder: list[float], floor: float, ceiling: float, spacing_m: float) -> Array:
    x, y, radius, top = cylinder
    ring, heights = _ring(radius, spacing_m), _span(floor, min(top, ceiling), spacing_m)
    parts = [np.column_stack([np.repeat(ring, len(heights), axis=0), np.tile(heights, len(ring))])]
    if top < ceiling:
        cap = np.concatenate(
            [_ring(inner, spacing_m) for inner in _span(0, radius, spacing_m)[:-1]]
        )
        parts.append(np.column_stack([cap, np.full(len(cap), top)]))
    return np.asarray(np.concatenate(parts) + np.array([x, y, 0]))


def _box(box: Array, low: Array, high: Array, spacing_m: float) -> Array:
    start, end = np.maximum(box[:3] - box[3:], low), np.minimum(box[:3] + box[3:], high)
    faces = [np.empty((0, 3))]
    if (start < end).all():
        spans = [_span(start[axis], end[axis], spacing_m) for axis in range(3)]
        for axis in range(3):
            # A face that lies on the bounds cannot be flown into.
            sides = [at for at in (start[axis], end[axis]) if low[axis] < at < high[axis]]
            lattice = np.meshgrid(*spans[:axis], np.array(sides), *spans[axis + 1 :])
            faces.append(np.stack(lattice, axis=-1).reshape(-1, 3))
    return np.concatenate(faces)


def _one_per_voxel(points: Array, voxel_m: float) -> Array:
    if not len(points):
        return np.empty((0, 3))
    cells = np.floor((points - points.min(axis=0)) / voxel_m).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    return np.asarray(points[np.unique(keys, return_index=True)[1]], np.float64)
