"""Decides what the primitive planner aims at: the goal, a way round, or a place to stand aside."""

import math
import random
from collections import deque

import numpy as np

from swarmrt.guidance.crowd import Crowd
from swarmrt.guidance.route_map import NO_SEGMENTS, RouteMap
from swarmrt.guidance.route_search import resting_places, touches
from swarmrt.kernels.compiled import Array
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.situation import Situation
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import PilotSettings

# Progress is this much, at a top speed of 1 m/s or more.
_PROGRESS_M = 0.25
_AT_GOAL_M = 0.09
# How long without progress before each remedy.
_ROUTE_AFTER_S = 0.6
_ASK_AFTER_S = 2.0
_SNAG_AFTER_S = 2.4
_WANDER_AFTER_S = 4.0

_ASK_FOR_S = 2.5
_STAND_ASIDE_S = 1.4
_WANDER_S = 1.6
_RETRY_UNREACHABLE_S = 15.0
_FORGET_MAP_S = 30.0
# A longer gap between two frames is a pause or a jump of the clock, and not time spent stuck.
_GAP_S = 1.0
_LANE_M = 2.0
_CROWD_M = 3.0
_TRAIL_STEP_M, _TRAIL_STEPS = 0.05, 15
_SNAG_AHEAD_M, _MAX_SNAGS = 0.4, 8
_NO_ROUTE = np.empty((0, 3))


