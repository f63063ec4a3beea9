"""Taking off and landing, which are flown straight up and down.

State        Aims at                   Event                              Next state
LANDED       where it is               it stands off its goal             TAKING_OFF
TAKING_OFF   straight up               it is there, or is held up         FLYING
FLYING       its goal, or above that   it is above a goal on the ground   LANDING
LANDING      straight down             it touches down                    LANDED
LANDING                                it gets another goal on the way    TAKING_OFF
LANDING                                it is no longer above its goal     FLYING
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from swarmrt.guidance.progress import AT_GOAL_M
from swarmrt.guidance.situation import Situation
from swarmrt.protocol.messages import ARRIVAL_M, Frame, Point
from swarmrt.protocol.plan import Remainder
from swarmrt.protocol.settings import FLARE_M, NOISE_SIGMAS, TOUCHDOWN_SPEED, PilotSettings

# A drone under way ends above its goal within this, and at a height within this.
_ABOVE_M, _LEVEL_M = 0.06, 0.05
# Off the ground, a take-off that has been held up this long is left to the guide.
_PATIENCE_S = 1.5


class State(Enum):
    FLYING = auto()
    TAKING_OFF = auto()
    LANDING = auto()
    LANDED = auto()


class Stage(NamedTuple):
    goal: Point  # for now
    straight_to: Point | None = None
    speed_cap: float = math.inf


class Landing:
    def __init__(self, settings: PilotSettings) -> None:
        self._settings, self.state = settings, State.FLYING
        self._pad: Point | None = None
        self._above: Point = (0.0, 0.0, 0.0)
        self._moved_s = 0.0
        self._stands_at, self._stand_noise_m = self._above, math.inf
        self._is_on_goal = False

    def steer(self, now: Situation) -> Stage:
        if self.state is State.FLYING and not (now.frame.lands or now.frame.landed):
            return Stage(now.frame.goal)
        frame, rest = now.frame, now.rest
        self._advance(now, rest)
        match self.state:
            case State.LANDED:
                return Stage(frame.goal, rest.end)
            case State.TAKING_OFF:
                return Stage(self._above, self._way_up(rest.end, now), self._settings.upright_speed)
            case State.LANDING:
                (x, y, z), low_m = rest.end, frame.goal[2]
                if z > low_m + FLARE_M + _LEVEL_M:
                    return Stage(frame.goal, (x, y, low_m + FLARE_M), self._settings.upright_speed)
                return Stage(
                    frame.goal, (x, y, low_m), min(TOUCHDOWN_SPEED, self._settings.upright_speed)
                )
        return Stage(self._over(frame.goal, now) if frame.lands else frame.goal)

    def _way_up(self, start: Point, now: Situation) -> Point:
        """Straight up, unless that passes too near to something: then first up and away from it."""
        (x, y, z), top_m, settings = start, self._above[2], self._settings
        ways = start - now.sensed.T
        is_beside = np.hypot(ways[:, 0], ways[:, 1]) < settings.near_clearance_m
        is_beside &= (z < now.sensed[2]) & (now.sensed[2] < top_m)
        if not is_beside.any():
            return x, y, top_m
        east, north, _ = ways[is_beside].sum(axis=0).tolist()
        bearing, step_m = math.atan2(north, east), settings.near_clearance_m - settings.radius_m
        aside_m = math.hypot(step_m, step_m)  # out of a corner too
        return x + aside_m * math.cos(bearing), y + aside_m * math.sin(bearing), z + step_m

    def _missed_m(self, frame: Frame) -> float:
        """How far it surely stands from its goal.

        A landed vehicle does not move. So only a better estimate says more of where it is, and
        once it was surely on its goal, any other estimate has drifted.
        """
        if not frame.landed:
            self._stand_noise_m, self._is_on_goal = math.inf, False
            return 0.0
        if frame.noise_m < self._stand_noise_m:
            self._stands_at, self._stand_noise_m = frame.position, frame.noise_m
        off_m, doubt_m = math.dist(self._stands_at, frame.goal), NOISE_SIGMAS * self._stand_noise_m
        self._is_on_goal |= off_m + doubt_m < ARRIVAL_M
        return 0.0 if self._is_on_goal else off_m - doubt_m

    def _advance(self, now: Situation, rest: Remainder) -> None:
        frame, (x, y, z), goal = now.frame, rest.end, now.frame.goal
        if rest.length > 0 or frame.landed:
            self._moved_s = frame.time_s
        # The ground is the safest place for a noisy estimate, so it is left only for a sure miss.
        off_m = max(math.dist(rest.end, goal), self._missed_m(frame))
        # At rest or on its way down, it gets no nearer.
        above_m = _ABOVE_M if rest.length > 0 and self.state is not State.LANDING else AT_GOAL_M
        is_up = frame.position[2] > self._above[2] - 2 * _LEVEL_M and not frame.landed
        if frame.landed and off_m < ARRIVAL_M:
            self.state = State.LANDED
        elif self.state is State.TAKING_OFF:
            if is_up or frame.time_s > self._moved_s + now.known["budget_s"] + _PATIENCE_S:
                self.state = State.FLYING
        elif frame.landed:
            self._above = self._over(rest.end, now)
            self.state, self._pad = State.TAKING_OFF, None
        elif self.state is State.LANDING and goal != self._pad and not is_up:
            self.state, self._pad = State.TAKING_OFF, None
        elif frame.lands and math.hypot(x - goal[0], y - goal[1]) < above_m:
            is_low = goal[2] - ARRIVAL_M < z < self._over(goal, now)[2] + 2 * _LEVEL_M
            self.state = State.LANDING if is_low else State.FLYING
        else:
            self.state = State.FLYING

    def _over(self, pad: Point, now: Situation) -> Point:
        """The top of the way up or down. It only ever gets lower, as things overhead are seen."""
        settings, (x, y, z) = self._settings, pad
        if pad != self._pad:
            ceiling_m = settings.bounds[1][2] - settings.wall_clearance_m - _LEVEL_M
            self._pad, self._above = pad, (x, y, min(z + settings.take_off_m, ceiling_m))
        if math.dist(now.frame.position, pad) < settings.sensor_range_m:
            xs, ys, zs = now.sensed
            clearance_m = settings.far_clearance_m
            overhead = ((xs - x) ** 2 + (ys - y) ** 2 < settings.radius_m**2) & (zs > z)
            top_m = max(float(zs[overhead].min(initial=math.inf)) - clearance_m, z + FLARE_M)
            if top_m < self._above[2] - _LEVEL_M:
                self._above = x, y, top_m
        return self._above
