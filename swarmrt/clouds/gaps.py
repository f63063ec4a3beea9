"""Closes the gaps between the points of a sparse surface, and leaves its doors open.

A gap belongs to the surface if it is no wider than the spacing of the points round it explains.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.clouds.body import MAX_POINTS, TOO_FINE
from swarmrt.clouds.delaunay import Cells, triangulate
from swarmrt.clouds.mesh import circumcircles, sample_faces
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

MAX_SPARSE_POINTS = 1_000_000
_NEIGHBOURS, _FEWEST = 16, 9
# The radius of the widest gap, in spacings. In a grid, one point may be missing. Among points at
# random, about one gap in a million is wider than the second.
_GAP_IN_GRID, _GAP_AT_RANDOM = 1.05, 2.1
# A gap across a surface, not along it, is closed if it is no wider than a cell of a grid.
_GAP_ACROSS = 0.75
# By how much points differ in the distance to their nearest, as a share of its median.
_SPREAD_IN_GRID, _SPREAD_AT_RANDOM = 0.05, 0.3
# Points are on a plane or a line if they are this thin across it, for their width.
_THIN = 0.3
# The corners of the triangles in a patch are within this many of its gaps.
_REACH = 3
_AT_ONCE = 50_000


class _Patches(NamedTuple):
    """Points that are known to be on a sparse surface."""

    rows: Array  # (K,)
    gaps_m: Array  # (K,): the radius of the widest gap that is closed beside each
    edge_m: Array  # (K,): the same, where the surface meets the bounds
    across_m: Array  # (K,): the same, in any other plane than the surface's
    normals: Array  # (K, 3)


_NO_PATCHES = _Patches(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0), np.empty((0, 3)))


def close_gaps(points: Array, width_m: float, closed: Array, bounds: Array) -> Array:
    """More points, so that no sphere of radius `width_m` passes through a surface in the bounds.

    The surface through the points `closed` is left alone.
    """
    points = _thinned(points, width_m / 2)
    if len(points) < _FEWEST:
        return np.empty((0, 3))
    origin = points[0]
    points, bounds = points - origin, bounds - origin
    patches = _patches(points, width_m, closed - origin)
    outside_m = abs(points[patches.rows] - points[patches.rows].clip(*bounds)).max(axis=1)
    # A drone fits through a grid only if its spacing is over √2 radii.
    is_needed = patches.gaps_m > np.maximum(np.sqrt(2) * width_m, outside_m / _REACH)
    if not is_needed.any():
        return np.empty((0, 3))
    triangles = _triangles(points, _Patches(*(one[is_needed] for one in patches)), width_m, bounds)
    return np.asarray(_covered(triangles, width_m) + origin)


def _patches(points: Array, width_m: float, closed: Array) -> _Patches:
    tree, sparse = _tree(points), np.flatnonzero(~_is_crowded(points, 2 * width_m))
    if len(closed):
        sparse = sparse[np.isinf(_near(closed, points[sparse], width_m / 2)[0])]
    distances_m, nearest = tree.query(points[sparse], 5)
    is_sparse = distances_m[:, 4] > width_m  # on a grid, the fourth neighbour is one spacing away
    sparse, distances_m, nearest = sparse[is_sparse], distances_m[is_sparse], nearest[is_sparse]
    if len(sparse) > MAX_SPARSE_POINTS:
        raise InputError(f"over {MAX_SPARSE_POINTS:,} of them have such gaps beside them")
    is_line, is_level = _lines(points, sparse, nearest)
    # Points at an edge, and those that are sparse by chance, overstate the spacing round them.
    around, back = np.unique(nearest[~is_line], return_inverse=True)
    usual_m = np.median(tree.query(points[around], [5])[0][back.reshape(-1, 5), 0], axis=1)
    scattered = _scattered(points, sparse[~is_line], distances_m[~is_line], usual_m)
    # An upright line is a pole, and a level one may be a scanner's sweep over a wall.
    swept = (_swept(tree, rows, width_m) for rows in (sparse[is_level], _blurred(points, width_m)))
    return _Patches(*map(np.concatenate, zip(scattered, *swept, strict=True)))


def _blurred(points: Array, width_m: float) -> Array:
    """Rows on level lines that noise makes so thick that they show only from further away."""
    rows = _firsts(points, width_m)
    rows = rows[_firsts(points[rows] + width_m / 2, width_m)]  # a line may straddle two voxels
    coarse = points[rows]
    if len(coarse) < _FEWEST:
        return rows[:0]
    # The ground crowds a wide, flat voxel, and a line does not.
    sparse = np.flatnonzero(~_is_crowded(coarse / (5, 5, 1), width_m))
    nearest = _tree(coarse).query(coarse[sparse], 5)[1]
    return np.asarray(rows[sparse[_lines(coarse, sparse, nearest)[1]]])


def _voxels(points: Array, voxel_m: float) -> Array:
    """A number for the voxel of each. Those that share one are further apart than any bounds."""
    keys = np.zeros(len(points), np.int64)
    for axis in range(3):
        keys = (keys << 21) + np.floor(points[:, axis] / voxel_m + 0.25).astype(np.int64)
    return keys


def _thinned(points: Array, voxel_m: float) -> Array:
    return points.take(_firsts(points, voxel_m), axis=0)


def _firsts(points: Array, voxel_m: float) -> Array:
    """The first row in each voxel. np.unique finds the same, but its stable sort is far slower."""
    keys = _voxels(points, voxel_m)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] - 1))
    return np.asarray(np.minimum.reduceat(order, starts))


def _is_crowded(points: Array, voxel_m: float) -> Array:
    """Counting is far quicker than finding neighbours, and rules out most of a dense cloud."""
    _, voxel_of, counts = np.unique(
        _voxels(points, voxel_m), return_inverse=True, return_counts=True
    )
    return np.asarray(counts[voxel_of] >= _FEWEST)


def _tree(points: Array) -> cKDTree:
    return cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)


def _near(points: Array, places: Array, within_m: float) -> tuple[Array, Array]:
    apart_m, nearest = _tree(points).query(places, distance_upper_bound=within_m)
    return apart_m, nearest


def _axes(groups: Array) -> tuple[Array, Array]:
    """Of groups of points (K, M, 3): their widths (K, 3), least first, and those directions."""
    centred = groups - groups.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred.swapaxes(1, 2) @ centred)
    return np.sqrt(abs(variances)), directions.swapaxes(1, 2)


def _lines(points: Array, rows: Array, nearest: Array) -> tuple[Array, Array]:
    """Whether each of the rows is in line with its `nearest`, and whether in a level one."""
    widths, directions = _axes(points[nearest])
    # By chance a few points are in line, and the end of a line has others among its neighbours.
    is_line = np.isin(nearest[:, 1:], rows[widths[:, 1] < _THIN * widths[:, 2]]).sum(axis=1) >= 3
    return is_line, is_line & (abs(directions[:, 2, 2]) < 0.5)


def _scattered(points: Array, rows: Array, distances_m: Array, usual_m: Array) -> _Patches:
    """Those whose neighbours are as sparse as they are, and lie on a surface. Noise does not."""
    count = min(_NEIGHBOURS, len(rows))
    if count < _FEWEST:
        return _NO_PATCHES
    apart_m, nearest = _tree(points[rows]).query(points[rows], count)
    first_m = np.median(distances_m[nearest, 1], axis=1)
    spread = np.median(abs(distances_m[nearest, 1] / first_m[:, None] - 1), axis=1)
    is_grid = spread < _SPREAD_IN_GRID
    spacing_m = np.quantile(distances_m[nearest, 4], 0.25, axis=1)
    spacing_m = np.where(is_grid, spacing_m, np.median(usual_m[nearest], axis=1))
    widths, directions = _axes(points[rows[nearest]])
    is_flat = (widths[:, 0] < _THIN * widths[:, 1]) & (widths[:, 1] > _THIN * widths[:, 2])
    # In a grid, even at its edge, the sixth neighbour is within √5 spacings.
    is_among_them = apart_m[:, 6] < 2.3 * spacing_m
    is_surface = is_among_them & (is_flat | is_grid)
    # By chance, a few points of any noise lie on a plane.
    is_surface &= is_surface[nearest].mean(axis=1) >= 0.5
    gaps = np.interp(spread, (0, _SPREAD_AT_RANDOM), (_GAP_IN_GRID, _GAP_AT_RANDOM))
    # In a corner only a quarter of a gap has to be empty, so chance makes it twice as wide.
    edges = np.interp(spread, (0, _SPREAD_AT_RANDOM), (_GAP_IN_GRID, 2 * _GAP_AT_RANDOM))
    found = rows, gaps * spacing_m, edges * spacing_m, _GAP_ACROSS * spacing_m, directions[:, 0]
    return _Patches(*(one[is_surface] for one in found))


def _swept(tree: cKDTree, rows: Array, width_m: float) -> _Patches:
    """Those on level lines that have another line about as far above them as below."""
    points, count = tree.data, min(2 * _NEIGHBOURS, len(rows))
    if count < _FEWEST:
        return _NO_PATCHES
    flattened = points[rows] * (1, 1, 0.1)  # so that the next lines are among the neighbours
    nearest = _tree(flattened).query(flattened, count)[1]
    groups = points[rows[nearest]]
    offsets = groups - points[rows, None]
    rises_m, lengths_m = offsets[..., 2], np.linalg.norm(offsets, axis=2)
    is_steep = abs(rises_m) > np.maximum(width_m, 0.7 * lengths_m)
    sides_m = np.where(is_steep & np.array([rises_m > 0, rises_m < 0]), lengths_m, np.inf)
    narrower_m, wider_m = np.sort(sides_m.min(axis=2), axis=0)
    is_between = wider_m < 1.5 * narrower_m
    # In foliage, a few points are in line by chance. Between true lines there is nothing.
    halfway = points[rows] + offsets[np.arange(len(rows)), sides_m.argmin(axis=2)] / 2
    is_between &= tree.query(halfway)[0].min(axis=0) > narrower_m / 4
    is_between &= is_between[nearest].sum(axis=1) >= _FEWEST / 2
    normals = _axes(groups[is_between])[1][:, 0]
    gaps_m = _GAP_ACROSS * wider_m[is_between]
    return _Patches(rows[is_between], gaps_m, gaps_m, gaps_m, normals)


def _triangles(points: Array, patches: _Patches, width_m: float, bounds: Array) -> Array:
    """(F, 3, 3): those of Delaunay that a drone fits through, and that lie in a patch."""
    reach_m = _REACH * patches.gaps_m
    apart_m, nearest = _near(points[patches.rows], points, reach_m.max())
    near = np.flatnonzero(apart_m <= np.append(reach_m, 0)[nearest])
    if len(near) > 2 * MAX_SPARSE_POINTS:
        raise InputError(TOO_FINE)
    points, patch_of = points[near], nearest[near]
    own = len(points)
    # With its shadow on them, a surface that ends just short of the bounds is closed up to them.
    for (side, axis), plane_m in np.ndenumerate(bounds):
        inside_m = (points[:, axis] - plane_m) * (-1) ** side
        rows = np.flatnonzero(
            (inside_m > width_m / 2) & (inside_m < 0.9 * patches.edge_m[patch_of])
        )
        shadow = points[rows]
        shadow[:, axis] = plane_m
        points, patch_of = np.vstack([points, shadow]), np.append(patch_of, patch_of[rows])
    # Far corners give a flat cloud a volume.
    far = points.mean(axis=0) + 4 * np.ptp(points) * np.vstack([np.eye(3), -np.eye(3)])
    along_m = np.append(patches.gaps_m[patch_of[:own]], patches.edge_m[patch_of[own:]])
    across_m, surface_normals = patches.across_m[patch_of], patches.normals[patch_of]
    found = []
    for faces in _faces(triangulate(np.vstack([points, far]), width_m / 1000), len(points)):
        _, radii_m, normals = circumcircles(points.take(faces, axis=0))
        wide = np.flatnonzero(radii_m > width_m)
        faces, radii_m, normals = faces[wide], radii_m[wide], normals[wide]
        # A wide gap is closed only along its surface, and not across to the wall opposite.
        is_along = abs(np.einsum("fi,fci->fc", normals, surface_normals.take(faces, axis=0))) > 0.6
        widest_m = np.maximum.reduce(list(np.where(is_along, along_m[faces], across_m[faces]).T))
        found.append(faces[radii_m <= widest_m])
    return np.asarray(points.take(np.concatenate(found), axis=0))


def _faces(cells: Cells, count: int) -> Iterator[Array]:
    """(F, 3), some at a time: each face between the first `count` points, once."""
    for start in range(0, len(cells.corners), _AT_ONCE):
        corners, beside = (one[start : start + _AT_ONCE] for one in cells)
        for side in range(4):
            is_first = beside[:, side] < start + np.arange(len(beside))
            faces = np.delete(corners[is_first], side, axis=1)
            yield faces[np.maximum.reduce(list(faces.T)) < count]


def _covered(triangles: Array, width_m: float) -> Array:
    """Triangles share edges, and overlap where the cloud is noisy, so their points are thinned."""
    found, room = [np.empty((0, 3))], MAX_POINTS
    order = np.argsort(triangles[:, 0, 0])
    for some in np.array_split(triangles[order], len(triangles) // _AT_ONCE + 1):
        found.append(_thinned(sample_faces(some, width_m, room), width_m * 2 / 3))
        room -= len(found[-1])
    return np.concatenate(found)
