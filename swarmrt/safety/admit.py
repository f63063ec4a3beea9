"""The gate. How far can a plan be flown and end at rest, in free space and outside every tube?"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import kernel, whole
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.plan import STRETCHES, TIME, advance, new_knots, stopping_length
from swarmrt.protocol.records import NO_TIME, Plan
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief
from swarmrt.safety.free_space import seen_length
from swarmrt.safety.solids import is_over_pad, length_within, solid_length
from swarmrt.safety.thrust import followed_length
from swarmrt.safety.tubes import NO_MEETING, first_meeting, first_sample, sampled

# What a plan is checked as. For each plain int, the gate would be compiled once more.
NEW, DUE, KEPT, HELD, FOUND, STOP, ESCAPE, LAST_RESORT = map(whole, range(8))
# The share of each margin that it has to leave; below 0, the thing does not count. A committed plan
# may use half, or noise would condemn it. One that is due is sampled at other times than when new.
_SOLIDS, _FENCES, _TUBES = 0, 1, 2
_SHARES = np.array(
    [
        # solids, fences; tubes: obstacle, stranger, committed, possible, later
        [1.0, 1.0, 1.0, 1.0, 1.00, 1.00, 1.0],  # NEW
        [0.5, 0.0, 0.5, 0.5, 0.95, 0.95, -1],  # DUE: announced, and now to be committed
        [0.5, 1.0, 0.5, 0.5, 0.50, -1, -1],  # KEPT: committed
        [0.5, -1, 0.5, -1, 0.00, -1, -1],  # HELD: committed, and silent neighbours count on it
        [-1, -1, 0.5, -1, -1, -1, -1],  # FOUND: held by a drone that has just woken
        [0.5, 1.0, 1.0, 1.0, 1.00, 1.00, 1.0],  # STOP: new, but on the committed arc
        [0.5, 1.0, -1, -1, -1, -1, -1],  # ESCAPE: the fallback weighs the tubes itself
        [0.25, -1, -1, -1, -1, -1, -1],  # LAST_RESORT: no vehicle is exactly on its plan
    ]
)
# For rounding in float32.
_ROUNDING = 1.0001


class Reason(IntEnum):
    """Why a plan does not pass."""

    NONE = 0
    LIMITS = 1  # it is too fast or too long, or cannot stop
    SOLID = 2
    FENCE = 3
    THRUST = 4
    UNSEEN = 5
    TUBE = 6


class Ruling(NamedTuple):
    reason: Reason
    length_m: float  # how far all but the tubes let it go
    flown_m: float  # how far it is when it meets a tube
    meets_s: float  # how long after its start that is; NO_TIME if never


@kernel
def admit(plan: Plan, belief: Belief, standard: int) -> Ruling:
    """It reads nothing else, and changes nothing."""
    drone, now, shares = belief.drone[0], belief.now[0], _SHARES[standard]
    curvature = belief.timing.curvature[plan["arc"]]
    whole_m: float = np.float64(plan["length"])
    if standard == NEW and not _keeps_limits(plan, belief):
        return Ruling(Reason.LIMITS, 0.0, 0.0, NO_TIME)
    knots = new_knots()
    own, resting = sampled(belief, plan, knots)
    is_fresh, last_s = standard in (NEW, ESCAPE), now["first_s"] + (own.shape[1] - 1) * SAMPLE_S
    if is_fresh and plan["start_s"] + knots[TIME, STRETCHES] > last_s:  # it outlasts the tubes
        flown_m = advance(knots, whole_m, last_s - plan["start_s"] - CYCLE_S, 0)[0]
        return Ruling(Reason.LIMITS, flown_m, 0.0, NO_TIME)

    reason, length_m = Reason.NONE, whole_m
    if whole_m > 0 and shares[_SOLIDS] >= 0:
        length_m = min(solid_length(belief, plan, shares[_SOLIDS], is_fresh), whole_m)
        reason = Reason.SOLID if length_m < whole_m else Reason.NONE
    if shares[_FENCES] >= 0:  # a fence moves with its stranger while a plan is announced
        moved_m = (1 - shares[_FENCES]) * drone["max_speed"] * CYCLE_S
        fenced_m = length_within(belief.fences[: now["fences"]], plan, curvature, -moved_m)
        if fenced_m < length_m:
            reason, length_m = Reason.FENCE, fenced_m

    first = first_sample(belief, plan)
    step = first_meeting(belief, own, first, resting, shares[_TUBES:])
    if step != NO_MEETING:
        meets_s = (step - first) * SAMPLE_S
        return Ruling(Reason.TUBE, length_m, advance(knots, whole_m, meets_s, 0)[0], meets_s)

    # What was seen and could be flown when a plan was made is still so.
    if reason == Reason.NONE and is_fresh and length_m > 0:
        followed_m = followed_length(drone, plan, curvature, knots, now["margin_m"] / 2)
        if followed_m < length_m:
            reason, length_m = Reason.THRUST, followed_m
        elif not is_over_pad(belief, plan):
            length_m = seen_length(belief, plan)
            reason = Reason.UNSEEN if length_m < whole_m else Reason.NONE
    return Ruling(reason, length_m, whole_m, NO_TIME)


@kernel
def _keeps_limits(plan: Plan, belief: Belief) -> bool:
    """The shortest stop is allowed, whatever the horizon."""
    now, shortest_m = belief.now[0], stopping_length(belief.timing, plan["arc"], plan["speed"])
    longest_m = min(max(now["horizon_m"], shortest_m), belief.timing.length[plan["arc"]])
    is_slow_enough = plan["speed_cap"] <= _ROUNDING * now["speed_cap"]
    return bool(
        is_slow_enough and shortest_m / _ROUNDING <= plan["length"] <= _ROUNDING * longest_m
    )
