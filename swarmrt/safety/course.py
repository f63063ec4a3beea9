"""The plan that a drone flies, and the only two ways in which it changes: `review` and `adopt`."""

from typing import TypedDict

import numpy as np

from swarmrt.kernels.compiled import kernel, stage
from swarmrt.kernels.records import Rows
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Status
from swarmrt.protocol.plan import distance, point_of, stopping_length, write_remainder
from swarmrt.protocol.records import NO_TIME, Plan
from swarmrt.safety.admit import DUE, FOUND, HELD, KEPT, STOP, Reason, admit
from swarmrt.safety.belief import Belief
from swarmrt.safety.commit import (
    Commitments,
    LinkState,
    Objection,
    announce,
    is_announced,
    is_due,
    objection_to,
    settle,
)

_WITHDREW, _EVADED = int(Status.WITHDREW), int(Status.EVADED)


class Course(TypedDict):
    spare_s: float  # how long the drone can wait before it has to leave the committed plan
    is_new: int
    is_unannounced: int
    status: int
    committed: Rows[Plan]
    rest: Rows[Plan]  # what is left of it when a command takes over
    branch: Rows[Plan]  # and when an announced plan would


@stage
def review(course: Course, rules: Commitments, belief: Belief, link: LinkState, tick: int) -> None:
    """Commit or withdraw an announced plan that is due, and check the plan that then holds."""
    now, timing = belief.now[0], belief.timing
    course["is_new"], course["status"] = False, 0
    is_overtaken = now["holds"] and is_announced(rules) and not rules["in_hold"]
    if is_due(rules, tick) or is_overtaken:
        needs_no_echo = now["radio_is_down"] != 0 or belief.drone[0]["drones"] == 1
        objection = objection_to(rules, tick, link, needs_no_echo, now["holds"])
        settle(rules)
        if (
            objection == Objection.NONE
            and admit(rules["plan"][0], belief, DUE).reason == Reason.NONE
        ):
            course["committed"][0], course["is_new"] = rules["plan"][0], True
            course["is_unannounced"] = False
        else:
            course["status"] = _WITHDREW
    committed, rest = course["committed"][:], course["rest"][0]
    write_remainder(timing, committed, now["first_s"], course["rest"][:])
    write_remainder(timing, committed, now["first_s"] + now["budget_s"], course["branch"][:])

    if course["is_new"] and not now["fences"]:  # but for fences, DUE is the strictest of these
        course["spare_s"] = NO_TIME
        return
    is_held = now["is_counted_on"] and not course["is_unannounced"]
    standard = (FOUND if now["has_woken"] else HELD) if is_held else KEPT
    drone, ruling = belief.drone[0], admit(rest, belief, standard)
    spare_s = NO_TIME if ruling.meets_s == NO_TIME else ruling.meets_s - drone["dodge_s"]
    if ruling.length_m < rest["length"]:
        braking_m = drone["braking_m"] * drone["max_speed"] ** 2
        spare_s = min(spare_s, (ruling.length_m - braking_m) / drone["max_speed"])
    # Neighbours have planned round a held plan, so it is left only at the last moment.
    course["spare_s"] = NO_TIME if is_held and spare_s > 0 else spare_s


@kernel
def stop_short(rest: Rows[Plan], belief: Belief, out: Rows[Plan]) -> bool:
    """The shortest stop on the committed plan. Even a blind drone knows that way to be free."""
    out[0] = rest[0]
    out[0]["length"] = stopping_length(belief.timing, rest[0]["arc"], rest[0]["speed"])
    is_shorter = out[0]["length"] < rest[0]["length"]
    return bool(is_shorter and admit(out[0], belief, STOP).reason == Reason.NONE)


@kernel
def is_urgent(course: Course, belief: Belief) -> bool:
    """Whether there is no time to announce a plan, and to try once more if it is withdrawn."""
    return bool(course["spare_s"] < belief.now[0]["budget_s"] + CYCLE_S)


@kernel
def _leaves_from(plan: Plan, start: Plan) -> bool:
    off = abs(plan["speed"] - start["speed"]) + distance(
        point_of(plan["origin"]), point_of(start["origin"])
    )
    return bool(
        off + start["speed"] * distance(point_of(plan["heading"]), point_of(start["heading"]))
        < 1e-2
    )


@kernel
def adopt(
    course: Course, rules: Commitments, belief: Belief, plan: Rows[Plan], tick: int, stamp_s: float
) -> None:
    """For a plan that was admitted, or is the fallback. It is announced if there is time."""
    now, at_once = belief.now[0], belief.drone[0]["bare_protocol"] or is_urgent(course, belief)
    if not _leaves_from(plan[0], course["rest"][0] if at_once else course["branch"][0]):
        return
    if not at_once:
        announce(rules, plan, tick, stamp_s, int(np.rint(now["budget_s"] / CYCLE_S)), now["holds"])
        return
    settle(rules)
    course["committed"][0], course["is_new"], course["is_unannounced"] = plan[0], True, True
    course["status"] |= 0 if belief.drone[0]["bare_protocol"] else _EVADED
