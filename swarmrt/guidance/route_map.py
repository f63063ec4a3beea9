"""A bounded memory of sensed obstacles, and routes through it."""

import math
import mmap
from typing import Any

import numpy as np

from swarmrt.guidance.route_search import (
    CELL_M,
    ROOMY,
    Grid,
    follow_route,
    line_is_clear,
    mark_points,
    open_trail,
    search_route,
)
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings

# The window and the number of layers bound a map's memory, and the time of a search that fails.
_WINDOW_M, _WINDOW_HEIGHT_M, _MAX_LAYERS = 40.0, 8.0, 12
# Coarser than the cells, since most ways round are level. An opening can fall between two layers.
_LAYER_M = 0.4
# This near to a side or the top or bottom of the window, routes lack room, and the map is renewed.
_EDGE_M, _EDGE_HEIGHT_M = 3.0, 0.5
# A route is searched with this much more room from bodies than it is followed with, so that a
# body's jitter does not condemn it.
_BODY_SLACK_M = 0.03
# The outermost cells lie this far inside where a plan may go, so that a plan can end on them.
_WALL_SLACK_M = 0.02
# Cell centres miss the middle of a gap, and noise thickens what is remembered by this many
# standard deviations. The map's clearance is less by both.
_GAP_SLACK_M, _NOISE_SIGMAS = 0.01, 2
# Smaller arrays come from the heap, since a mapping costs system calls.
_MAPPED_FROM_BYTES = 256 * 1024
NO_SEGMENTS = np.empty((0, 2, 3))


class RouteMap:
    """Covers a window round where it was made. Unknown space counts as free."""

    def __init__(self, settings: PilotSettings, centre: Point) -> None:
        self._separation_m = settings.separation_m + _BODY_SLACK_M
        inner_low = np.array(settings.bounds[0]) + settings.wall_clearance_m + _WALL_SLACK_M
        inner_high = np.maximum(
            np.array(settings.bounds[1]) - settings.wall_clearance_m - _WALL_SLACK_M, inner_low
        )
        size = np.minimum(inner_high - inner_low, (_WINDOW_M, _WINDOW_M, _WINDOW_HEIGHT_M))
        low = np.clip(np.array(centre) - size / 2, inner_low, inner_high - size)
        self._low, self._high = low.tolist(), (low + size).tolist()
        self._open_below = (low > inner_low + 1e-6).tolist()
        self._open_above = (low + size < inner_high - 1e-6).tolist()

        layers = min(int(size[2] / _LAYER_M) + 1, _MAX_LAYERS)
        layer_m = float(size[2]) / (layers - 1) if layers > 1 else _LAYER_M
        bottom = self._low[2] if layers > 1 else float(low[2] + size[2] / 2)
        self._shape = (layers, int(size[1] / CELL_M) + 1, int(size[0] / CELL_M) + 1)
        self._grid = Grid(
            _zeros(self._shape, np.uint8),
            _zeros(self._shape, np.uint16),
            (self._low[0], self._low[1], bottom),
            layer_m,
            settings.near_clearance_m - _GAP_SLACK_M - _NOISE_SIGMAS * settings.sensor_noise_m,
            (self._open_below[0], self._open_above[0], self._open_below[1], self._open_above[1]),
        )

    def covers(self, at: Point) -> bool:
        return not any(
            (self._open_below[axis] and at[axis] < self._low[axis] + edge_m)
            or (self._open_above[axis] and at[axis] > self._high[axis] - edge_m)
            for axis, edge_m in enumerate((_EDGE_M, _EDGE_M, _EDGE_HEIGHT_M))
        )

    def remember(self, points: Array) -> None:
        mark_points(self._grid, points)

    def open_trail(self, trail: Array) -> None:
        open_trail(self._grid, trail)

    def search(self, start: Point, goal: Point, crowd: Array, lanes: Array = NO_SEGMENTS) -> Array:
        costs, came_by = _zeros(self._shape, np.float32), _zeros(self._shape, np.uint8)
        return search_route(
            self._grid, start, goal, crowd, lanes, self._separation_m, costs, came_by
        )

    def follow(self, route: Array, at: Point, crowd: Array) -> tuple[int, int]:
        return follow_route(self._grid, route, at, crowd, self._separation_m - _BODY_SLACK_M)

    def is_clear(self, start: Point, end: Point, crowd: Array) -> bool:
        return line_is_clear(self._grid, start, end, ROOMY, crowd, self._separation_m)


def _zeros(shape: tuple[int, int, int], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _MAPPED_FROM_BYTES:
        return np.zeros(shape, dtype)
    # NumPy would ask for huge pages, and malloc might reuse and clear memory; a private mapping
    # costs only the pages that are touched, and returns them when it is dropped.
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE))
