"""Fits spheres to points. Points are (3, N) float32, and a sphere is x, y, z and its radius."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.plan import point_of
from swarmrt.protocol.records import FINE_SPACING_M

# Fewer points lie on some sphere by chance.
LEAST_POINTS = 9
_NARROWING, _ROUNDS = 0.7, 12
# Of the points within a sphere's skin or inside it, this share may be inside.
_INSIDE_SHARE = 0.1
# A fit begins with the points so near to one of them, which is enough to tell a sphere from a
# cylinder, and takes in more of the sphere so many times. A large sphere has many points, but far
# apart, so one seed in a few has a wider patch.
_PATCH_M, _GROWTHS, _WIDE_STRIDE, _WIDE_PATCH_M = 0.21, 4, 7, 0.63
# So many flags are read as one integer, and most of those are 0.
_RUN = 8
# Points have to cover this share of a sphere, or as much as that of one with this radius.
_COVERED_SHARE, _DENSE_TO_M = 0.35, 0.8
# A sphere that a tree hides or enters shows less. It is known by this share of those points, if
# nearly all lie well within its skin, and some so high or low on it that no upright thing has them.
_SHOWN_SHARE, _EXACT_SHARE, _EXACT_SKINS, _POLAR_SINE, _LEAST_POLAR = 0.5, 0.72, 0.55, 0.65, 4


@kernel
def covering_points(radius_m: float) -> float:
    """More than a band round a tree has, though that lies on a sphere too."""
    return _COVERED_SHARE * 4 * math.pi * (min(radius_m, _DENSE_TO_M) / FINE_SPACING_M) ** 2


@kernel
def _solve(matrix: Array, wanted: Array) -> bool:
    """Gaussian elimination in place, for a symmetric matrix. Return whether it has one answer."""
    size = len(wanted)
    for row in range(size):
        if matrix[row, row] < 1e-9:
            return False
        for other in range(size):
            if other != row:
                factor = matrix[other, row] / matrix[row, row]
                for column in range(size):
                    matrix[other, column] -= factor * matrix[row, column]
                wanted[other] -= factor * wanted[row]
    for row in range(size):
        wanted[row] /= matrix[row, row]
    return True


@kernel
def _distance(points: Array, point: int, sphere: Array) -> float:
    square = 1e-12
    for axis in range(3):
        square += (points[axis, point] - sphere[axis]) ** 2
    return math.sqrt(square)


@kernel
def _between(points: Array, centre: Array, inner_m: float, outer_m: float) -> Array:
    """The indices of the points in a shell."""
    x, y, z = np.float32(centre[0]), np.float32(centre[1]), np.float32(centre[2])
    inner, outer = np.float32(max(inner_m, 0.0) ** 2), np.float32(outer_m**2)
    xs, ys, zs, total = points[0], points[1], points[2], points.shape[1]
    is_in, found, count = np.zeros(total + _RUN, np.uint8), np.empty(total + 1, np.uint32), 0
    for point in range(total):
        square = (xs[point] - x) ** 2 + (ys[point] - y) ** 2 + (zs[point] - z) ** 2
        is_in[point] = (inner <= square) & (square < outer)
    runs = is_in[: -(-total // _RUN) * _RUN].view(np.uint64)
    for run in range(len(runs)):
        for point in range(run * _RUN, (run + 1) * _RUN if runs[run] else 0):
            found[count] = point
            count += is_in[point]
    return found[:count]


@kernel
def settle(points: Array, sphere: Array, within_m: float, skin_m: float) -> bool:
    """Move a sphere, by up to about `within_m`, onto points that lie on one of its size.

    Points count less the further they are from its surface, so those of a tree beside it drop out.
    """
    near = _between(points, sphere, 0.0, sphere[3] + within_m + skin_m)
    matrix, step, normal, band_m = np.empty((3, 3)), np.empty(3), np.empty(3), within_m + skin_m
    for _ in range(_ROUNDS if len(near) >= LEAST_POINTS else 0):
        matrix[:], step[:] = 0.0, 0.0
        for point in near:
            distance = _distance(points, point, sphere)
            weight = max(1 - ((distance - sphere[3]) / band_m) ** 2, 0.0) ** 2
            for axis in range(3):
                normal[axis] = (points[axis, point] - sphere[axis]) / distance
            for row in range(3):
                step[row] += weight * normal[row] * (distance - sphere[3])
                for column in range(3):
                    matrix[row, column] += weight * normal[row] * normal[column]
        if not _solve(matrix, step):
            return False
        for axis in range(3):
            sphere[axis] += min(max(step[axis], -band_m), band_m)
        if band_m == 2 * skin_m and abs(step[0]) + abs(step[1]) + abs(step[2]) < skin_m / 10:
            break
        band_m = max(_NARROWING * band_m, 2 * skin_m)
    return _shows(points, sphere, skin_m, 0.5)


@kernel
def _shows(points: Array, sphere: Array, skin_m: float, least_share: float) -> bool:
    """Whether the points show a sphere: a share of its `covering_points`, or fewer but exactly."""
    near = on = exact = polar = inside = 0
    for point in _between(points, sphere, 0.0, sphere[3] + 1.5 * skin_m):
        depth_m = sphere[3] - _distance(points, point, sphere)
        near, on = near + (depth_m <= 1.5 * skin_m), on + (abs(depth_m) <= skin_m)
        inside += depth_m > skin_m
        if abs(depth_m) <= _EXACT_SKINS * skin_m:
            exact += 1
            polar += abs(points[2, point] - sphere[2]) > _POLAR_SINE * sphere[3]
    covering = covering_points(sphere[3])
    if on >= max(LEAST_POINTS, least_share * covering) and inside <= _INSIDE_SHARE * on:
        return True
    least = max(1.5 * LEAST_POINTS, _SHOWN_SHARE * covering, _EXACT_SHARE * near)
    return exact >= least and polar >= _LEAST_POLAR


@kernel
def sphere_through(points: Array, seed: int, skin_m: float, most_m: float, sphere: Array) -> bool:
    """Find the sphere that a point lies on, even one that touches something else."""
    sphere[0], sphere[1], sphere[2] = points[0, seed], points[1, seed], points[2, seed]
    on = _between(points, sphere, 0.0, _PATCH_M)
    if len(on) < LEAST_POINTS and seed % _WIDE_STRIDE == 0:
        on = _between(points, sphere, 0.0, _WIDE_PATCH_M)
    for growth in range(_GROWTHS):
        if not (len(on) >= LEAST_POINTS and _fit(points, on, sphere) and sphere[3] < most_m):
            return False
        for point in on[: 0 if growth else len(on)]:
            if abs(_distance(points, point, sphere) - sphere[3]) > 1.5 * skin_m:
                return False
        band_m = skin_m if growth else 1.5 * skin_m  # narrow, to leave out a tree that it touches
        before, on = len(on), _between(points, sphere, sphere[3] - band_m, sphere[3] + band_m)
        if growth and len(on) <= before:
            break
    has_enough = len(on) >= _SHOWN_SHARE * covering_points(sphere[3])
    return has_enough and _is_spread(points, on, sphere) and _shows(points, sphere, skin_m, 1.0)


@kernel
def _is_spread(points: Array, on: Array, sphere: Array) -> bool:
    """Points that nearly coincide count once. The eight corners of any box lie on a sphere."""
    apart, count = np.empty((LEAST_POINTS, 3)), 0
    for point in on:
        is_new = True
        for other in range(count):
            is_new &= _distance(points, point, apart[other]) > sphere[3] / 4
        apart[count, 0], apart[count, 1], apart[count, 2] = point_of(points[:, point])
        count += is_new
        if count == LEAST_POINTS:
            return True
    return False


@kernel
def _fit(points: Array, on: Array, sphere: Array) -> bool:
    """By least squares, which are linear in the centre and in one more unknown."""
    matrix, wanted = np.zeros((4, 4)), np.zeros(4)
    for point in on:
        x, y, z = point_of(points[:, point])
        row, square = (1.0, x, y, z), x * x + y * y + z * z
        for first in range(4):
            wanted[first] += row[first] * square
            for second in range(4):
                matrix[first, second] += row[first] * row[second]
    if not _solve(matrix, wanted):
        return False
    sphere[0], sphere[1], sphere[2] = wanted[1] / 2, wanted[2] / 2, wanted[3] / 2
    sphere[3] = math.sqrt(max(wanted[0] + sphere[0] ** 2 + sphere[1] ** 2 + sphere[2] ** 2, 0.0))
    return True


@kernel
def mask(points: Array, sphere: Array, is_outside: Array) -> bool:
    """Clear the flags of the points in a sphere. Return whether there are any."""
    x, y, z = np.float32(sphere[0]), np.float32(sphere[1]), np.float32(sphere[2])
    square, holds_any = np.float32(sphere[3] ** 2), False
    xs, ys, zs = points[0], points[1], points[2]
    for point in range(len(is_outside)):
        is_in = (xs[point] - x) ** 2 + (ys[point] - y) ** 2 + (zs[point] - z) ** 2 <= square
        is_outside[point] &= not is_in
        holds_any |= is_in
    return holds_any
