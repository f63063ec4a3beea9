"""Where the ground is in a point cloud: its lowest surface, without the stray points below it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay, QhullError, cKDTree

from swarmrt.clouds.body import MAX_POINTS, TOO_FINE
from swarmrt.clouds.delaunay import triangulate
from swarmrt.clouds.mesh import circumcircles, sample_faces
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

_FINEST_CELL_M = 0.5
# A cell is part of a surface if this many of the eight round it join on, as at a corner.
_JOINED_CELLS = 3
_STEEPEST_SLOPE = 1.5
# A place that is given on a rough surface may be this far under its points.
_SUNKEN_M = 0.1
_STRAY_SHARE = 0.001
_STRAY_POINTS = 3
# Points further than this from the middle of a cloud are strays.
_WIDEST_M = 1e5
# A gap between points that is wider than this many spacings is a hole, or outside the survey.
_WIDEST_GAP = 8
# A drone fits between points that are this many radii apart.
_SPARSE = 1.42
# The feet of walls and trees cover less of their outline than this, and are no sparse ground.
_COVERED_SHARE = 0.15
# Terrain covers this share of its outline. What covers less is things that stand apart.
_TERRAIN_SHARE = 0.4
_SHAKE_M = 1e-6
_NO_FACES = np.empty((0, 3, 3))
_NOWHERE = np.empty((0, 3))


@dataclass(frozen=True)
class Ground:
    floor_m: float = 0.0
    points: Array = field(default_factory=lambda: np.empty((0, 3)))  # (K, 3): those on it
    spacing_m: float = 0.0  # between them, as seen from above
    lowest: Array = field(
        default_factory=lambda: _NOWHERE
    )  # of the cloud in each cell, on it or not

    def height_at(self, x: float, y: float) -> float:
        reach_m = max(_FINEST_CELL_M, self.spacing_m)
        distances_m, nearest = self._from_above.query((x, y), 4, distance_upper_bound=reach_m)
        heights = self.points[nearest[np.isfinite(distances_m)], 2]
        return float(np.median(heights)) if len(heights) else self._height_over_hole(x, y)

    def _height_over_hole(self, x: float, y: float) -> float:
        """Of the triangle that spans a hole there, or else of the floor."""
        shares = _shares(self._holes[..., :2] - (x, y))
        for face in np.flatnonzero((shares >= 0).all(axis=1) & shares.any(axis=1)):
            return float(np.average(self._holes[face, :, 2], weights=shares[face]))
        return self.floor_m

    def highest_within(self, low: Array, high: Array) -> float:
        """In the rectangle between two corners."""
        low, high = low[:2] - self.spacing_m, high[:2] + self.spacing_m
        return float(self.points[self._is_within(low, high), 2].max(initial=self.floor_m))

    def _is_within(self, low: Array, high: Array) -> Array:
        x, y, _ = self.points.T
        return np.asarray((x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1]))

    def resting_height(self, x: float, y: float, radius_m: float) -> float:
        """Of the centre of a drone that is set down there."""
        near = self.points[self._from_above.query_ball_point((x, y), radius_m)]
        rises = np.sqrt(np.maximum(radius_m**2 - ((near[:, :2] - (x, y)) ** 2).sum(axis=1), 0))
        lowest_m = (self.floor_m if len(near) else self.height_at(x, y)) + radius_m
        return float((near[:, 2] + rises).max(initial=lowest_m))

    def is_sparse(self, radius_m: float, filled_m: float) -> bool:
        """Whether a drone might slip between its points, and filling it would change that."""
        if self.spacing_m <= _SPARSE * max(radius_m, filled_m):
            return False
        outline_m2 = np.ptp(self.points[:, :2], axis=0).prod()
        return bool(len(self.points) * self.spacing_m**2 > _COVERED_SHARE * outline_m2)

    def filled(self, spacing_m: float, bounds: Array | None = None) -> "Ground":
        """With points on the triangles between its own, as far as those are within some bounds."""
        points, gap_m = self.points, _WIDEST_GAP * self.spacing_m
        if bounds is not None:
            points = points[self._is_within(bounds[0] - gap_m, bounds[1] + gap_m)]
        if len(points) * (self.spacing_m / spacing_m) ** 2 > 2 * MAX_POINTS:
            raise InputError(TOO_FINE)
        corners = _short_triangles(points, gap_m)
        filling = sample_faces(corners, spacing_m, MAX_POINTS, with_corners=False)
        return Ground(self.floor_m, np.concatenate([points, filling]), spacing_m)

    def over_holes(self, spacing_m: float, bounds: Array) -> Array:
        """Points across its holes, where those are within some bounds and above their floor."""
        low, high = self._holes.min(axis=1), self._holes.max(axis=1)
        is_open = (high > bounds[0] + (0, 0, spacing_m)) & (low < bounds[1])
        return sample_faces(self._holes[is_open.all(axis=1)], spacing_m, MAX_POINTS)

    def buries(self, place: Array, radius_m: float) -> bool:
        """Whether a place is too far below it to mean resting on it."""
        near = self._from_above.query_ball_point(place[:2], max(radius_m, self.spacing_m))
        return bool(near) and bool(place[2] < self.points[near, 2].max() - radius_m / 2)

    @cached_property
    def _holes(self) -> Array:
        """(F, 3, 3): triangles across what the survey missed, such as water and shadows."""
        if not len(self.points):
            return _NO_FACES
        cell_m = 2 * self.spacing_m
        cells, cell_of = np.unique(_cell_keys(self.points, cell_m), return_inverse=True)
        around = (cells + (column << 32) + row for column in (-1, 0, 1) for row in (-1, 0, 1))
        are_there = [cells.take(cells.searchsorted(one), mode="clip") == one for one in around]
        is_inner = np.logical_and.reduce(are_there)
        corners, beside = _triangles(self.points[~is_inner[cell_of]])
        sides_m, areas_m2 = _sides_m(corners), _shares(corners[..., :2] - corners[:, :1, :2]).sum(1)
        # The middle of a small triangle is near its corners, even if the circle round it is empty.
        is_small = sides_m.max(axis=1) < _WIDEST_GAP * self.spacing_m
        middles, centres = corners.mean(axis=1), circumcircles(corners * (1, 1, 0))[0]
        middles = np.where(is_small[:, None] & np.isfinite(centres), centres, middles)
        is_empty = self._from_above.query(middles[:, :2])[0] > 1.1 * self.spacing_m
        if areas_m2[is_empty].sum() >= (1 - _TERRAIN_SHARE) * areas_m2.sum():
            return _NO_FACES
        # A river across the survey is a hole too, but a wide bay in its outline is outside it.
        face, side = np.nonzero(is_empty[:, None] & is_empty[beside] & (beside >= 0))
        hole_of = _groups(np.column_stack([face, beside[face, side]]), len(corners))
        mouths_m = np.zeros(len(corners))
        np.maximum.at(mouths_m, hole_of, (sides_m * (beside < 0)).max(axis=1))
        is_hole = np.bincount(hole_of, areas_m2)[hole_of] > mouths_m[hole_of] ** 2 / 4
        # Streets between roofs are none either, which the walls that go down beside them show.
        is_hole &= ~self._is_over_wall(corners).any(axis=1)
        # A step that is steeper than a slope leads up to a roof.
        is_gentle = abs(_sides(corners)[..., 2]) <= _STEEPEST_SLOPE * (sides_m + cell_m)
        return np.asarray(corners[is_empty & is_hole & is_gentle.all(axis=1)])

    def _is_over_wall(self, places: Array) -> Array:
        if len(self.lowest) < 9:
            return np.zeros(places.shape[:-1], bool)
        apart_m, nearest = cKDTree(self.lowest[:, :2]).query(places[..., :2], 9)
        drops_m = places[..., 2:] - self.lowest[nearest, 2]
        # One low point is a stray.
        return np.asarray((drops_m > _STEEPEST_SLOPE * apart_m + _SUNKEN_M).sum(axis=-1) > 1)

    @cached_property
    def _from_above(self) -> cKDTree:
        return cKDTree(self.points[:, :2], leafsize=64, balanced_tree=False, compact_nodes=False)


def find_ground(points: Array, places: Array = _NOWHERE) -> Ground:
    """A cloud without a surface, such as one wall, stands on z = 0 unless it reaches lower.

    A surface that has one of the `places` under it is a roof, and no ground.
    """
    bare = Ground(min(float(points[:, 2].min()), 0.0))
    middle = np.median(points[:: len(points) // 1000 + 1], axis=0)
    if max(points.max(), -points.min()) > _WIDEST_M:
        points = points[
            np.logical_and.reduce([abs(points[:, i] - middle[i]) < _WIDEST_M for i in range(3)])
        ]
    fine = _lowest_in_cells(points, _FINEST_CELL_M / 4)[0]
    if len(fine) < 9:
        return bare
    sample = fine[:: len(fine) // 2000 + 1, :2]
    spacing_m = float(np.median(cKDTree(fine[:, :2]).query(sample, k=5)[0][:, 4]))
    cell_m = max(_FINEST_CELL_M, 1.1 * spacing_m)

    cells, cell_of = _lowest_in_cells(fine, cell_m)
    pairs = cKDTree(np.floor(cells[:, :2] / cell_m)).query_pairs(1.5, output_type="ndarray")
    step_m = _STEEPEST_SLOPE * cell_m
    joined = pairs[abs(np.subtract(*cells[pairs.T, 2])) <= step_m]
    is_surface = np.bincount(joined.ravel(), minlength=len(cells)) >= _JOINED_CELLS
    if len(places):
        surface_of = _groups(joined, len(cells))
        apart_m, above = cKDTree(cells[:, :2]).query(places[:, :2])
        depths_m = cells[above, 2] - places[:, 2]
        is_under = (apart_m < cell_m) & (depths_m > _STEEPEST_SLOPE * apart_m + _SUNKEN_M)
        is_roof = np.isin(surface_of, surface_of[above[is_under]])
        if is_roof.mean() > 0.5:  # the rest is what stands under it
            return bare
        is_surface &= ~is_roof
    on_ground = fine[is_surface[cell_of] & (fine[:, 2] <= cells[cell_of, 2] + step_m)]
    if not len(on_ground):
        return bare
    floor_m = on_ground[:, 2].min()
    # More than a few points below the surface are something that it stands on.
    if (points[:, 2] < floor_m).sum() > max(_STRAY_POINTS, _STRAY_SHARE * len(points)):
        floor_m = points[:, 2].min()
    return Ground(float(floor_m), on_ground, spacing_m, cells)


def _short_triangles(points: Array, gap_m: float) -> Array:
    """(F, 3, 3): those of Delaunay from above whose sides are all shorter than a gap."""
    if not len(points):
        return _NO_FACES
    faces = triangulate(points[:, :2], _SHAKE_M).corners
    a, b, c = (points[:, :2].T.take(corner, axis=1) for corner in faces.T)
    longest_m2 = np.maximum.reduce([(side**2).sum(axis=0) for side in (a - b, b - c, c - a)])
    # Shaking makes triangles of the points in line along a grid's edge, which would stand upright.
    is_wide = abs((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]) > _SHAKE_M * gap_m
    return np.asarray(points.take(faces[is_wide & (longest_m2 < gap_m**2)], axis=0))


def _triangles(points: Array) -> tuple[Array, Array]:
    """Those of Delaunay from above (F, 3, 3), and the one opposite each corner (F, 3) or -1.

    These are Qhull's, since the search for holes needs the exact outline.
    """
    try:
        found = Delaunay(points[:, :2] - points[:1, :2])
    except (QhullError, ValueError):  # there are too few, or all are in a line
        return _NO_FACES, np.empty((0, 3), int)
    return points[found.simplices], found.neighbors


def _sides(corners: Array) -> Array:
    """(F, 3, 3): the one opposite each corner."""
    return np.asarray(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))


def _sides_m(corners: Array) -> Array:
    """Their lengths, as seen from above."""
    return np.asarray(np.linalg.norm(_sides(corners)[..., :2], axis=2))


def _shares(corners: Array) -> Array:
    """(F, 3): the area between the origin and each side of anticlockwise triangles (F, 3, 2)."""
    (ax, ay), (bx, by) = (np.roll(corners, turn, axis=1).T for turn in (-1, 1))
    return np.asarray((ax * by - ay * bx).T / 2)


def _groups(pairs: Array, count: int) -> Array:
    """A label for each of `count` things, which those share that are joined by pairs."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


def _cell_keys(points: Array, cell_m: float) -> Array:
    column, row = (np.floor(points[:, axis] / cell_m).astype(np.int64) for axis in (0, 1))
    return np.asarray((column << 32) + row)


def _lowest_in_cells(points: Array, cell_m: float) -> tuple[Array, Array]:
    """The lowest point in each cell of a grid, and each point's cell."""
    cells, cell_of = np.unique(_cell_keys(points, cell_m), return_inverse=True)
    lowest_m, lowest = np.full(len(cells), np.inf), np.empty(len(cells), np.int64)
    np.minimum.at(lowest_m, cell_of, points[:, 2])
    rows = np.flatnonzero(points[:, 2] == lowest_m[cell_of])[::-1]
    lowest[cell_of[rows]] = rows
    return points[lowest], cell_of
