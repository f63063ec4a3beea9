"""What a map's file holds, whatever its format."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from swarmrt.clouds.body import MAX_POINTS
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

NO_TRIANGLES = np.empty((0, 3), np.int64)
UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


class Geometry(NamedTuple):
    points: Array  # (N, 3)
    triangles: Array = NO_TRIANGLES  # (F, 3): rows of the points; a line has one twice
    unit_m: float = 1.0  # as the file or its format says
    up: str = "z"
    is_solid: bool = False  # the points already cover its surfaces
    viewpoint: Array | None = None  # (3, 4): the pose of the sensor that took them

    def in_metres(self, unit: str | None = None, up: str | None = None) -> Array:
        """The points with z up. The arguments overrule the file."""
        points = np.asarray(self.points, np.float64)
        if (unit_m := UNITS_M[unit] if unit else self.unit_m) != 1:
            points = points * unit_m
        match up or self.up:
            case "y":
                return np.asarray(points[:, [0, 2, 1]] * (1, -1, 1))
            case "x":
                return np.asarray(points[:, [1, 2, 0]] * (-1, -1, 1))
        return points


def checked(points: Array, triangles: Array) -> Geometry:
    if triangles.size and not 0 <= triangles.min() <= triangles.max() < len(points):
        raise InputError(f"a face names a vertex that is not among its {len(points):,}")
    return Geometry(points, triangles.astype(np.int64))


def joined(parts: Iterable[Geometry]) -> Geometry:
    points, triangles, count = [np.empty((0, 3))], [NO_TRIANGLES], 0
    for part in parts:
        points.append(part.points)
        triangles.append(part.triangles + count)
        if (count := count + len(part.points)) > MAX_POINTS:
            raise InputError(f"it has more than the {MAX_POINTS:,} points that a map can have")
    return Geometry(np.concatenate(points), np.concatenate(triangles))


def fans(faces: Iterable[Sequence[float]]) -> Array:
    """The triangles of polygons."""
    triangles = [(face[0], *face[n : n + 2]) for face in faces for n in range(1, len(face) - 1)]
    return np.array(triangles, float).reshape(-1, 3)


def strip(rows: Array) -> Array:
    return np.column_stack([rows[:-2], rows[1:-1], rows[2:]])


def segments(rows: Array) -> Array:
    """A line through some vertices, such as a wire, as triangles without width."""
    return np.column_stack([rows[:-1], rows[1:], rows[1:]])


def extent_of(points: Array) -> Array:
    """(2, 3): the corners of the box round them. This is far quicker than min(axis=0)."""
    return np.array([(axis.min(), axis.max()) for axis in points.T]).T
