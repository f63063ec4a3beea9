"""A drone's map, and the route that it follows."""

import math

import numpy as np

from swarmrt.guidance.following import NO_ROUTE, is_straight_on
from swarmrt.guidance.progress import Progress, trail_of
from swarmrt.guidance.route_map import NO_BEARING, RouteMap
from swarmrt.guidance.segments import NO_SEGMENTS, gap_to
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import PilotSettings

# A map that is not used for this long gives its memory back.
_FORGET_MAP_S = 30.0
# A drone's width back along the trail is out of the spot where it is stuck.
_WAY_BACK_M = 0.3
# A body at rest within this many separations explains a stall.
_BLAME_SEPARATIONS = 1.5
# A snag stands just ahead, and reaches so far up and down that routes go round it, not over it.
_SNAG_AHEAD_M, _SNAG_REACH_M = 0.4, 3.0
# Each is checked at every cell of a search, so only the newest are kept.
_MAX_SNAGS = 8
# A margin that has grown keeps changing, so routes have this much to spare. If that shows no way,
# the margin itself is tried, then the least, then any gap that may fit, each for this long.
_SPARE_M, _TIGHTER_S, _TIGHTEST = 0.06, 15.0, 3
# Along a wall of unknown extent every way looks as good, so a route that turns out blocked is
# renewed with this toll on turning off it. Where there is room, that leans upwards by this much,
# since most things are wider than they are tall.
_TURNING_TOLL, _UPWARDS = 0.5, 0.5
# A route's bearing is taken at this share of the sensor's range.
_BEARING_SHARE = 0.5
# Detours for each metre up or down, since a camera has to fly out to see the way.
_CAMERA_CLIMB_TOLL = 2.4
# A sensor that sees through things has nothing to add to a map until it has moved on by this share
# of its range.
_REMAP_SHARE = 0.2


