"""How far a drone may be from its plan, by what it has measured of itself."""

import math
from dataclasses import replace

from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.records import MAX_MARGIN_M
from swarmrt.protocol.settings import PilotSettings

# The next error may be this many times the worst so far, and the estimate this many deviations off.
_STRAY_FACTOR, _NOISE_SIGMAS = 1.5, 4.0
# Margins come in steps, so that a steady one keeps its plans.
_STEP_M = 0.005
# What a disturbance did is half forgotten after this long.
_HALF_LIFE_S = 5.0
# A manoeuvre uses this share of the acceleration, and its error shows for this long after it.
_HARD_SHARE, _AFTERMATH_S = 0.3, 1.5
# Cruising says nothing of the next manoeuvre, so only manoeuvres make a drone forget their error:
# by half, once they add up to this many top speeds.
_HALF_LIFE_SPEEDS = 40.0
# The first manoeuvres may have been gentle. Their error counts this many times more, and less so
# with each, until they add up to this many top speeds.
_NOVICE_FACTOR, _NOVICE_SPEEDS = 1.35, 8.0
# Until it has flown for this long, a drone assumes this margin. If that keeps it from leaving,
# standing counts for this share of the time.
_PROVING_S, _UNPROVEN_M, _STANDING_SHARE = 1.2, 0.1, 1 / 3
_MOVING_SHARE, _AT_GOAL_M = 0.1, 0.1
# Between these margins, the speed falls to this share: most vehicles stray less when slower.
_SLOWS_FROM_M, _SLOWEST_AT_M, _SLOWEST_SHARE = 0.1, 0.3, 0.5


class Margin:
    def __init__(self, settings: PilotSettings) -> None:
        self._least = self.settings = settings
        self._hard_change = _HARD_SHARE * settings.max_accel * CYCLE_S
        self._fading = 0.5 ** (CYCLE_S / _HALF_LIFE_S)
        self._disturbed_m = self._manoeuvred_m = self._flown_s = self._speeds = 0.0
        self._velocity: Point = (0.0, 0.0, 0.0)
        self._manoeuvre_until_s = -math.inf
        self.speed_share = 1.0

    def update(self, frame: Frame) -> PilotSettings:
        """Call it once a cycle. Return the settings with the margin that holds now."""
        least = self._least
        stays_down = frame.landed and frame.lands and not frame.goes_on
        if least.margin_is_fixed or (
            stays_down and math.dist(frame.position, frame.goal) < _AT_GOAL_M
        ):
            return least
        needed_m = _STRAY_FACTOR * self._worst_stray_m(frame) + _NOISE_SIGMAS * frame.noise_m
        if self._flown_s < _PROVING_S:
            self._prove(frame)
            needed_m = max(needed_m, _UNPROVEN_M)
        steps = max(math.ceil((needed_m - least.margin_m) / _STEP_M - 1e-6), 0)
        margin_m = min(least.margin_m + steps * _STEP_M, MAX_MARGIN_M)
        if margin_m != self.settings.margin_m:
            self.settings = _with_margin(least, margin_m)
            beyond_m = margin_m - max(_SLOWS_FROM_M, least.margin_m)
            slowing = min(max(beyond_m / (_SLOWEST_AT_M - _SLOWS_FROM_M), 0.0), 1.0)
            self.speed_share = round(1 - slowing * (1 - _SLOWEST_SHARE), 1)
        return self.settings

    def _worst_stray_m(self, frame: Frame) -> float:
        change, self._velocity = math.dist(frame.velocity, self._velocity), frame.velocity
        if change > self._hard_change:
            self._manoeuvre_until_s = frame.time_s + _AFTERMATH_S
            speeds = change / self._least.max_speed
            self._speeds += speeds
            self._manoeuvred_m *= 0.5 ** (speeds / _HALF_LIFE_SPEEDS)
        if frame.time_s < self._manoeuvre_until_s:
            self._manoeuvred_m = max(
                self._manoeuvred_m, frame.strayed_m - _NOISE_SIGMAS * frame.noise_m
            )
        self._disturbed_m = max(self._disturbed_m * self._fading, frame.strayed_m)
        novice = 1 + (_NOVICE_FACTOR - 1) * max(1 - self._speeds / _NOVICE_SPEEDS, 0.0)
        return max(self._disturbed_m, novice * self._manoeuvred_m)

    def _prove(self, frame: Frame) -> None:
        if math.hypot(*frame.velocity) > _MOVING_SHARE * self._least.max_speed:
            self._flown_s += CYCLE_S
        elif frame.tick >= 0 and math.dist(frame.position, frame.goal) > _AT_GOAL_M:
            self._flown_s += _STANDING_SHARE * CYCLE_S


def _with_margin(least: PilotSettings, margin_m: float) -> PilotSettings:
    return least if margin_m == least.margin_m else replace(least, margin_m=margin_m)
