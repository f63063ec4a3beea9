"""The Delaunay triangulation of millions of points, in a plane or in space, by Bowyer and Watson.

SciPy's finds the same cells by way of a convex hull, which takes several times as long.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.clouds.vectors import Vector, cross, dot, minus, row_of
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array, strict_kernel

# The first cell holds all the points. Its corners are this many times their extent away.
_FAR = 100
_NONE, _TRIES = -1, 10


class Cells(NamedTuple):
    """Triangles or tetrahedra."""

    corners: Array  # (C, D + 1): rows of the points
    beside: Array  # (C, D + 1): the cell opposite each corner, or -1


def triangulate(points: Array, shake_m: float) -> Cells:
    """Of points (N, 2) or (N, 3), with noise of `shake_m` to break the ties of a grid.

    Cells on the hull are left out if they are so flat that their sphere is far wider than it.
    """
    # As with Qhull's joggle, the noise grows if rounding has still decided a tie wrongly.
    for power in range(_TRIES):
        if cells := _shaken_cells(points, shake_m * 10**power):
            return cells
    raise InputError("the gaps between its points cannot be found; set world.map_fill = false")


def _shaken_cells(points: Array, shake_m: float) -> Cells | None:
    """None if a cell would be inside out, or a point is in no cell."""
    count, axes = points.shape
    points = points + np.random.default_rng(0).normal(0, shake_m, points.shape)
    # Each point is near the last, so its cell is soon found. The rounds go from coarse to fine.
    order = cKDTree(points, balanced_tree=False, compact_nodes=False).indices
    rounds = np.random.default_rng(0).geometric(0.9, (count,)).astype(np.int8)
    order = order[np.argsort(-rounds, kind="stable")]
    places, far_m = np.zeros((count + axes + 1, 3)), _FAR * (np.ptp(points - points[0]) + shake_m)
    places[:count, :axes] = points[order] - points[0]
    places[count:, :axes] = far_m * np.vstack([-np.ones(axes), np.eye(axes)])

    corners, beside = np.full((2, 1, axes + 1), _NONE, np.int32)
    corners[0], done = count + np.arange(axes + 1), 0
    while 0 <= done < count:
        room = ((0, max(len(corners), (axes**2 - 1) * count)), (0, 0))
        corners, beside = (np.pad(one, room, constant_values=_NONE) for one in (corners, beside))
        done = _insert(places, done, count, corners, beside)
    is_corner = np.zeros(len(places), bool)
    is_corner[corners[corners[:, 0] != _NONE]] = True
    if done == _NONE or not is_corner.all():
        return None

    is_kept = np.logical_and.reduce([(one >= 0) & (one < count) for one in corners.T])
    numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, _NONE), _NONE).astype(np.int32)
    return Cells(order.astype(np.int32)[corners[is_kept]], numbers[beside[is_kept]])


@strict_kernel
def _insert(places: Array, first: int, count: int, corners: Array, beside: Array) -> int:
    """Add points until all are in, or the arrays are full. Return how many are in, or -1."""
    sides, spare, cell = corners.shape[1], 0, 0
    unused, cavity = np.empty(len(corners), np.int32), np.empty(len(corners), np.int32)
    emptied_by = np.empty(len(corners), np.int32)
    for one in range(len(corners) - 1, -1, -1):
        emptied_by[one] = _NONE
        if corners[one, 0] == _NONE:
            unused[spare], spare = one, spare + 1
        else:
            cell = one

    for point in range(first, count):
        place = row_of(places, point)
        cavity[0] = _cell_round(place, cell, places, corners, beside)
        if cavity[0] == _NONE:
            return _NONE
        emptied_by[cavity[0]], size, searched = point, 1, 0
        while searched < size:
            old, searched = cavity[searched], searched + 1
            for side in range(sides):
                other = beside[old, side]
                is_new = other != _NONE and emptied_by[other] != point
                if is_new and _is_in_sphere(place, other, places, corners):
                    cavity[size], emptied_by[other], size = other, point, size + 1
        if spare < size * sides:
            return point

        # Each face of the cavity becomes a cell with the point, which the old cell then leads to.
        spare_before = spare
        for at in range(size):
            old = cavity[at]
            for side in range(sides):
                other = beside[old, side]
                if other == _NONE or emptied_by[other] != point:
                    if _volume_with(place, old, side, places, corners) <= 0:
                        return _NONE
                    spare -= 1
                    cell = unused[spare]
                    for each in range(sides):
                        corners[cell, each], beside[cell, each] = corners[old, each], old
                    corners[cell, side], beside[cell, side], beside[old, side] = point, other, cell
                    if other != _NONE:
                        beside[other, _index(beside, other, old)] = cell
        for at in range(spare, spare_before):
            _join(unused[at], point, corners, beside, emptied_by)
        for at in range(size):
            corners[cavity[at], 0], unused[spare], spare = _NONE, cavity[at], spare + 1
    return count


@strict_kernel
def _cell_round(place: Vector, cell: int, places: Array, corners: Array, beside: Array) -> int:
    """Walk towards the place, and try the sides in a changing order.

    Rounding can put a place on a face outside both its cells. So the walk has a limit.
    """
    sides, tried, side, chance = corners.shape[1], 0, 0, 1
    for _ in range(sides * len(corners)):
        if _volume_with(place, cell, side, places, corners) < 0:
            cell, tried, chance = beside[cell, side], 0, chance * 75 % 65537
            side = chance % sides
        else:
            tried, side = tried + 1, side + 1 if side + 1 < sides else 0
        if tried == sides or cell == _NONE:
            return cell
    return _NONE


@strict_kernel
def _join(new: int, point: int, corners: Array, beside: Array, emptied_by: Array) -> None:
    """Find the new cells beside a new one, by turning round each of its edges through the old."""
    top = _index(corners, new, point)
    for side in range(corners.shape[1]):
        if side != top:
            old = beside[new, side]
            ahead, other = corners[old, top], beside[old, side]
            while emptied_by[other] == point:
                behind, ahead = ahead, corners[other, _index(beside, other, old)]
                old, other = other, beside[other, _index(corners, other, behind)]
            beside[new, side] = other


@strict_kernel
def _index(table: Array, row: int, value: int) -> int:
    column = 0
    for one in range(1, table.shape[1]):
        column = one if table[row, one] == value else column
    return column


@strict_kernel
def _volume_with(place: Vector, cell: int, side: int, places: Array, corners: Array) -> float:
    """Positive if the place is on the same side of a face as the corner opposite it."""
    a = minus(row_of(places, corners[cell, 0 + (side <= 0)]), place)
    b = minus(row_of(places, corners[cell, 1 + (side <= 1)]), place)
    c = (0.0, 0.0, 1.0)
    if corners.shape[1] == 4:
        c = minus(row_of(places, corners[cell, 2 + (side <= 2)]), place)
    return dot(cross(a, b), c) * (1 - 2 * (side & 1))


@strict_kernel
def _is_in_sphere(place: Vector, cell: int, places: Array, corners: Array) -> bool:
    a = minus(row_of(places, corners[cell, 0]), place)
    b = minus(row_of(places, corners[cell, 1]), place)
    c = minus(row_of(places, corners[cell, 2]), place)
    d, last = (0.0, 0.0, 1.0), 0.0
    if corners.shape[1] == 4:
        d = minus(row_of(places, corners[cell, 3]), place)
        last = dot(d, d)
    ab, cd = cross(a, b), cross(c, d)
    lifted = dot(a, a) * dot(b, cd) - dot(b, b) * dot(a, cd) + dot(c, c) * dot(ab, d)
    return lifted > last * dot(ab, c)
