"""Fills the tables that say which paths pass which voxels, and where along the path."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import ball_crossing
from swarmrt.library.tables import Occupancy, Paths

# Covers float32 rounding, here and where points are put into voxels.
_ROUNDING_M = 1e-3


def fill_occupancy(
    paths: Paths, reach: Array, voxel: float, clearance: float, timed: bool
) -> Occupancy:
    """Tabulate paths that end at `reach` (P,). A timed table also says where they leave."""
    radius = clearance + voxel * math.sqrt(3) / 2 + _ROUNDING_M
    slope = 0.5 * paths.curvature * reach
    ahead = reach / (1 + slope**2)
    side = float((ahead * slope).max()) + radius
    depth, width = math.ceil((ahead.max() + 2 * radius) / voxel), math.ceil(2 * side / voxel)
    grid = np.array([voxel, radius, side, depth, width], np.float32)

    first = np.zeros(depth * width * width + 1, np.uint32)
    table = _with_room(first, grid, 0)
    _fill_rows(table, paths, reach, radius)
    table = _with_room(first, grid, int(first[-1]))
    _fill_rows(table, paths, reach, radius)
    return table if timed else table._replace(leave=table.leave[:0])


def _with_room(first: Array, grid: Array, entries: int) -> Occupancy:
    enter, leave = np.zeros((2, entries), np.float32)
    return Occupancy(first, np.zeros(entries, np.uint16), enter, leave, grid)


@kernel
def _fill_rows(table: Occupancy, paths: Paths, reach: Array, radius: float) -> None:
    """Count each voxel's entries, and store them if the table has room."""
    voxel, behind, side = table.grid[0], table.grid[1], table.grid[2]
    width = int(table.grid[4])
    count = 0
    for cell in range(len(table.first) - 1):
        x = (cell // (width * width) + 0.5) * voxel - behind
        y = (cell // width % width + 0.5) * voxel - side
        z = (cell % width + 0.5) * voxel - side
        excess = x * x + y * y + z * z - radius * radius
        for path in range(len(reach)):
            aside = y * paths.bend_y[path] + z * paths.bend_z[path]
            enter, leave = ball_crossing(paths.curvature[path], x, aside, excess)
            if enter <= reach[path]:
                if count < len(table.path):
                    table.path[count], table.enter[count], table.leave[count] = path, enter, leave
                count += 1
        table.first[cell + 1] = count
