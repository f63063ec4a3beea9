"""Turns a wished-for velocity into a place to aim at and a speed, which the primitives then fly.

Nothing here is needed for safety: whatever the aim, the gate and the commit rules see to that.
"""

import math
from dataclasses import replace

import numpy as np

from swarmrt.guidance.aim import Advice
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.pilot.own_planner import STILL
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import NO_WAYPOINTS, Frame, Point
from swarmrt.protocol.plan import Remainder
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.commit import is_announced

# The aim lies where the wish leads in this time: far enough that a way round beats a stop.
_AIM_AHEAD_S = 3.0
# A wish that passes this close to the goal means the goal, and the drone stops there.
_AT_GOAL_M = 0.1
# From closer than that, every wish would. It then has to point at the goal, to this many radians.
_AT_GOAL_RADIANS = 0.01
# Speeds are flown in this many steps, so that a steady wish keeps its plan. Less than one step is
# flown as it is, and less than a fifth of one is a wish to stay.
_SPEED_STEPS, _LEAST_STEPS = 20, 0.2
# The guide's ways round and aside are flown at this share of the top speed at least.
_GUIDED_SHARE = 0.5
# A drone at less than this share of the wished speed is held up. Its aim then stays, so that the
# guide can find a way to it, until it is this near or the wish has turned by 60 degrees.
_HELD_SHARE, _REACHED_M, _SAME_WAY_COSINE = 0.5, 0.3, 0.5
# The shield has stepped in if the plan is off the wish by this share of the top speed.
_STEPPED_IN_SHARE = 0.2


class Shield:
    def __init__(self, settings: PilotSettings, library: Library) -> None:
        self._max_speed, self._library = settings.max_speed, library
        # By then a plan has had the time to reach any speed from rest.
        self._settled_s = LEAD_S + settings.max_speed / settings.max_accel
        self._aim: Point | None = None
        self._aimed_along, self._ahead = STILL, Remainder()

    def follow(self, wish: Point, now: Situation, advice: Advice) -> Frame:
        """Return the frame with the wish's goal, and advise its speed and horizon."""
        frame, speed = now.frame, math.hypot(*wish)
        steps = speed / self._max_speed * _SPEED_STEPS
        along = (
            STILL if steps < _LEAST_STEPS else (wish[0] / speed, wish[1] / speed, wish[2] / speed)
        )
        if self._aim is None or not self._keeps(self._aim, frame, along, speed, advice):
            self._aim, self._aimed_along = _aim(frame, along, speed), along
        is_at_goal = self._aim == frame.goal or math.dist(frame.position, frame.goal) < _AT_GOAL_M

        share = 0.0 if along is STILL else (round(steps) if steps > 1 else steps) / _SPEED_STEPS
        if advice["is_guiding"]:
            share = max(share, _GUIDED_SHARE)
        # It brakes for an aim behind it, since the tightest arc would only circle that.
        brakes = not advice["is_guiding"] and self._leads_elsewhere(along, now)
        advice["horizon_m"] = 0.0 if brakes else share * self._library.spec.length
        advice["speed_cap"] = (share or 1.0) * self._max_speed
        lands = frame.lands and is_at_goal
        return replace(frame, goal=self._aim, lands=lands, goes_on=False, waypoints=NO_WAYPOINTS)

    def off_wish(self, wish: Point, now: Situation) -> tuple[float, bool]:
        """How far the newest plan's velocity is from the wish, and whether that is stepping in."""
        at_s = now.frame.time_s + max(now.known["budget_s"], CYCLE_S) + self._settled_s
        ahead = self._ahead.take(self._library.timing, _newest(now), at_s)
        off = math.dist(wish, [ahead.speed * part for part in ahead.heading])
        return off, off > _STEPPED_IN_SHARE * self._max_speed

    def _leads_elsewhere(self, along: Point, now: Situation) -> bool:
        """Whether standing still is nearer to the wish than flying on, where a plan is left."""
        at_s = now.frame.time_s + LEAD_S + now.known["budget_s"]
        ahead = self._ahead.take(self._library.timing, _newest(now), at_s)
        return ahead.length > 0 and _dot(ahead.heading, along) < _SAME_WAY_COSINE

    def _keeps(self, aim: Point, frame: Frame, along: Point, speed: float, advice: Advice) -> bool:
        is_guiding, before = bool(advice["is_guiding"]), self._aimed_along
        if along is STILL:
            return is_guiding and before is STILL  # it is standing aside
        is_held = is_guiding or math.hypot(*frame.velocity) < _HELD_SHARE * speed
        return (
            is_held
            and not advice["is_unreachable"]
            and _dot(along, before) > _SAME_WAY_COSINE
            and math.dist(frame.position, aim) > _REACHED_M
        )


def _newest(now: Situation) -> Array:
    rules = now.senses.rules[0]
    return np.asarray(rules["plan"] if is_announced(rules) else now.course["committed"])


def _aim(frame: Frame, along: Point, speed: float) -> Point:
    (x, y, z), goal = frame.position, frame.goal
    to_goal = (goal[0] - x, goal[1] - y, goal[2] - z)
    ahead_m, gap_m = _dot(to_goal, along), math.hypot(*to_goal)
    miss_m = _AT_GOAL_M if gap_m > _AT_GOAL_M else _AT_GOAL_RADIANS * gap_m
    if ahead_m > 0 and gap_m**2 - ahead_m**2 < miss_m**2:
        return goal
    reach_m = speed * _AIM_AHEAD_S
    return x + along[0] * reach_m, y + along[1] * reach_m, z + along[2] * reach_m


def _dot(first: Point, second: Point) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
