"""How a camera reaches a target that is too steep to see."""

import math

import numpy as np

from swarmrt.guidance.sidestep import free_reach_m, level_ways
from swarmrt.perception.headroom import THERE_M, Heights
from swarmrt.perception.shaft import Shaft
from swarmrt.perception.situation import Situation
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import Remainder
from swarmrt.protocol.settings import PilotSettings

# Keeps a climb well inside the vertical field of view.
_CLIMB_SHARE = 0.55
# A target is flown at straight if it is at most this many times steeper, or this little higher.
_STEEPER, _LEVEL_M = 1.3, 0.04
_ZIGZAG_M = 1.5
# Long enough to turn to a new bearing and leave along it.
_BEARING_S = 2.5
_GOLDEN_ANGLE = 2.4
_BEARINGS = np.radians(np.arange(0, 360, 30))
# What a lookout's bearing counts, against the share of the way there that is free.
_SIDE_WEIGHT, _ONWARDS_WEIGHT = 0.5, 0.2
# A lookout is reached within this distance, or given up if the way there is slower than this.
_AT_LOOKOUT_M, _LOOKOUT_SPEED = 0.25, 0.3
# The shaft is worth flying to for this rise, and is flown for this one.
_WORTH_M, _LEAST_RISE_M = 0.35, 0.05
# A plan is one up or down the shaft if this share of its heading is.
_UPRIGHT = 0.8
# A drone that is held up in the shaft for this long takes other ways for this long.
_PATIENCE_S, _SHUNS_S = 2.0, 6.0


class Climb:
    def __init__(self, settings: PilotSettings, shaft: Shaft) -> None:
        self._shaft, self._held_since_s, self._shuns_until_s = shaft, math.inf, -math.inf
        half_height = math.radians(settings.field_of_view[1]) / 2
        self._slope = math.tan(_CLIMB_SHARE * half_height) if half_height < 1.5 else math.inf
        self._zigzag_m = _ZIGZAG_M * settings.scale
        self._bearing, self._bearing_until_s = 0.0, -math.inf
        self._lookout, self._lookout_until_s = (0.0, 0.0), -math.inf

    def up_the_shaft(self, now: Situation, rest: Remainder) -> Point | None:
        """Where to fly straight up or down, if the plan ends over or under the goal."""
        now_s, (x, y, _) = now.frame.time_s, now.frame.goal
        is_level = now.heights and now.heights.keeps_level
        if is_level or not self._shaft.holds(rest.end) or self._is_on_way_out(now_s):
            self._held_since_s = math.inf
            return None
        to_m = self._reach_m(now, rest.end[2])
        if not (abs(to_m - rest.end[2]) > _LEAST_RISE_M and self._is_steep(rest.end, (x, y, to_m))):
            self._held_since_s = math.inf
            return (x, y, rest.end[2]) if abs(rest.heading[2]) > _UPRIGHT and rest.length else None
        self._held_since_s = now_s if rest.length else min(self._held_since_s, now_s)
        if now_s > self._held_since_s + now.budget_s + _PATIENCE_S:
            self._shuns_until_s = now_s + _SHUNS_S
        return x, y, to_m

    def in_zigzags(self, now: Situation, target: Point, stalled: bool) -> Point:
        frame = now.frame
        if not self._is_steep(frame.position, target):
            return target
        if not stalled and target[:2] == frame.goal[:2] and self._shaft_will_do(now):
            return self.gently(frame.position, target)
        x, y, z = frame.position
        level, rise = math.hypot(target[0] - x, target[1] - y), target[2] - z
        if stalled and frame.time_s > self._bearing_until_s:
            self._bearing += _GOLDEN_ANGLE
            self._bearing_until_s = frame.time_s + _BEARING_S
        bearing = self._bearing if stalled else frame.yaw
        run = min(self._zigzag_m, abs(rise) / self._slope)
        if level > min(self._zigzag_m, 0.5 * run) or (level > 0.15 and abs(rise) < 0.25):
            towards = math.atan2(target[1] - y, target[0] - x)
            if level > self._zigzag_m or abs(rise) < 0.25 or math.cos(towards - frame.yaw) > 0:
                bearing = towards
        climb = math.copysign(run * self._slope, rise)
        return x + run * math.cos(bearing), y + run * math.sin(bearing), z + climb

    def by_lookouts(self, now: Situation, heights: Heights, target: Point, stalled: bool) -> Point:
        """Among silent drones: out to where the target's height shows, and back."""
        at, now_s = now.frame.position, now.frame.time_s
        has_seen_enough = not stalled and self._reach_m(now, at[2]) == now.frame.goal[2]
        is_out = math.dist(at[:2], self._lookout) < _AT_LOOKOUT_M
        if is_out or has_seen_enough or not self._is_on_way_out(now_s):
            self._lookout_until_s = -math.inf
            is_near = math.dist(at[:2], target[:2]) < THERE_M * now.settings.scale
            if is_near and self._is_steep(at, target) and (stalled or not self._shaft_will_do(now)):
                self._choose_lookout(now, heights, target)
        x, y = self._lookout if self._is_on_way_out(now_s) else target[:2]
        return self.gently(at, (x, y, target[2]))

    def gently(self, at: Point, target: Point) -> Point:
        most_m = max(_STEEPER * self._slope * math.dist(at[:2], target[:2]), _LEVEL_M)
        return target[0], target[1], at[2] + min(max(target[2] - at[2], -most_m), most_m)

    def _is_on_way_out(self, now_s: float) -> bool:
        return now_s < self._lookout_until_s

    def _reach_m(self, now: Situation, from_m: float) -> float:
        if now.frame.time_s < self._shuns_until_s:
            return from_m
        return self._shaft.reach_m(now.settings, from_m, now.frame.time_s)

    def _shaft_will_do(self, now: Situation) -> bool:
        from_m = now.frame.position[2]
        to_m = self._reach_m(now, from_m)
        return to_m == now.frame.goal[2] or abs(to_m - from_m) > _WORTH_M

    def _choose_lookout(self, now: Situation, heights: Heights, target: Point) -> None:
        at, way_m = now.frame.position, heights.lookout_m
        if heights.nearest(target[2]) == target[2]:  # it has been seen, and is only steep
            way_m = min(way_m, abs(target[2] - at[2]) / self._slope + _AT_LOOKOUT_M)
        ways = level_ways(_BEARINGS)
        if heights.must_part:  # a climber goes right and a sinker left, so two of them part
            ahead = math.atan2(target[1] - at[1], target[0] - at[0])
            side = ahead - math.copysign(math.pi / 2, target[2] - at[2])
            liking = _SIDE_WEIGHT * np.cos(_BEARINGS - side)
        else:
            liking = _ONWARDS_WEIGHT * (now.frame.velocity[:2] @ ways) / now.settings.max_speed
        x, y = ways[:, np.argmax(free_reach_m(now, ways, way_m) / way_m + liking)].tolist()
        self._lookout = at[0] + way_m * x, at[1] + way_m * y
        self._lookout_until_s = now.frame.time_s + way_m / _LOOKOUT_SPEED

    def _is_steep(self, at: Point, target: Point) -> bool:
        gentle_m = _STEEPER * self._slope * math.dist(at[:2], target[:2])
        return self._slope < math.inf and abs(target[2] - at[2]) > max(gentle_m, _LEVEL_M)
