"""The third and fourth steps of a cycle: the planner proposes, and the gate admits."""

from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.guidance.aim import Helm
from swarmrt.kernels.compiled import Array, kernel, stage
from swarmrt.kernels.direct import direct
from swarmrt.kernels.records import Rows
from swarmrt.perception.own_clock import own_time_s, stamp_of
from swarmrt.planner.choose import (
    LENGTH_COST,
    UNUSABLE,
    cut_short,
    mark_moving,
    mark_paths,
    propose,
    rate_paths,
)
from swarmrt.planner.from_rest import HEADINGS, good_progress_m, heading_from_rest
from swarmrt.planner.kit import Kit
from swarmrt.planner.query import Query
from swarmrt.protocol.clock import CYCLE_S, FIRST_ANNOUNCEMENT_TICK, INSTANT_S
from swarmrt.protocol.messages import Status
from swarmrt.protocol.plan import distance, place_on, point_of
from swarmrt.protocol.records import NO_TIME, PLAN, Beacon, Plan
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.admit import NEW, Reason, admit
from swarmrt.safety.belief import Belief
from swarmrt.safety.commit import has_kept_promise, is_announced
from swarmrt.safety.course import adopt, is_urgent, stop_short
from swarmrt.safety.fallback import room_at_m, take_most_room
from swarmrt.safety.solids import solid_room_m
from swarmrt.safety.thrust import SWING_S, can_swing, may_swing_too_far, thrust_during

# A plan is not worth flying for less.
LEAST_PROGRESS_M = 0.01
# Nor is it worth replacing for less, which is rounding.
_LEAST_GAIN_M = 1e-3
# The gate is asked so often for one heading at most, which bounds a replan's time.
_MOST_PROPOSALS = 40
# Braking changes when the drone is where, so a path that meets a tube is cut to this share of the
# way there, and by a radius at least.
_RETREAT_SHARE = 0.8
# A plan with no more left than this many shortest stops is braking already.
_BRAKING_STOPS = 1.5
# A cramped drone moves at this share of its speed, since hard manoeuvres are what it strays in.
_CRAMPED_SHARE = 0.3
_REPLANNED = int(Status.REPLANNED)


class Planning(TypedDict):
    due_s: float  # the next replan
    stops_early: int  # the committed plan
    next_stops_early: int  # the announced one


class Mind(NamedTuple):
    """All of a drone's state that kernels read or change."""

    helm: Helm
    kit: Kit
    planning: Rows[Planning]
    beacon: Rows[Beacon]


@direct
@kernel
def replan(mind: Mind) -> None:
    """Adopt a better plan, if it is time for one. A drone that finds none keeps what it has."""
    helm, planning = mind.helm, mind.planning[0]
    belief, rules, clocks = helm.senses.belief, helm.senses.rules[0], helm.senses.clocks[0]
    drone, course, tick = belief.drone[0], helm.course[0], clocks["tick"]
    if course["is_new"]:
        planning["stops_early"] = planning["next_stops_early"]
    at_once = drone["bare_protocol"] or is_urgent(course, belief)
    in_conflict = course["spare_s"] < NO_TIME
    start = course["rest"][:] if at_once else course["branch"][:]
    query, is_cramped = query_for(helm), _is_cramped(helm)
    is_there = query.speed == 0 and distance(query.origin, query.target) < 2 * LEAST_PROGRESS_M
    wait_s = planning["due_s"] - own_time_s(tick)
    is_due = not (
        INSTANT_S <= wait_s <= drone["replan_period_s"] + CYCLE_S or belief.now[0]["holds"]
    )
    may_announce = not is_announced(rules) and has_kept_promise(rules, stamp_of(clocks))
    is_wanted = in_conflict or is_cramped or (is_due and not is_there)
    # In the countdown it first listens, and nothing moves before the last cycle.
    if not (
        tick >= -1 if at_once else tick >= FIRST_ANNOUNCEMENT_TICK and may_announce and is_wanted
    ):
        return

    course["status"] |= _REPLANNED
    planning["due_s"] = own_time_s(tick) + drone["replan_period_s"]
    plan, worth = np.zeros(1, PLAN), UNUSABLE
    is_braking = start[0]["length"] < _BRAKING_STOPS * query.speed**2 / (2 * drone["max_accel"])
    if not in_conflict:
        worth = _worth(belief, start[0], query, planning["stops_early"])
    found, stops_early = False, True
    if at_once or not belief.now[0]["holds"]:
        may_brake = in_conflict or not (is_braking or worth > UNUSABLE)
        if in_conflict or not (query.is_straight and query.speed > 0):
            found, stops_early = best_admitted(mind.kit, belief, query, worth, may_brake, plan)
        if may_brake and not found and query.horizon_m == 0:
            found = stop_short(start, belief, plan)
    is_down = belief.now[0]["landed"] and query.speed == 0
    if not (found or drone["bare_protocol"] or is_down) and (in_conflict or is_cramped):
        speed_cap = (
            drone["max_speed"] if in_conflict else _CRAMPED_SHARE * belief.now[0]["speed_cap"]
        )
        start[0]["start_s"] = query.start_s
        found, stops_early = take_most_room(start, belief, speed_cap, plan), True
    if found:
        planning["next_stops_early"] = stops_early
        planning["stops_early"] = stops_early if at_once else planning["stops_early"]
        adopt(course, rules, belief, plan, tick, stamp_of(clocks))


