"""A uniform grid over the ground plane, for finding what is near a place."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

_MAX_CELLS_ACROSS = 1024


class Buckets(NamedTuple):
    """Items are sorted by cell, row by row, so that the cells of a row are one run of `order`."""

    order: Array
    first: Array
    low_x: float
    low_y: float
    cell_m: float
    columns: int
    rows: int


@kernel
def sort_into_buckets(places: Array, cell_m: float) -> Buckets:
    """`places` is (N, 2 or more) float64."""
    low_x = low_y = 1e9 if len(places) else 0.0
    high_x = high_y = -low_x
    for item in range(len(places)):
        low_x, high_x = min(low_x, places[item, 0]), max(high_x, places[item, 0])
        low_y, high_y = min(low_y, places[item, 1]), max(high_y, places[item, 1])
    across = min(_MAX_CELLS_ACROSS, 4 * np.sqrt(len(places)) + 1)
    cell_m = max(cell_m, max(high_x - low_x, high_y - low_y) / across)
    columns, rows = int((high_x - low_x) / cell_m) + 1, int((high_y - low_y) / cell_m) + 1
    cells, first = np.empty(len(places), np.int32), np.zeros(columns * rows + 2, np.int32)
    for item in range(len(places)):
        column = min(int((places[item, 0] - low_x) / cell_m), columns - 1)
        cells[item] = min(int((places[item, 1] - low_y) / cell_m), rows - 1) * columns + column
        first[cells[item] + 2] += 1
    for cell in range(2, len(first)):
        first[cell] += first[cell - 1]
    order = np.empty(len(places), np.int32)
    for item in range(len(places)):
        order[first[cells[item] + 1]] = item
        first[cells[item] + 1] += 1
    return Buckets(order, first, low_x, low_y, cell_m, columns, rows)


@kernel
def rows_near(buckets: Buckets, y: float, radius_m: float) -> tuple[int, int]:
    low = int(max((y - radius_m - buckets.low_y) / buckets.cell_m, 0.0))
    return low, int(
        min(max((y + radius_m - buckets.low_y) / buckets.cell_m + 1, 0.0), buckets.rows)
    )


@kernel
def run_near(buckets: Buckets, row: int, x: float, y: float, radius_m: float) -> tuple[int, int]:
    """The part of `order` that holds a row's cells within a radius."""
    off_m = max(abs(buckets.low_y + (row + 0.5) * buckets.cell_m - y) - 0.5 * buckets.cell_m, 0.0)
    half_m = np.sqrt(max(radius_m * radius_m - off_m * off_m, 0.0))
    low = int(min(max((x - half_m - buckets.low_x) / buckets.cell_m, 0.0), buckets.columns))
    high = int(min(max((x + half_m - buckets.low_x) / buckets.cell_m + 1, 0.0), buckets.columns))
    return buckets.first[row * buckets.columns + low], buckets.first[row * buckets.columns + high]


@kernel
def gather_near(buckets: Buckets, x: float, y: float, radius_m: float, out: Array) -> int:
    """List the items in the cells within a radius, and return how many there are."""
    count = 0
    low, high = rows_near(buckets, y, radius_m)
    for row in range(low, high):
        start, end = run_near(buckets, row, x, y, radius_m)
        for slot in range(start, end):
            out[count] = buckets.order[slot]
            count += 1
    return count