class Navigator:
    def __init__(self, settings: PilotSettings, progress: Progress) -> None:
        self._settings, self._progress = settings, progress
        self._map: RouteMap | None = None
        self._trusts_known = bool(settings.known_map)
        self._tighter, self._tighter_until_s = 0, -math.inf
        self._climb_toll = 0.0 if settings.sees_all_round else _CAMERA_CLIMB_TOLL
        self._remap_m = 0.0 if settings.occludes else _REMAP_SHARE * settings.sensor_range_m
        self._mapped_from, self._map_used_s = (0.0, 0.0, 0.0), 0.0
        self.begin()

    def begin(self) -> None:
        """Drop what was learnt about the way to one goal. The map and the trail stay."""
        self.forget_route()
        self._is_blocked, self.searched_s = False, -math.inf
        # Upright segments where the map showed a way that could not be flown.
        self._snags, self.snagged_s = NO_SEGMENTS, -math.inf

    @property
    def has_map(self) -> bool:
        return self._map is not None or self._trusts_known

    @property
    def route_end(self) -> Point | None:
        return self._point(-1) if len(self._route) else None

    def forget_map(self) -> None:
        self._map = None

    def forget_unused_map(self, now_s: float) -> None:
        if now_s >= self.keeps_map_until_s:
            self._map = None

    @property
    def keeps_map_until_s(self) -> float:
        return self._map_used_s + _FORGET_MAP_S if self._map else NO_TIME

    def forget_route(self) -> None:
        self._route: Array = NO_ROUTE

    def way_back(self, at: Point) -> Point | None:
        back_m = _WAY_BACK_M * self._settings.scale
        trail = trail_of(self._progress)[::-1].tolist()
        behind = (tuple(point) for point in trail if math.dist(point, at) > back_m)
        return next(behind, None)

    def note_snag(self, now: Situation, wanted: Point) -> None:
        """With no drone to blame for a stall, later routes avoid the place just ahead."""
        at = now.frame.position
        if gap_to(now.resting_crowd, at) > _BLAME_SEPARATIONS * now.settings.separation_m:
            way = np.subtract(wanted, at)
            snag = at + way * _SNAG_AHEAD_M * self._settings.scale / (np.linalg.norm(way) + 1e-9)
            upright = snag + np.array([[[0, 0, -_SNAG_REACH_M], [0, 0, _SNAG_REACH_M]]])
            self._snags = np.concatenate([upright, self._snags[: _MAX_SNAGS - 1]])
            self.snagged_s = now.frame.time_s
            self.forget_route()

    def route_to_goal(self, now: Situation) -> bool:
        """Search anew. Return whether a route is needed; `route_end` says whether there is one."""
        at, goal, route_map = now.frame.position, now.frame.goal, self._updated_map(now)
        crowd, bearing = np.concatenate([now.resting_crowd, self._snags]), self._bearing(at)
        self.searched_s = now.frame.time_s
        self.forget_route()
        if route_map.is_clear(at, goal, crowd):
            return False
        route_map.open_trail(np.vstack([trail_of(self._progress), at]))
        self._route = route_map.search(
            at, goal, crowd, bearing=bearing, climb_toll=self._climb_toll
        )
        if len(self._route):
            return True
        if self._tightens(now):
            return self.route_to_goal(now)
        if route_map.is_known:  # the site may have changed since
            self._map, self._trusts_known, self._tighter = None, False, 0
            return self.route_to_goal(now)
        return True

    def route_out_of(self, lanes: Array, now: Situation) -> None:
        at = now.frame.position
        self._route = self._updated_map(now).search(at, at, now.resting_crowd, lanes)
        self.searched_s = now.frame.time_s
        if not len(self._route) and self._tightens(now):
            self.route_out_of(lanes, now)

    def next_point(self, now: Situation) -> Point | None:
        """The furthest point of the route that is in plain sight; None if a new one is needed."""
        furthest = self._follow(now)
        return None if furthest is None else self._point(furthest)

    def next_to_goal(self, now: Situation) -> Point | None:
        """As `next_point`, with the goal in place of the route's end."""
        furthest = self._follow(now)
        if furthest is None:
            return None
        return self._point(furthest) if furthest < len(self._route) - 1 else now.frame.goal

    def is_straight_on(self, now: Situation, aim: Point) -> bool:
        cell_m = self._map.cell_m if self._map else 0.0
        return is_straight_on(self._route, cell_m, now.frame.position, aim)

    def _bearing(self, at: Point) -> Point:
        """Where the present route leads, if it is being renewed since it has turned out blocked."""
        if not (self._is_blocked and len(self._route) and self._map) or self._map.is_known:
            return NO_BEARING
        range_m = self._settings.sensor_range_m
        beyond = np.linalg.norm(self._route - at, axis=1) > _BEARING_SHARE * range_m
        if not beyond.any():
            return NO_BEARING
        way = (self._route[beyond.argmax()] - at) / (_BEARING_SHARE * range_m)
        way[2] += _UPWARDS * (self._settings.bounds[1][2] - at[2] > range_m)
        x, y, z = (_TURNING_TOLL * way / np.linalg.norm(way)).tolist()
        return x, y, z

    def _follow(self, now: Situation) -> int | None:
        """Drop the part of the route that is behind, and find its furthest point in sight."""
        if not len(self._route):
            return None
        at, route_map = now.frame.position, self._updated_map(now)
        speed = math.hypot(*now.frame.velocity)
        nearest, furthest = route_map.follow(self._route, at, speed, now.resting_crowd)
        self._is_blocked = furthest < 0
        if self._is_blocked:
            return None
        self._route = self._route[nearest:]
        return furthest - nearest

    def _point(self, step: int) -> Point:
        x, y, z = self._route[step].tolist()
        return x, y, z

    def _tightens(self, now: Situation) -> bool:
        """After a search that failed: whether there is a tighter one left to try."""
        is_least = now.settings.margin_m == self._settings.margin_m
        if self._tighter == _TIGHTEST:
            return False
        self._tighter = _TIGHTEST if is_least else self._tighter + 1
        self._tighter_until_s = now.frame.time_s + _TIGHTER_S
        return True

    def _margin_m(self, now: Situation) -> float:
        if now.frame.time_s > self._tighter_until_s:
            self._tighter = 0
        least_m, present_m = self._settings.margin_m, now.settings.margin_m
        roomy_m = present_m + min(_SPARE_M, present_m - least_m)
        return (roomy_m, present_m, least_m, least_m)[self._tighter]

    def _updated_map(self, now: Situation) -> RouteMap:
        at, is_new = now.frame.position, self._map is None
        self._map = self._map or RouteMap(self._settings, self._trusts_known)
        self._map.keep_clear(self._margin_m(now), self._tighter == _TIGHTEST)
        if is_new or math.dist(at, self._mapped_from) >= self._remap_m:
            self._map.remember(now.sensed)
            self._mapped_from = at
        self._map_used_s = now.frame.time_s
        return self._map