class Guide:
    def __init__(
        self, index: int, settings: PilotSettings, peers: Peers, sight: Sight, crowd: Crowd
    ) -> None:
        self._index, self._settings = index, settings
        self._peers, self._sight, self._crowd = peers, sight, crowd
        self._random = random.Random(f"{settings.seed}/guide/{index}")
        self._progress_m = _PROGRESS_M * min(settings.max_speed, 1.0)
        self._map: RouteMap | None = None
        self._map_used_s = self._asked_s = 0.0
        self._mapped_from: Point | None = None
        self._remap_m = 0.2 * settings.sensor_range_m if settings.sensor == "sphere" else 0.0
        self._goal: Point | None = None
        self._trail: deque[Point] = deque(maxlen=_TRAIL_STEPS)
        self._begin((0.0, 0.0, 0.0), 0.0)

    def _begin(self, at: Point, now_s: float) -> None:
        self.is_guiding = False
        self.unreachable = False
        self.waiting_since_s = NO_TIME
        self.wants = at
        self._route, self._searched_s = _NO_ROUTE, -math.inf
        self._anchor, self._anchor_s = at, now_s
        # Whoever was held up first on the way to its goal has the right of way.
        self._first_held_s, self._ask_until_s = NO_TIME, -math.inf
        self._aside_until_s, self._inherited_s = -math.inf, NO_TIME
        # Upright segments where the map showed a way that could not be flown.
        self._snags, self._snagged_s = NO_SEGMENTS, -math.inf
        self._wander: Point = at
        self._wander_until_s = -math.inf

    def target(self, now: Situation, moving: bool) -> Point:
        frame = now.frame
        at, now_s = frame.position, frame.time_s
        if frame.goal != self._goal or abs(now_s - self._asked_s) > _GAP_S:
            self._goal = frame.goal
            self._begin(at, max(now_s, 0.0))
            self.is_guiding = self._map is not None  # where a map was needed lately, ask it first
        self._asked_s = now_s
        if not self._trail or math.dist(at, self._trail[-1]) > _TRAIL_STEP_M:
            self._trail.append(at)
        stalled_s = self._stalled_s(now, self._sight.is_camera)
        target = self._choose(now, stalled_s, moving)
        self.wants = target
        asking = now_s < self._ask_until_s and not self.unreachable
        self.waiting_since_s = min(self._first_held_s, self._inherited_s) if asking else NO_TIME
        return self._sight.within_climb(frame, target, stalled_s > _ROUTE_AFTER_S)

    def is_backing_off(self, now_s: float) -> bool:
        return now_s < self._wander_until_s

    def _stalled_s(self, now: Situation, turns_to_look: bool) -> float:
        at, goal, now_s = now.frame.position, now.frame.goal, now.frame.time_s
        if self.is_guiding:  # a way round may lead away from the goal
            progress = math.dist(at, self._anchor)
        else:
            progress = math.dist(self._anchor, goal) - math.dist(at, goal)
        content = math.dist(at, goal) < _AT_GOAL_M and now_s >= self._aside_until_s
        if progress > self._progress_m or content or now.horizon_m == 0 or self.unreachable:
            self._anchor, self._anchor_s = at, max(now_s, 0.0)
        return now_s - self._anchor_s - now.budget_s - (0.6 if turns_to_look else 0.0)

    def _choose(self, now: Situation, stalled_s: float, moving: bool) -> Point:
        at, goal, now_s = now.frame.position, now.frame.goal, now.frame.time_s
        if not self._settings.guidance:
            return goal
        if stalled_s > _ASK_AFTER_S:
            self._first_held_s = min(self._first_held_s, now_s)
            self._ask_until_s = now_s + _ASK_FOR_S
        if now.survey.anyone_waiting and (not moving or now_s < self._aside_until_s):
            self._make_room(now)
        if now_s < self._aside_until_s:
            return self._next_point(now, at) or at
        if self._inherited_s < NO_TIME:  # done standing aside
            self._inherited_s, self._route, self._anchor_s = NO_TIME, _NO_ROUTE, now_s
            self._ask_until_s = -math.inf
            stalled_s = 0.0

        if math.dist(at, goal) < _AT_GOAL_M:
            self._begin(at, now_s)
        self.is_guiding |= stalled_s > _ROUTE_AFTER_S
        if not self.is_guiding:
            if self._map and now_s > self._map_used_s + _FORGET_MAP_S:
                self._map = None
            return self._crowd.keep_right(at, goal)
        if stalled_s > _SNAG_AFTER_S and now_s > self._snagged_s + _WANDER_AFTER_S:
            self._note_snag(now)
        if stalled_s > _WANDER_AFTER_S:
            self._back_off(now, self._sight.is_camera)
        if now_s < self._wander_until_s:
            return self._wander
        return self._way_round(now, stalled_s)

    def _back_off(self, now: Situation, turns_to_look: bool) -> None:
        """Something that the map does not show is in the way; any other place may do better."""
        at, now_s = now.frame.position, now.frame.time_s
        x, y, z = (self._random.uniform(-1, 1) for _ in range(3))
        self._wander = (at[0] + x, at[1] + y, at[2] + (0.2 if turns_to_look else 0.5) * z)
        if self._random.random() < 0.5:
            behind = (point for point in reversed(self._trail) if math.dist(point, at) > 0.3)
            self._wander = next(behind, self._wander)
        self._wander_until_s, self._anchor_s = now_s + _WANDER_S + turns_to_look, now_s

    def _note_snag(self, now: Situation) -> None:
        """With no drone to blame for a stall, later routes avoid the place just ahead."""
        at = now.frame.position
        if not touches(_resting_crowd(now), at, 1.5 * self._settings.separation_m):
            way = np.subtract(self.wants, at)
            snag = at + way * _SNAG_AHEAD_M / (np.linalg.norm(way) + 1e-9)
            upright = snag + np.array([[[0, 0, -3.0], [0, 0, 3.0]]])
            self._snags = np.concatenate([upright, self._snags[: _MAX_SNAGS - 1]])
            self._route, self._snagged_s = _NO_ROUTE, now.frame.time_s

    def _way_round(self, now: Situation, stalled_s: float) -> Point:
        at, goal, now_s = now.frame.position, now.frame.goal, now.frame.time_s
        if self.unreachable:
            if now_s < self._searched_s + _RETRY_UNREACHABLE_S:
                return at
            self._map, self.unreachable = None, False
        keeps_route = stalled_s < _ROUTE_AFTER_S or now_s < self._searched_s + _ROUTE_AFTER_S
        if keeps_route and (point := self._next_point(now, goal)):
            return point
        route_map = self._updated_map(now)
        crowd = np.concatenate([_resting_crowd(now), self._snags])
        self._searched_s = now_s
        if route_map.is_clear(at, goal, crowd):
            self._route, self.is_guiding = _NO_ROUTE, stalled_s > _ROUTE_AFTER_S
            return goal
        route_map.open_trail(np.array([*self._trail, at]))
        self._route = route_map.search(at, goal, crowd)
        self.unreachable = not len(self._route)
        return self._next_point(now, goal) or at

    def _next_point(self, now: Situation, goal: Point) -> Point | None:
        """The furthest point of the route that is in plain sight; None if a new one is needed."""
        if not len(self._route):
            return None
        at, route_map = now.frame.position, self._updated_map(now)
        nearest, furthest = route_map.follow(self._route, at, _resting_crowd(now))
        if furthest < 0:
            return None
        x, y, z = self._route[furthest].tolist()
        is_last = furthest == len(self._route) - 1
        self._route = self._route[nearest:]
        if is_last and now.frame.time_s >= self._aside_until_s:
            return goal if math.dist((x, y, z), goal) < 1.0 or len(self._route) > 15 else None
        return x, y, z

    def _updated_map(self, now: Situation) -> RouteMap:
        at, now_s = now.frame.position, now.frame.time_s
        if self._map is None or not self._map.covers(at):
            self._map = RouteMap(self._settings, at)
            self._mapped_from = None
        # An all-round sensor has nothing to add until it has moved on.
        if self._mapped_from is None or math.dist(at, self._mapped_from) >= self._remap_m:
            self._map.remember(now.sensed)
            self._mapped_from = at
        self._map_used_s = now_s
        return self._map

    def _make_room(self, now: Situation) -> None:
        """Leave the lanes of neighbours that have waited longer, and keep out while they pass."""
        frame, peers = now.frame, self._peers
        at, now_s = frame.position, frame.time_s
        askers = np.flatnonzero(frame.tick - peers.heard <= SILENT_TICKS)
        since = peers.beacons["waiting_since_s"][askers]
        own = self._first_held_s
        senior = (since < own) | ((since == own) & (since < NO_TIME) & (askers < self._index))
        if now_s < self._aside_until_s:  # not for those that stand aside for the same drone
            senior &= since <= self._inherited_s - 1e-4
        if not senior.any():
            return
        beacons, since = peers.beacons[askers[senior]], since[senior]
        starts = _plan_ends(beacons["committed"])
        ways = beacons["wants"] - starts
        lengths = np.linalg.norm(ways, axis=1, keepdims=True) + 1e-9
        lanes = np.stack([starts, starts + ways * np.minimum(_LANE_M / lengths, 1.0)], axis=1)
        width_m = self._settings.separation_m + 0.05
        standing_aside = now_s < self._aside_until_s
        if standing_aside and len(self._route):
            x, y, z = self._route[-1].tolist()
            if not touches(lanes, (x, y, z), width_m) and now_s < self._searched_s + 2.0:
                return
        if touches(lanes, at, width_m):
            # Beyond the end of a lane is where its drone goes next.
            lanes[:, 1] += 0.7 * ways / lengths
            self._route = self._updated_map(now).search(at, at, _resting_crowd(now), lanes)
            self._searched_s = now_s
        elif not (standing_aside and touches(lanes, at, 3 * width_m)):
            return
        self._aside_until_s, self.is_guiding = now_s + _STAND_ASIDE_S, True
        self._inherited_s = float(since.min()) + 1e-3


def _plan_ends(plans: Array) -> Array:
    """Near enough to where a drone that is held up stands, since its plans are short."""
    flown = np.minimum(plans["length"], 0.3)[:, None]
    return np.asarray(plans["origin"] + flown * plans["heading"], np.float64)


def _resting_crowd(now: Situation) -> Array:
    """Nearby bodies that are at rest or about to be, as segments of no length."""
    tracks = now.around.tracks
    return resting_places(tracks.points, tracks.resting_from, now.frame.position, _CROWD_M)
