"""Covers a mesh's faces with points, or drones would fly between its vertices."""

import numpy as np

from swarmrt.clouds.body import TOO_FINE
from swarmrt.clouds.vectors import Vector, between, cross, dot, length, minus, row_of, times
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array, strict_kernel


def sample_faces(
    corners: Array, spacing_m: float, at_most: int, with_corners: bool = True
) -> Array:
    """Rows of points parallel to the longest edge of each triangle (F, 3, 3) that needs any."""
    corners = np.require(corners, np.float64, ["C", "W"])
    count = _sample(corners, float(spacing_m), with_corners, at_most, np.empty((0, 3)))
    if count > at_most:
        raise InputError(TOO_FINE)
    points = np.empty((count, 3))
    _sample(corners, float(spacing_m), with_corners, at_most, points)
    return points


@strict_kernel
def _sample(corners: Array, spacing_m: float, with_corners: bool, at_most: int, out: Array) -> int:
    """Count the points until there are too many, and write those that `out` has room for."""
    count = 0
    for face in corners:
        apex, left, right = _longest_last(row_of(face, 0), row_of(face, 1), row_of(face, 2))
        base_m = length(minus(left, right))
        if base_m <= spacing_m:
            continue
        rows = np.ceil(length(cross(minus(left, apex), minus(right, apex))) / base_m / spacing_m)
        if not (rows <= at_most and base_m / spacing_m <= at_most):
            return at_most + 1
        for row in range(int(rows) + 1):
            share = row / max(rows, 1)
            start, end = between(left, apex, share), between(right, apex, share)
            steps = int(np.ceil(length(minus(end, start)) / spacing_m))
            for step in range(steps + 1):
                if with_corners or not (share == 1 or (row == 0 and step in (0, steps))):
                    if count < len(out):
                        place = between(start, end, step / max(steps, 1))
                        out[count, 0], out[count, 1], out[count, 2] = place
                    count += 1
            if count > at_most:
                return count
    return count


@strict_kernel
def _longest_last(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    """The corners in turn, from the one opposite the longest edge."""
    bc, ca, ab = length(minus(b, c)), length(minus(c, a)), length(minus(a, b))
    return (a, b, c) if bc >= max(ca, ab) else (b, c, a) if ca >= ab else (c, a, b)


@strict_kernel
def circumcircles(corners: Array) -> tuple[Array, Array, Array]:
    """The centres, radii and unit normals of triangles (F, 3, 3). A flat one gets NaN."""
    count = len(corners)
    centres, radii, normals = np.empty((count, 3)), np.empty(count), np.empty((count, 3))
    for face in range(count):
        origin = row_of(corners[face], 0)
        a, b = minus(row_of(corners[face], 1), origin), minus(row_of(corners[face], 2), origin)
        normal = cross(a, b)
        offset = cross(minus(times(b, dot(a, a)), times(a, dot(b, b))), normal)
        offset = times(offset, 0.5 / dot(normal, normal))
        radii[face], normal = length(offset), times(normal, 1 / length(normal))
        for axis in range(3):
            centres[face, axis], normals[face, axis] = origin[axis] + offset[axis], normal[axis]
    return centres, radii, normals
