"""The common cycle as one kernel: a drone sets off, is under way or is there, with nothing amiss.

It takes the steps of `Pilot._fly`. On anything rare it returns before it has changed any state, and
leaves the cycle to that.
"""

from typing import NamedTuple

import numpy as np

from swarmrt.guidance.crowd import keep_right
from swarmrt.guidance.encounters import bear_right
from swarmrt.guidance.following import (
    Way,
    look_along,
    needed_until_s,
    needs_mapping,
    note_aim,
    resting_crowd,
)
from swarmrt.guidance.progress import (
    AT_GOAL_M,
    STALLED_AFTER_S,
    UNDER_WAY_M,
    has_progressed,
    is_ahead,
    is_new_leg,
    note_progress,
    pass_by,
    patience_s,
)
from swarmrt.guidance.sight_lines import HAS_TO_CHANGE
from swarmrt.guidance.waypoints import aim_through, passing_speed
from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.direct import direct
from swarmrt.perception.cloud import place_cloud
from swarmrt.perception.field_of_view import View
from swarmrt.perception.own_clock import own_time_s, stamp_of
from swarmrt.perception.tracks import Tracks
from swarmrt.pilot.beacon import write_beacon
from swarmrt.pilot.commit import (
    Objection,
    announce,
    has_kept_promise,
    is_announced,
    is_due,
    objection_to,
    settle,
)
from swarmrt.pilot.rare_cycles import (
    has_rival,
    is_in_conflict,
    is_troubled,
    opens_countdown,
    sees_stranger,
)
from swarmrt.pilot.replanner import (
    LEAST_PROGRESS_M,
    is_there,
    note_commit,
    score_to_beat,
    timer_is_due,
)
from swarmrt.pilot.senses import (
    Senses,
    limits_of,
    note_outlook,
    outlook_for,
    predict,
    reach_of,
    walls_of,
)
from swarmrt.planner.choose import UNUSABLE
from swarmrt.planner.from_rest import HEADINGS, good_progress_m, heading_from_rest
from swarmrt.planner.planner import has_right_of_way
from swarmrt.planner.query import Query
from swarmrt.planner.replan import Kit, choose_among_neighbours, mark_still
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Point, Status
from swarmrt.protocol.plan import State, distance, point_of, write_remainder
from swarmrt.protocol.records import NO_TIME, PLAN
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.protocol.slots import Board

_REPLANNED, _WITHDREW = int(Status.REPLANNED), int(Status.WITHDREW)


class Mind(NamedTuple):
    senses: Senses
    kit: Kit
    sight: View
    rules: Array  # (1,) of each of these records
    planning: Array
    progress: Array
    beacon: Array


class Step(NamedTuple):
    """Where a drone is on its route."""

    is_common: bool  # or the map, the route or the guide's state has to change
    passed: int
    aim: Point
    round_until_s: float


