"""A bounded memory of sensed obstacles, and routes through it, in metres."""

import math

import numpy as np

from swarmrt.guidance.atlas import REACH, STEPS, TOP_LEVEL
from swarmrt.guidance.atlas_store import (
    MOST_BLOCKS,
    empty_atlas,
    known_atlas,
    lattice_for,
    with_points,
)
from swarmrt.guidance.cubes import Ways
from swarmrt.guidance.following import NO_ROUTE, Chart, cell_of, look_along
from swarmrt.guidance.route_search import OUT_OF_ROOM, Quest, Visit, search_cubes, walk_back
from swarmrt.guidance.segments import NO_SEGMENTS
from swarmrt.guidance.sight_lines import corners_of, filled, line_is_clear, open_trail
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.memory import zeros
from swarmrt.kernels.records import new_rows
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import NOISE_SIGMAS, PilotSettings

NO_BEARING = (0.0, 0.0, 0.0)
# Each try of a search has room for so many cubes, at 36 bytes each, and is so greedy.
_TRIES = ((1 << 12, 1.15), (1 << 15, 1.15), (1 << 17, 1.2), (1 << 19, 2.0))
# A route is searched with this much more room from bodies than it is followed with, so that a
# body's jitter does not condemn it.
_BODY_SLACK_M = 0.03
# In cells. Routes prefer this much more than the clearance, and the least for which there is room.
_COMFORT, _LEAST_COMFORT = 2.0, 0.6
# Cell centres miss the middle of a gap by so many cells: usually, and at worst.
_GAP_SLACK, _MOST_GAP_SLACK = 0.1, 0.5
# In cells: a place to stand aside is this much clear of the lanes, as a drone stops only near it.
_ASIDE_SLACK = 1.5


class RouteMap:
    def __init__(self, settings: PilotSettings, is_known: bool = False) -> None:
        self._settings, self._lattice = settings, lattice_for(settings)
        self.is_known, self.cell_m = is_known, self._lattice.cell_m
        self._atlas = known_atlas(settings) if is_known else empty_atlas()
        self._most_blocks = int(self._atlas.used[0]) + MOST_BLOCKS
        self._ahead = round(settings.sensor_range_m / self.cell_m / 1.5)
        self.keep_clear(settings.margin_m)

    def keep_clear(self, margin_m: float, at_a_pinch: bool = False) -> None:
        """Set the margin that routes are for. At a pinch, they try any gap that may fit."""
        settings = self._settings
        clearance_m = settings.near_clearance_m - NOISE_SIGMAS * settings.sensor_noise_m
        cells = (clearance_m + margin_m - settings.margin_m) / self.cell_m
        cells -= _MOST_GAP_SLACK if at_a_pinch else _GAP_SLACK
        # No step between two cells may pass through a hole among a wall's far points.
        sealed = math.hypot(settings.coarse_m / self.cell_m, 1) / math.sqrt(2)
        inside = max(REACH - max(cells, sealed), _LEAST_COMFORT)
        self._limits = round(inside * STEPS), round(max(inside - _COMFORT, 0) * STEPS)

    def remember(self, points: Array) -> None:
        if self.is_known and self._atlas.used[0] > self._most_blocks:
            self._atlas = known_atlas(self._settings)
        most = len(self._atlas.closeness) if self.is_known else MOST_BLOCKS
        self._atlas = with_points(self._atlas, self._lattice, points, most)

    def open_trail(self, trail: Array) -> None:
        open_trail(self._atlas, self._in_cells(trail), self._limits[0])

    def search(
        self,
        start: Point,
        goal: Point,
        crowd: Array,
        lanes: Array = NO_SEGMENTS,
        bearing: Point = NO_BEARING,
        climb_toll: float = 0.0,
    ) -> Array:
        """The points (R, 3) of a route, or none. Passing through `crowd` is dear but allowed.

        With `lanes`, it leads to the nearest place clear of them.
        """
        ways, is_aside = self._ways(crowd), bool(len(lanes))
        ends, sensed = (self._cell(start), self._cell(goal)), 1.5 * self._ahead
        for size, greed in _TRIES[:2] if is_aside else _TRIES:
            quest = Quest(
                *ends, self._in_cells(lanes), ways.separation + _ASIDE_SLACK,
                1 if is_aside else TOP_LEVEL, 0.0 if is_aside else greed, bearing, sensed,
                climb_toll,
            )  # fmt: skip
            visits = new_rows(Visit, size)
            end = search_cubes(self._atlas, ways, quest, zeros(size, np.int64), visits)
            if end != OUT_OF_ROOM:
                break
        if end < 0:
            return NO_ROUTE
        route = walk_back(visits, end)
        route[-1] = route[-2] if is_aside else quest.goal
        route = filled(route)
        for _ in range(2):  # from each end in turn
            route = filled(route[corners_of(self._atlas, ways, route)][::-1].copy())
        return np.asarray(route * self.cell_m + self._lattice.zero)

    def follow(self, route: Array, at: Point, speed: float, crowd: Array) -> tuple[int, int]:
        """The route's nearest point, and the furthest in plain sight; -1 if it has to change."""
        sizes = self._settings.separation_m, self._settings.braking_m(1.0), self._ahead
        blocked, comfortable = self._limits
        chart = Chart(self._atlas, self._lattice, blocked, comfortable, *sizes)
        return look_along(chart, route, at, speed, crowd)

    def is_clear(self, start: Point, end: Point, crowd: Array) -> bool:
        ways, ends = self._ways(crowd), (self._cell(start), self._cell(end))
        return line_is_clear(self._atlas, ways, *ends, sum(self._limits) // 2)

    def _ways(self, crowd: Array) -> Ways:
        separation = (self._settings.separation_m + _BODY_SLACK_M) / self.cell_m
        return Ways(self._lattice.last, *self._limits, self._in_cells(crowd), separation)

    def _in_cells(self, places: Array) -> Array:
        return np.asarray((places - self._lattice.zero) / self.cell_m)

    def _cell(self, place: Point) -> Point:
        return cell_of(self._lattice, place)