@kernel
def query_for(helm: Helm) -> Query:
    belief, course, aim = helm.senses.belief, helm.course[0], helm.aim[0]
    now = belief.now[0]
    budget_s = 0.0 if is_urgent(course, belief) else now["budget_s"]
    start = course["branch"][0] if budget_s else course["rest"][0]
    thrust, heights_m = (0.0, 0.0, 0.0), (-NO_TIME, NO_TIME)
    if course["spare_s"] == NO_TIME:
        heights_m = aim["low_m"], aim["high_m"]
    if course["spare_s"] == NO_TIME and may_swing_too_far(belief.drone[0]):
        thrust = thrust_during(
            belief.timing, course["committed"][0], now["first_s"] + budget_s - SWING_S
        )
    return Query(
        point_of(start["origin"]), point_of(start["heading"]), np.float64(start["speed"]), thrust,
        max(now["first_s"] + budget_s, 0.0), round(budget_s / SAMPLE_S), point_of(aim["target"]),
        heights_m, min(aim["speed_cap"], now["speed_cap"]), min(aim["horizon_m"], now["horizon_m"]),
        aim["early_stop_weight"], aim["is_straight"] != 0,
    )  # fmt: skip


@kernel
def _is_cramped(helm: Helm) -> bool:
    """Whether it rests inside a clearance: its margin has grown, or it saw something late."""
    belief, rest = helm.senses.belief, helm.course[0]["rest"][0]
    least_m = helm.aim[0]["least_room_m"]
    if rest["length"] > 0 or least_m == -NO_TIME:
        return False
    place = point_of(rest["origin"])
    if belief.now[0]["holds"]:  # the others' plans were made to miss this place
        return bool(solid_room_m(belief, place, 1.0) < -_LEAST_GAIN_M)
    return bool(room_at_m(belief, belief.centres, place, 1.0) < least_m - _LEAST_GAIN_M)


@kernel
def _worth(belief: Belief, plan: Plan, query: Query, stops_early: int) -> float:
    """The score of what is left of the committed plan; UNUSABLE if it is not worth keeping."""
    end = place_on(plan, belief.timing.curvature[plan["arc"]], plan["length"])
    progress = distance(query.origin, query.target) - distance(end, query.target)
    if (
        progress <= 0
        or plan["length"] > query.horizon_m
        or abs(plan["speed_cap"] - query.speed_cap) > 1e-5
    ):
        return UNUSABLE
    weight = query.early_stop_weight if stops_early else 1.0
    return float(progress * weight - LENGTH_COST * plan["length"] + _LEAST_GAIN_M)


@stage
def best_admitted(
    kit: Kit, belief: Belief, query: Query, worth: float, may_brake: bool, out: Rows[Plan]
) -> tuple[bool, bool]:
    """Write the best plan that passes and beats `worth`. Return whether it did, and stops early.

    From rest it tries several headings. Under way, with no path that gains, it brakes.
    """
    rests, trial, found, stops_early = query.speed == 0, np.zeros(1, PLAN), False, True
    to_beat = LEAST_PROGRESS_M if rests else (worth if worth > UNUSABLE else 0.0)
    tries = (
        (1 if query.is_straight else HEADINGS) * (query.horizon_m > 0) if rests else 1 + may_brake
    )
    for number in range(tries):
        heading = heading_from_rest(query.origin, query.target, number) if rests else query.heading
        brakes = number > 0 and not rests
        asked = Query(
            query.origin, heading, query.speed, query.thrust, query.start_s, query.first_sample,
            query.target, query.heights_m, query.speed_cap, 0.0 if brakes else query.horizon_m,
            query.early_stop_weight, query.is_straight,
        )  # fmt: skip
        costs = kit.costs[number]
        score, early = _first_admitted(
            kit, belief, asked, costs, UNUSABLE / 2 if brakes else to_beat, trial[0]
        )
        if score > UNUSABLE:
            found, to_beat, stops_early, out[0] = True, score, early, trial[0]
        if found and (not rests or to_beat >= good_progress_m(query.origin, query.target)):
            break
    return found, stops_early


@stage
def _first_admitted(
    kit: Kit, belief: Belief, query: Query, costs: Array, to_beat: float, plan: Plan
) -> tuple[float, bool]:
    paths, ranking, has_marked = kit.paths, mark_paths(kit, belief, query), False
    rate_paths(paths, query, ranking, costs)
    for _ in range(_MOST_PROPOSALS):
        path, early = propose(paths, query, ranking, plan)
        if ranking.scores[path] <= to_beat:
            break
        if query.thrust[2] and not can_swing(belief.drone[0], belief.timing, query.thrust, plan):
            cut_short(paths, path, -1.0, query, ranking, costs)
            continue
        ruling = admit(plan, belief, NEW)
        if ruling.reason == Reason.NONE:
            return ranking.scores[path], early
        length_m = min(ruling.length_m, plan["length"] - _LEAST_GAIN_M)
        if ruling.reason == Reason.THRUST:  # a shorter plan is slower, and stops in as long again
            length_m = min(_RETREAT_SHARE * plan["length"], 2 * length_m)
        elif ruling.reason == Reason.TUBE:
            flown_m = min(ruling.flown_m, length_m)
            length_m = min(_RETREAT_SHARE * flown_m, flown_m - belief.drone[0]["radius_m"])
        cut_short(paths, path, length_m, query, ranking, costs)
        if ruling.reason == Reason.TUBE and not has_marked:
            mark_moving(kit, belief, query, ranking)
            rate_paths(paths, query, ranking, costs)
            has_marked = True
    return UNUSABLE, True