@direct
@kernel
def cruise(mind: Mind, board: Board, seat: int, until_s: float, way: Way) -> bool:
    """Write the command and the beacon. Return whether the cycle was common."""
    senses, slot, rules, progress = mind.senses, board.slots[seat], mind.rules[0], mind.progress[0]
    frame, timing, limits, link = (
        slot["frame"],
        senses.timing,
        limits_of(senses),
        senses.roll.link[0],
    )
    at, goal, tick = point_of(frame["position"]), point_of(frame["goal"]), frame["tick"]
    now_s, stamp_s = own_time_s(tick), stamp_of(senses.clocks[0])
    is_first = opens_countdown(senses, frame)
    is_new = is_new_leg(progress, goal, now_s) and not is_first
    if now_s >= until_s or is_new or is_troubled(senses, frame):
        return False

    reach = reach_of(senses, limits["sensor_range_m"])
    horizon_m = min(reach.horizon_m, senses.crowd[0]["longest_m"] * reach.speed_share)
    outlook = outlook_for(senses, reach, np.float64(frame["flying"][0]["length"]))
    arrays, rows, neighbours = predict(senses, outlook, at, rules["made_s"])
    tracks = Tracks(arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], outlook.flatten)
    has_company = sees_stranger(senses, slot, outlook, tracks, rows) and not is_first
    if has_company or has_rival(senses, frame, horizon_m):
        return False
    cloud = slot["cloud"][: 3 * frame["points"]].reshape(3, frame["points"])
    points = place_cloud(cloud, at, limits["cloud_unit_m"])

    plans = np.zeros(4, PLAN)  # their padding goes on the wire
    committed, rest, branch, chosen = plans[0:1], plans[1:2], plans[2:3], plans[3:4]
    decides = is_due(rules, tick)
    commits = decides and objection_to(rules, tick, link, False, False) == Objection.NONE
    committed[0] = rules["plan"][0]
    commits = commits and has_right_of_way(timing, committed, now_s + LEAD_S, tracks)
    if not commits:
        committed[0] = frame["flying"][0]
        committed[0]["start_s"] -= senses.clocks[0]["given_ahead_s"]
    origin, heading, end, _, length, _ = write_remainder(timing, committed, now_s + LEAD_S, rest)
    if is_in_conflict(senses, rest, tracks, points) or (
        link["anyone_waiting"] and length <= UNDER_WAY_M
    ):
        return False

    start_s = now_s + LEAD_S + reach.budget_s
    state = write_remainder(timing, committed, start_s, branch)
    wants, target, speed_cap = _aim(senses, frame, state[0], horizon_m, reach.speed_share)
    is_direct, is_at_goal = not len(way.route), distance(at, goal) < AT_GOAL_M
    looks = not is_direct and now_s >= progress["aim_until_s"]
    step = Step(True, progress["passed"], point_of(progress["aim"]), progress["round_until_s"])
    if looks:
        step = _step_along(senses, way, progress, frame, tracks)
    if not is_direct:
        if is_at_goal or not step.is_common:
            return False
        wants = target = step.aim
        if length > 0 and not is_ahead(origin, heading, target):
            horizon_m = min(horizon_m, limits["turning_m"])
    moves_on = (
        is_first
        or is_at_goal
        or has_progressed(progress, at, is_direct, speed_cap / limits["max_speed"])
    )
    grace_s = patience_s(progress, at, end) if is_direct else 0.0
    if not moves_on and now_s - progress["made_s"] - reach.budget_s - grace_s >= STALLED_AFTER_S:
        return False

    planning, score, early = mind.planning[0], UNUSABLE, True
    may_announce = (decides or not is_announced(rules)) and has_kept_promise(rules, stamp_s)
    is_time = timer_is_due(planning, now_s, limits["replan_period_s"]) and not is_first
    replans = may_announce and is_time and not is_there(state, target)
    if replans:
        if state[4] == 0 and tick >= 0:  # something has stopped it
            return False
        sample, speed = round(reach.budget_s / SAMPLE_S), np.float64(state[3])
        weight, delay_s = limits["early_stop_weight"] if is_direct else 1.0, max(-start_s, 0.0)
        query = Query(start_s, sample, speed, speed_cap, horizon_m, target, weight, delay_s)
        stops_early = planning["next_stops_early"] if commits else planning["stops_early"]
        worth = score_to_beat(state, query, stops_early != 0)
        score, early = _replan(mind, state, query, tracks, points, worth, chosen)
        if score == worth == UNUSABLE:  # it has to brake, or cannot leave
            return False

    if replans or is_first:
        planning["due_s"] = now_s + (CYCLE_S if is_first else limits["replan_period_s"])
    note_outlook(senses, reach, neighbours)
    pass_by(progress, at, goal, now_s)
    if looks:
        progress["passed"], progress["round_until_s"] = step.passed, step.round_until_s
        progress["map_used_s"] = now_s
        note_aim(progress, at, step.aim, now_s)
    if moves_on:
        note_progress(progress, at, now_s)
    if commits:
        note_commit(planning)
    if decides:
        settle(rules)
    if score > UNUSABLE:
        planning["next_stops_early"] = early
        announce(rules, chosen, tick, stamp_s, round(reach.budget_s / CYCLE_S), False)
    write_beacon(senses, rules, committed, wants, np.float64(NO_TIME), mind.beacon)
    status = _REPLANNED * replans | _WITHDREW * (decides and not commits)
    _write_command(senses, slot, committed, commits, status)
    return True


