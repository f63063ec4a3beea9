"""Obstacles as arrays: points on their surfaces, and their bytes as a map that drones are given."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgpack
import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.records import BULGE_M


@dataclass(frozen=True)
class Shapes:
    bounds: Array  # (2, 3)
    cylinders: Array  # (C, 4): x, y, radius, the z of the top
    boxes: Array  # (B, 6): centre, half size
    points: Array = field(default_factory=lambda: np.empty((0, 3)))  # (N, 3): a map's

    def surfaces(self, spacing_m: float) -> Iterator[Array]:
        """Points (K, 3) on each in turn."""
        low, high = self.bounds
        # A map's points are themselves the obstacle, so only near-duplicates can be left out.
        yield one_per_voxel(self.points, spacing_m / 4)
        for cylinder in self.cylinders.tolist():
            yield _cylinder(cylinder, low[2], high[2], spacing_m)
        for box in self.boxes:
            yield _box(box, low, high, spacing_m)

    def to_bytes(self, spacing_m: float) -> bytes:
        arrays = self.bounds, self.cylinders, self.boxes, one_per_voxel(self.points, spacing_m / 2)
        return zlib.compress(msgpack.packb([one.astype("<f4").tobytes() for one in arrays]), 1)

    @staticmethod
    def from_bytes(data: bytes) -> "Shapes":
        parts = zip(msgpack.unpackb(zlib.decompress(data)), (3, 4, 6, 3), strict=True)
        return Shapes(*(np.frombuffer(one, "<f4").reshape(-1, n).astype(float) for one, n in parts))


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


def one_per_voxel(points: Array, voxel_m: float) -> Array:
    if not len(points):
        return np.empty((0, 3))
    cells = np.floor((points - points.min(axis=0)) / voxel_m).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    return np.asarray(points[np.unique(keys, return_index=True)[1]], np.float64)
