"""Times of travel over a square grid, by fast sweeping. Lengths are in cells."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

FAR = 1e9
# Each round of four sweeps follows a way round a few more bends.
_MOST_ROUNDS, _SETTLED = 6, 0.05
# A way may begin and end in slow cells within this many of its ends.
_ENDS = 2


def gaps_to(is_taken: Array) -> Array:
    """The distance of each cell from the nearest that is taken."""
    return _sweep(np.ones(is_taken.shape), np.where(is_taken, 0.0, FAR), 1)


def times_to(pace: Array, row: float, column: float) -> Array:
    """From each cell to a place. If that is off the grid, the way there is taken as open."""
    rows, columns = np.indices(pace.shape)
    times = np.hypot(rows - row, columns - column)
    is_end = times < _ENDS
    if not is_end.any():
        is_end[[0, -1]] = is_end[:, [0, -1]] = True
    return _sweep(pace, np.where(is_end, times, FAR), _MOST_ROUNDS)


@kernel
def way_down(times: Array, row: int, column: int, ahead: int) -> tuple[int, int, float]:
    """The cell so far along the quickest way, and the slowest pace on all of that way."""
    aim, length, slowest = (row, column), 0.0, 0.0
    while True:
        next_row, next_column, pace = _steepest_step(times, row, column)
        if pace == 0:
            return aim[0], aim[1], slowest
        slowest = max(slowest, pace) if length >= _ENDS else 0.0
        length += math.hypot(next_row - row, next_column - column)
        row, column = next_row, next_column
        aim = (row, column) if length <= ahead else aim


@kernel
def _steepest_step(times: Array, row: int, column: int) -> tuple[int, int, float]:
    best = row, column, 0.0
    for to_row in range(max(row - 1, 0), min(row + 2, len(times))):
        for to_column in range(max(column - 1, 0), min(column + 2, len(times))):
            step = max(math.hypot(to_row - row, to_column - column), 1.0)
            pace = (times[row, column] - times[to_row, to_column]) / step
            if pace > best[2]:
                best = to_row, to_column, pace
    return best


@kernel
def _sweep(pace: Array, times: Array, rounds: int) -> Array:
    last = len(pace) - 1
    for _ in range(rounds):
        gained = 0.0
        for sweep in range(4):
            for line in range(last + 1):
                row = last - line if sweep & 1 else line
                for cell in range(last + 1):
                    column = last - cell if sweep & 2 else cell
                    time = _time_from_beside(times, row, column, pace[row, column])
                    gained = max(gained, times[row, column] - time)
                    times[row, column] = min(times[row, column], time)
        if gained < _SETTLED:
            break
    return times


@kernel
def _time_from_beside(times: Array, row: int, column: int, pace: float) -> float:
    """The upwind solution of |grad time| = pace."""
    last = len(times) - 1
    one = min(times[max(row - 1, 0), column], times[min(row + 1, last), column])
    other = min(times[row, max(column - 1, 0)], times[row, min(column + 1, last)])
    if abs(one - other) >= pace:
        return float(min(one, other) + pace)
    return float(one + other + math.sqrt(2 * pace**2 - (one - other) ** 2)) / 2