@kernel
def _aim(
    senses: Senses, frame: Record, branch: Point, horizon_m: float, speed_share: float
) -> tuple[Point, Point, float]:
    """Where the drone wants to go, what its plan aims at, and how fast."""
    limits, at = limits_of(senses), point_of(frame["position"])
    wants, speed_cap = (
        keep_right(senses.crowd[0]["veer"], at, point_of(frame["goal"])),
        limits["max_speed"] * speed_share,
    )
    if not frame["waypoint_count"]:
        target = bear_right(senses.roll, frame["tick"], at, wants, limits["separation_m"])
        return wants, target, speed_cap
    waypoints = frame["waypoints"][: frame["waypoint_count"]]
    speed_cap = min(
        speed_cap, passing_speed(waypoints, branch, limits["braking_m"], limits["max_speed"])
    )
    return wants, aim_through(waypoints, at, branch, horizon_m), speed_cap


@kernel
def _step_along(senses: Senses, way: Way, progress: Record, frame: Record, tracks: Tracks) -> Step:
    limits, at, now_s = limits_of(senses), point_of(frame["position"]), own_time_s(frame["tick"])
    if needs_mapping(progress, at) or progress["map_margin_m"] != limits["margin_m"]:
        return Step(False, 0, at, now_s)
    sizes = limits["separation_m"], limits["downwash"], limits["scale"]
    crowd = resting_crowd(tracks.points, tracks.resting_from, at, *sizes)
    route = way.route[progress["passed"] :]
    speed = distance(point_of(frame["velocity"]), (0.0, 0.0, 0.0))
    nearest, furthest = look_along(way.chart, route, at, speed, crowd)
    if furthest == HAS_TO_CHANGE or furthest == len(route) - 1:
        return Step(False, 0, at, now_s)
    aim, cell_m = point_of(route[furthest]), way.chart.lattice.cell_m
    until_s = needed_until_s(progress, route[nearest:], cell_m, at, aim, now_s)
    return Step(now_s <= until_s, progress["passed"] + nearest, aim, until_s)


@kernel
def _replan(
    mind: Mind,
    branch: State,
    query: Query,
    tracks: Tracks,
    points: Array,
    worth: float,
    out: Array,
) -> tuple[float, bool]:
    kit, walls, wider_m = mind.kit, walls_of(mind.senses), limits_of(mind.senses)["wider_m"]
    origin, rests, trial = branch[0], branch[4] == 0, np.zeros(1, PLAN)
    to_beat = LEAST_PROGRESS_M if rests else 0.0
    if worth > UNUSABLE:  # the committed plan is worth keeping
        to_beat = worth
    score, early = UNUSABLE, True
    for number in range(HEADINGS if rests else 1):
        heading = heading_from_rest(origin, query.target, number) if rests else branch[1]
        frame, free = mark_still(kit, origin, heading, walls, points, wider_m, np.float64(0))
        found, stops_early = choose_among_neighbours(
            kit, frame, query, free, tracks, mind.sight, points, kit.no_costs, to_beat, trial
        )
        if found > UNUSABLE:
            score, to_beat, early, out[0] = found, found, stops_early, trial[0]
        if score >= good_progress_m(origin, query.target):
            break
    return score, early


@kernel
def _write_command(senses: Senses, slot: Record, plan: Array, commits: bool, status: int) -> None:
    command, link = slot["command"], senses.roll.link[0]
    command["has_plan"], command["plan"][0], command["status"] = commits, plan[0], status
    command["plan"][0]["start_s"] += senses.clocks[0]["given_ahead_s"]
    command["tick"] = slot["frame"]["tick"]
    command["yaw"], command["margin_m"] = slot["frame"]["yaw"], limits_of(senses)["margin_m"]
    command["neighbours"], command["dropped"], link["dropped"] = link["live"], link["dropped"], 0
