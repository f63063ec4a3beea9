"""A way round the points in sight, for a planner that only avoids what is just ahead.

Places are complex numbers, level and relative to the drone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_array, diags_array, kron
from scipy.sparse.csgraph import dijkstra

_CELL_M, _REACH_CELLS = 0.1, 35
_SIDE = 2 * _REACH_CELLS + 1
# A metre through a cell that is too close to a point counts as this many.
_BLOCKED_COST = 100.0
# And one beyond the grid as this many.
_UNSEEN_COST = 1.2
_AHEAD_CELLS = 7

_AXIS = _CELL_M * np.arange(-_REACH_CELLS, _REACH_CELLS + 1)
_PLACES = (_AXIS[:, None] + 1j * _AXIS).ravel()
_IS_RIM = np.maximum(abs(_PLACES.real), abs(_PLACES.imag)) > _AXIS[-2]
_LINE = diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(_SIDE, _SIDE))
_STEPS = csr_array(kron(_LINE, _LINE))
_STEPS.eliminate_zeros()
_STEP_M = abs(_PLACES[_STEPS.indices] - np.repeat(_PLACES, np.diff(_STEPS.indptr)))


def next_place(points: NDArray[np.complex128], goal: complex, clearance_m: float) -> complex:
    """A place a short way along the shortest way to the goal. Unseen space counts as free."""
    points = points[np.maximum(abs(points.real), abs(points.imag)) < _AXIS[-1]]
    if not len(points) or abs(goal) < _AHEAD_CELLS * _CELL_M:
        return goal
    is_free = np.ones((_SIDE, _SIDE), bool)
    is_free[
        tuple(np.rint(np.array([points.real, points.imag]) / _CELL_M).astype(int) + _REACH_CELLS)
    ] = False
    room_m = _CELL_M * distance_transform_edt(is_free).ravel()
    costs = np.where(room_m < clearance_m, _BLOCKED_COST, 1 + (clearance_m / (room_m + 1e-9)) ** 3)
    graph = csr_array((_STEP_M * costs[_STEPS.indices], _STEPS.indices, _STEPS.indptr))
    so_far, before = dijkstra(graph, indices=len(_PLACES) // 2, return_predecessors=True)
    left_m = abs(goal - _PLACES)
    ends = np.flatnonzero(_IS_RIM | (left_m < _CELL_M))
    way = [ends[np.argmin(so_far[ends] + _UNSEEN_COST * left_m[ends])]]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    return complex(_PLACES[way[max(len(way) - 1 - _AHEAD_CELLS, 0)]])
