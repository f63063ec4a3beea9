"""A drone's map, the trail that it has flown, and the route that it follows."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from swarmrt.guidance.route_map import NO_SEGMENTS, RouteMap
from swarmrt.guidance.route_search import resting_places, touches
from swarmrt.kernels.compiled import Array
from swarmrt.perception.situation import Situation
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings

# A map that is not used for this long gives its memory back.
_FORGET_MAP_S = 30.0
# An all-round sensor has nothing to add until it has moved on by this share of its range.
_REMAP_SHARE = 0.2
# Bodies at rest that are further off may have left before the drone gets there.
_RESTING_WITHIN_M = 3.0
# The trail has a point each half cell, and is long enough to lead out of a gap.
_TRAIL_STEP_M, _TRAIL_STEPS = 0.05, 15
# A drone's width back along the trail is out of the spot where it is stuck.
_WAY_BACK_M = 0.3
# A body at rest within this many separations explains a stall.
_BLAME_SEPARATIONS = 1.5
# A snag stands just ahead, and reaches so far up and down that routes go round it, not over it.
_SNAG_AHEAD_M, _SNAG_REACH_M = 0.4, 3.0
# Each is checked at every cell of a search, so only the newest are kept.
_MAX_SNAGS = 8
# A route that ends further from the goal ends at the map's edge. It is renewed this many cells
# before its end, so that the drone does not stop there.
_ENDS_AT_GOAL_M, _RENEW_CELLS = 1.0, 15
# A map is drawn for a margin, and anew when that has changed by this much.
_REDRAW_M = 0.03
# A margin that has grown keeps changing, so its map has this much to spare. If that shows no way,
# the margin itself is tried and then the least, each for this long: it may yet shrink again.
_SPARE_M, _TIGHTER_S = 0.06, 15.0
_NO_ROUTE = np.empty((0, 3))


class Navigator:
    def __init__(self, settings: PilotSettings) -> None:
        self._settings = settings
        self._map: RouteMap | None = None
        self._map_used_s, self._map_margin_m = 0.0, settings.margin_m
        self._tighter, self._tighter_until_s = 0, -math.inf
        self._mapped_from: Point | None = None
        sees_all_round = settings.sensor == "sphere"
        self._remap_m = _REMAP_SHARE * settings.sensor_range_m if sees_all_round else 0.0
        self._trail: deque[Point] = deque(maxlen=_TRAIL_STEPS)
        self.begin()

    def begin(self) -> None:
        """Drop what was learnt about the way to one goal. The map and the trail stay."""
        self._route, self.searched_s = _NO_ROUTE, -math.inf
        # Upright segments where the map showed a way that could not be flown.
        self._snags, self.snagged_s = NO_SEGMENTS, -math.inf

    @property
    def has_map(self) -> bool:
        return self._map is not None

    @property
    def route_end(self) -> Point | None:
        return self._point(-1) if len(self._route) else None

    def forget_map(self) -> None:
        self._map = None

    def forget_unused_map(self, now_s: float) -> None:
        if now_s > self._map_used_s + _FORGET_MAP_S:
            self._map = None

    def forget_route(self) -> None:
        self._route = _NO_ROUTE

    def pass_by(self, at: Point) -> None:
        if not self._trail or math.dist(at, self._trail[-1]) > _TRAIL_STEP_M:
            self._trail.append(at)

    def way_back(self, at: Point) -> Point | None:
        behind = (point for point in reversed(self._trail) if math.dist(point, at) > _WAY_BACK_M)
        return next(behind, None)

    def note_snag(self, now: Situation, wanted: Point) -> None:
        """With no drone to blame for a stall, later routes avoid the place just ahead."""
        at = now.frame.position
        if not touches(_resting_crowd(now), at, _BLAME_SEPARATIONS * now.settings.separation_m):
            way = np.subtract(wanted, at)
            snag = at + way * _SNAG_AHEAD_M / (np.linalg.norm(way) + 1e-9)
            upright = snag + np.array([[[0, 0, -_SNAG_REACH_M], [0, 0, _SNAG_REACH_M]]])
            self._snags = np.concatenate([upright, self._snags[: _MAX_SNAGS - 1]])
            self._route, self.snagged_s = _NO_ROUTE, now.frame.time_s

    def route_to_goal(self, now: Situation) -> bool:
        """Search anew. Return whether a route is needed; `route_end` says whether there is one."""
        at, goal, route_map = now.frame.position, now.frame.goal, self._updated_map(now)
        crowd = np.concatenate([_resting_crowd(now), self._snags])
        self._route, self.searched_s = _NO_ROUTE, now.frame.time_s
        if route_map.is_clear(at, goal, crowd):
            return False
        route_map.open_trail(np.array([*self._trail, at]))
        self._route = route_map.search(at, goal, crowd)
        return self.route_to_goal(now) if self._tightens(now) else True

    def route_out_of(self, lanes: Array, now: Situation) -> None:
        at = now.frame.position
        self._route = self._updated_map(now).search(at, at, _resting_crowd(now), lanes)
        self.searched_s = now.frame.time_s
        if self._tightens(now):
            self.route_out_of(lanes, now)

    def next_point(self, now: Situation) -> Point | None:
        """The furthest point of the route that is in plain sight; None if a new one is needed."""
        furthest = self._follow(now)
        return None if furthest is None else self._point(furthest)

    def next_to_goal(self, now: Situation) -> Point | None:
        """As `next_point`, with the goal in place of the route's end."""
        furthest, goal = self._follow(now), now.frame.goal
        if furthest is None:
            return None
        point, cells = self._point(furthest), len(self._route)
        if furthest < cells - 1:
            return point
        return goal if math.dist(point, goal) < _ENDS_AT_GOAL_M or cells > _RENEW_CELLS else None

    def _follow(self, now: Situation) -> int | None:
        """Drop the part of the route that is behind, and find its furthest point in sight."""
        if not len(self._route):
            return None
        at, route_map = now.frame.position, self._updated_map(now)
        nearest, furthest = route_map.follow(self._route, at, _resting_crowd(now))
        if furthest < 0:
            return None
        self._route = self._route[nearest:]
        return furthest - nearest

    def _point(self, step: int) -> Point:
        x, y, z = self._route[step].tolist()
        return x, y, z

    def _tightens(self, now: Situation) -> bool:
        """Whether the last search failed, and a map for a smaller margin is left to try."""
        if len(self._route) or self._map_margin_m <= self._settings.margin_m:
            return False
        self._map, self._tighter = None, self._tighter + 1
        self._tighter_until_s = now.frame.time_s + _TIGHTER_S
        return True

    def _margin_to_map_m(self, now: Situation) -> float:
        if now.frame.time_s > self._tighter_until_s:
            self._tighter = 0
        least_m, present_m = self._settings.margin_m, now.settings.margin_m
        roomy_m = present_m + min(_SPARE_M, present_m - least_m)
        return (roomy_m, present_m, least_m)[min(self._tighter, 2)]

    def _updated_map(self, now: Situation) -> RouteMap:
        at, margin_m = now.frame.position, self._margin_to_map_m(now)
        is_outdated = abs(margin_m - self._map_margin_m) > _REDRAW_M
        if self._map is None or is_outdated or not self._map.covers(at):
            self._map = RouteMap(replace(self._settings, margin_m=margin_m), at)
            self._mapped_from, self._map_margin_m = None, margin_m
        if self._mapped_from is None or math.dist(at, self._mapped_from) >= self._remap_m:
            self._map.remember(now.sensed)
            self._mapped_from = at
        self._map_used_s = now.frame.time_s
        return self._map


def _resting_crowd(now: Situation) -> Array:
    """Nearby bodies that are at rest or about to be, as segments as tall as their downwash."""
    tracks, at = now.around.tracks, now.frame.position
    rise_m = (now.settings.downwash - 1) * now.settings.separation_m
    return resting_places(tracks.points, tracks.resting_from, at, _RESTING_WITHIN_M, rise_m)
