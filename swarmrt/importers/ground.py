"""Where the ground is in a point cloud: its lowest surface, without the stray points below it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.records import MAX_COORDINATE_M

_FINEST_CELL_M = 0.5
# A cell is part of a surface if this many of the eight round it join on, as at a corner.
_JOINED_CELLS = 3
_STEEPEST_SLOPE = 1.5
_STRAY_SHARE = 0.001
_STRAY_POINTS = 3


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

    @cached_property
    def _from_above(self) -> cKDTree:
        return cKDTree(self.points[:, :2])


def find_ground(points: Array) -> Ground:
    """A cloud without a surface, such as one wall, stands on z = 0 unless it reaches lower."""
    bare = Ground(min(float(points[:, 2].min()), 0.0))
    points = points[(abs(points) <= MAX_COORDINATE_M).all(axis=1)]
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
    column, row = np.floor(points[:, :2] / cell_m).astype(np.int64).T
    cell_of = np.unique((column << 32) + row, return_inverse=True)[1]
    upwards = np.argsort(points[:, 2], kind="stable")
    return points[upwards[np.unique(cell_of[upwards], return_index=True)[1]]], cell_of
