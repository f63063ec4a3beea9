"""Groups points by the cells of a grid that touch.

scipy's `label` does the same, but visits every cell, and few of them hold points.
"""

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

_EMPTY, _UNLABELLED = -2, -1


@kernel
def label_clusters(points: Array, cell_m: float) -> tuple[Array, int]:
    """The cluster of each of `points` (3, N), where N is not 0, and how many there are."""
    cells, sizes = _cells_of(points, cell_m)
    grid = np.full(sizes[0] * sizes[1] * sizes[2], _EMPTY, np.int32)
    for cell in cells:
        grid[cell] = _UNLABELLED
    labels, waiting, clusters = np.empty(len(cells), np.int32), np.empty_like(cells), 0
    for point in range(len(cells)):
        if grid[cells[point]] == _UNLABELLED:
            grid[cells[point]], waiting[0] = clusters, cells[point]
            _flood(grid, sizes, waiting)
            clusters += 1
        labels[point] = grid[cells[point]]
    return labels, clusters


@kernel
def _cells_of(points: Array, cell_m: float) -> tuple[Array, Array]:
    """Indices into a flat grid with an empty rim, and its size on each axis."""
    cells, sizes = np.zeros(points.shape[1], np.int64), np.empty(3, np.int64)
    for axis in range(3):
        values, least, most = points[axis], points[axis, 0], points[axis, 0]
        for point in range(len(cells)):
            least, most = min(least, values[point]), max(most, values[point])
        sizes[axis] = int((most - least) / cell_m) + 4  # one more than the rim, for rounding
        for point in range(len(cells)):
            cells[point] = cells[point] * sizes[axis] + int((values[point] - least) / cell_m) + 1
    return cells, sizes


@kernel
def _flood(grid: Array, sizes: Array, waiting: Array) -> None:
    """Spread the label of the first cell in `waiting`, which serves as a stack."""
    label, count = grid[waiting[0]], 1
    while count:
        count -= 1
        cell = waiting[count]
        for x in range(-1, 2):
            for y in range(-1, 2):
                middle = cell + (x * sizes[1] + y) * sizes[2]
                for neighbour in range(middle - 1, middle + 2):
                    if grid[neighbour] == _UNLABELLED:
                        grid[neighbour], waiting[count] = label, neighbour
                        count += 1
