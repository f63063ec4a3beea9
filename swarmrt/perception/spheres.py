"""Fits spheres to points. Points are (3, N) float32, and a sphere is x, y, z and its radius."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.records import FINE_SPACING_M

# Fewer points lie on some sphere by chance.
LEAST_POINTS = 9
_NARROWING, _ROUNDS = 0.7, 12
# Of the points within a sphere's skin or inside it, this share may be inside.
_INSIDE_SHARE = 0.1
# A patch round every few points is tried. It is wide enough to tell a sphere from a cylinder.
_SEED_STRIDE, _PATCH_M, _MOST_IN_PATCH, _LARGEST_PATCHED_M = LEAST_POINTS, 0.21, 64, 0.6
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
def _within(points: Array, centre: Array, radius_m: float) -> Array:
    """The indices of the points in a ball. They are marked first, since that loop vectorises."""
    x, y, z = np.float32(centre[0]), np.float32(centre[1]), np.float32(centre[2])
    is_in, square, count = np.empty(points.shape[1], np.bool_), np.float32(radius_m**2), 0
    for point in range(len(is_in)):
        dx, dy, dz = points[0, point] - x, points[1, point] - y, points[2, point] - z
        is_in[point] = dx * dx + dy * dy + dz * dz < square
        count += is_in[point]
    found, filled, point = np.empty(count, np.int32), 0, 0
    while filled < count:
        if is_in[point]:
            found[filled], filled = point, filled + 1
        point += 1
    return found


@kernel
def taken(points: Array, indices: Array) -> Array:
    taken = np.empty((3, len(indices)), np.float32)
    for axis in range(3):
        for column in range(len(indices)):
            taken[axis, column] = points[axis, indices[column]]
    return taken


@kernel
def settle(points: Array, sphere: Array, within_m: float, skin_m: float) -> bool:
    """Move a sphere, by up to about `within_m`, onto points that lie on one of its size.

    Points count less the further they are from its surface, so those of a tree beside it drop out.
    """
    near = _within(points, sphere, sphere[3] + within_m + skin_m)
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
        band_m = max(_NARROWING * band_m, 2 * skin_m)
    return _shows(points, sphere, skin_m, 0.5)


@kernel
def _shows(points: Array, sphere: Array, skin_m: float, least_share: float) -> bool:
    """Whether the points show a sphere: a share of its `covering_points`, or fewer but exactly."""
    near = on = exact = polar = inside = 0
    for point in _within(points, sphere, sphere[3] + 1.5 * skin_m):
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
def fit_clusters(
    points: Array, labels: Array, clusters: int, skin_m: float, least_share: float
) -> Array:
    """(clusters, 4): the sphere that all points with a label lie on, or a radius of 0.

    They have to be `least_share` of its `covering_points`.
    """
    matrices, wanted, row = np.zeros((clusters, 4, 4)), np.zeros((clusters, 4)), np.ones(4)
    for point in range(len(labels)):
        square = 0.0
        for axis in range(3):
            row[1 + axis] = points[axis, point]
            square += row[1 + axis] ** 2
        for first in range(4):
            wanted[labels[point], first] += row[first] * square
            for second in range(4):
                matrices[labels[point], first, second] += row[first] * row[second]
    spheres = np.zeros((clusters, 4))
    for label in range(clusters):
        count = matrices[label, 0, 0]
        if count >= LEAST_POINTS and _solve(matrices[label], wanted[label]):
            square = wanted[label, 0]
            for axis in range(3):
                spheres[label, axis] = wanted[label, 1 + axis] / 2
                square += spheres[label, axis] ** 2
            spheres[label, 3] = math.sqrt(max(square, 0.0))
            spheres[label, 3] *= count >= least_share * covering_points(spheres[label, 3])
    for point in range(len(labels)):
        sphere = spheres[labels[point]]
        if abs(_distance(points, point, sphere) - sphere[3]) > 1.5 * skin_m:
            sphere[3] = 0.0
    return spheres


@kernel
def fit_patches(points: Array, within_m: float, skin_m: float) -> Array:
    """(S, 4): small spheres within a distance, even those that touch something else."""
    near, centre = taken(points, _within(points, np.zeros(3), within_m)), np.empty(3)
    count = near.shape[1]
    spheres, found, is_free = np.zeros((count // LEAST_POINTS + 1, 4)), 0, np.ones(count, np.bool_)
    for seed in range(0, count, _SEED_STRIDE):
        if not is_free[seed] or found == len(spheres):
            continue
        centre[0], centre[1], centre[2] = near[0, seed], near[1, seed], near[2, seed]
        patch = taken(near, _within(near, centre, _PATCH_M)[:_MOST_IN_PATCH])
        sphere = fit_clusters(patch, np.zeros(patch.shape[1], np.int32), 1, skin_m, 0.0)[0]
        if 0 < sphere[3] < _LARGEST_PATCHED_M and _is_covered(near, sphere, skin_m):
            spheres[found] = sphere
            spheres[found, 3] += 2 * skin_m
            mask(near, spheres[found], is_free)
            spheres[found, 3], found = sphere[3], found + 1
    return spheres[:found]


@kernel
def _is_covered(points: Array, sphere: Array, skin_m: float) -> bool:
    """Fit the sphere to all points on it. Return whether they cover it."""
    for band_m in (1.5 * skin_m, skin_m):  # the second leaves out most of a tree that it touches
        near, count = _within(points, sphere, sphere[3] + band_m), 0
        for point in near:
            near[count] = point
            count += _distance(points, point, sphere) >= sphere[3] - band_m
        on = taken(points, near[:count])
        sphere[:] = fit_clusters(on, np.zeros(count, np.int32), 1, skin_m, 0.0)[0]
        if not 0 < sphere[3] < _LARGEST_PATCHED_M:
            return False
    return _shows(points, sphere, skin_m, 1.0)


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
