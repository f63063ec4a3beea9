"""How far a drone may be from its plan, by what it has measured of itself."""

import math
from typing import TypedDict

from swarmrt.kernels.compiled import kernel
from swarmrt.kernels.records import Rows, Vector, new_rows
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.records import MAX_MARGIN_M
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import FrameRecord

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
_MOVING_SHARE = 0.1
# Between these margins, the speed falls to this share: most vehicles stray less when slower.
_SLOWS_FROM_M, _SLOWEST_AT_M, _SLOWEST_SHARE = 0.1, 0.3, 0.5
_FADING = 0.5 ** (CYCLE_S / _HALF_LIFE_S)


class Margin(TypedDict):
    least_m: float
    max_speed: float
    hard_change: float
    disturbed_m: float
    manoeuvred_m: float
    manoeuvre_until_s: float
    flown_s: float
    speeds: float
    is_fixed: int
    velocity: Vector


def new_margin(settings: PilotSettings) -> Rows[Margin]:
    margin = new_rows(Margin)
    margin["least_m"], margin["is_fixed"] = settings.margin_m, settings.margin_is_fixed
    margin["max_speed"] = settings.max_speed
    margin["hard_change"] = _HARD_SHARE * settings.max_accel * CYCLE_S
    margin["manoeuvre_until_s"] = -1e9
    return margin


@kernel
def speed_share(least_m: float, margin_m: float) -> float:
    beyond_m = margin_m - max(_SLOWS_FROM_M, least_m)
    slowing = min(max(beyond_m / (_SLOWEST_AT_M - _SLOWS_FROM_M), 0.0), 1.0)
    return round(10 - 10 * slowing * (1 - _SLOWEST_SHARE)) / 10  # in steps, as the margin is


@kernel
def update_margin(margin: Margin, frame: FrameRecord, now_s: float) -> float:
    """Call it once a cycle. It returns the margin that then holds."""
    is_there = distance(point_of(frame["position"]), point_of(frame["goal"])) <= ARRIVAL_M
    stays_down = is_there and frame["landed"] and frame["lands"] and not frame["goes_on"]
    steps = 0
    if not (margin["is_fixed"] or stays_down):
        needed_m = (
            _STRAY_FACTOR * _worst_stray_m(margin, frame, now_s) + _NOISE_SIGMAS * frame["noise_m"]
        )
        if margin["flown_s"] < _PROVING_S:
            needed_m = max(needed_m, _UNPROVEN_M)
            speed = distance(point_of(frame["velocity"]), (0.0, 0.0, 0.0))
            if speed > _MOVING_SHARE * margin["max_speed"]:
                margin["flown_s"] += CYCLE_S
            elif frame["tick"] >= 0 and not is_there:
                margin["flown_s"] += _STANDING_SHARE * CYCLE_S
        steps = max(math.ceil((needed_m - margin["least_m"]) / _STEP_M - 1e-6), 0)
    return float(min(margin["least_m"] + steps * _STEP_M, MAX_MARGIN_M))


@kernel
def _worst_stray_m(margin: Margin, frame: FrameRecord, now_s: float) -> float:
    change = distance(point_of(frame["velocity"]), point_of(margin["velocity"]))
    for axis in range(3):
        margin["velocity"][axis] = frame["velocity"][axis]
    if change > margin["hard_change"]:
        margin["manoeuvre_until_s"], speeds = now_s + _AFTERMATH_S, change / margin["max_speed"]
        margin["speeds"] += speeds
        margin["manoeuvred_m"] *= 0.5 ** (speeds / _HALF_LIFE_SPEEDS)
    if now_s < margin["manoeuvre_until_s"]:
        own_m = frame["strayed_m"] - _NOISE_SIGMAS * frame["noise_m"]
        margin["manoeuvred_m"] = max(margin["manoeuvred_m"], own_m)
    margin["disturbed_m"] = max(margin["disturbed_m"] * _FADING, frame["strayed_m"])
    novice = 1 + (_NOVICE_FACTOR - 1) * max(1 - margin["speeds"] / _NOVICE_SPEEDS, 0.0)
    return float(max(margin["disturbed_m"], novice * margin["manoeuvred_m"]))
