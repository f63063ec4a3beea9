"""Where the ground is in a point cloud: its lowest surface, without the stray points below it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from swarmrt.clouds.body import MAX_POINTS, TOO_FINE
from swarmrt.clouds.mesh import sample_faces
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

_FINEST_CELL_M = 0.5
# A cell is part of a surface if this many of the eight round it join on, as at a corner.
_JOINED_CELLS = 3
_STEEPEST_SLOPE = 1.5
_STRAY_SHARE = 0.001
_STRAY_POINTS = 3
# Points further than this from the middle of a cloud are strays.
_WIDEST_M = 1e5
# A gap between points that is wider than this many spacings is outside the survey, or a real hole.
_WIDEST_GAP = 8
# A drone fits between points that are this many radii apart.
_SPARSE = 1.42
# The feet of walls and trees cover less of their outline than this, and are no sparse ground.
_COVERED_SHARE = 0.15


@dataclass(frozen=True)
class Ground:
    floor_m: float = 0.0
    points: Array = field(default_factory=lambda: np.empty((0, 3)))  # (K, 3): those on it
    spacing_m: float = 0.0  # between them, as seen from above

    def height_at(self, x: float, y: float) -> float:
        reach_m = max(_FINEST_CELL_M, self.spacing_m)
        distances_m, nearest = self._from_above.query((x, y), 4, distance_upper_bound=reach_m)
        heights = self.points[nearest[np.isfinite(distances_m)], 2]
        return float(np.median(heights)) if len(heights) else self.floor_m

    def highest_within(self, low: Array, high: Array) -> float:
        """In the rectangle between two corners."""
        low, high = low[:2] - self.spacing_m, high[:2] + self.spacing_m
        inside = ((self.points[:, :2] >= low) & (self.points[:, :2] <= high)).all(axis=1)
        return float(self.points[inside, 2].max(initial=self.floor_m))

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
            low, high = bounds[0, :2] - gap_m, bounds[1, :2] + gap_m
            points = points[((points[:, :2] > low) & (points[:, :2] < high)).all(axis=1)]
        if len(points) * (self.spacing_m / spacing_m) ** 2 > 2 * MAX_POINTS:
            raise InputError(TOO_FINE)
        try:
            corners = points[Delaunay(points[:, :2] - self.points[0, :2]).simplices]
        except (QhullError, ValueError):  # there are too few, or all are in a line
            corners = np.empty((0, 3, 3))
        sides = np.linalg.norm(corners[..., :2] - np.roll(corners[..., :2], 1, axis=1), axis=2)
        filling = sample_faces(corners[sides.max(axis=1) < gap_m], spacing_m, MAX_POINTS)
        return Ground(self.floor_m, filling, spacing_m)

    def buries(self, place: Array, radius_m: float) -> bool:
        """Whether a place is too far below it to mean resting on it."""
        near = self._from_above.query_ball_point(place[:2], max(radius_m, self.spacing_m))
        return bool(near) and bool(place[2] < self.points[near, 2].max() - radius_m / 2)

    @cached_property
    def _from_above(self) -> cKDTree:
        return cKDTree(self.points[:, :2], leafsize=64, balanced_tree=False, compact_nodes=False)


def find_ground(points: Array) -> Ground:
    """A cloud without a surface, such as one wall, stands on z = 0 unless it reaches lower."""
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
    on_ground = fine[is_surface[cell_of] & (fine[:, 2] <= cells[cell_of, 2] + step_m)]
    if not len(on_ground):
        return bare
    floor_m = on_ground[:, 2].min()
    # More than a few points below the surface are something that it stands on.
    if (points[:, 2] < floor_m).sum() > max(_STRAY_POINTS, _STRAY_SHARE * len(points)):
        floor_m = points[:, 2].min()
    return Ground(float(floor_m), on_ground, spacing_m)


def _lowest_in_cells(points: Array, cell_m: float) -> tuple[Array, Array]:
    """The lowest point in each cell of a grid, and each point's cell."""
    column, row = (np.floor(points[:, axis] / cell_m).astype(np.int64) for axis in (0, 1))
    cells, cell_of = np.unique((column << 32) + row, return_inverse=True)
    lowest_m, lowest = np.full(len(cells), np.inf), np.empty(len(cells), np.int64)
    np.minimum.at(lowest_m, cell_of, points[:, 2])
    rows = np.flatnonzero(points[:, 2] == lowest_m[cell_of])[::-1]
    lowest[cell_of[rows]] = rows
    return points[lowest], cell_of
