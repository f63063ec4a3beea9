"""The common cycle as one kernel: a drone sets off, is under way or is there, with nothing amiss.

It takes the steps of `Pilot._fly`. On anything rare it returns before it has changed any state, and
leaves the cycle to that.
"""

from typing import NamedTuple

import numpy as np

from swarmrt.guidance.crowd import keep_right
from swarmrt.guidance.encounters import bear_right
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
from swarmrt.guidance.queueing import rivals_for
from swarmrt.guidance.waypoints import aim_through, passing_speed
from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.direct import direct
from swarmrt.perception.cloud import place_cloud
from swarmrt.perception.field_of_view import View
from swarmrt.perception.own_clock import own_time_s, stamp_of
from swarmrt.perception.peers import SILENT_TICKS, radio_is_down
from swarmrt.perception.silence import UNDER_WAY_SPEED
from swarmrt.perception.stranger_tracks import unexplained
from swarmrt.perception.tracks import Outlook, Tracks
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
from swarmrt.planner.neighbours import NO_CONFLICT
from swarmrt.planner.obstacles import free_length, length_in_bounds
from swarmrt.planner.planner import conflict_sample, has_right_of_way
from swarmrt.planner.query import Query
from swarmrt.planner.replan import Kit, choose_among_neighbours, mark_still
from swarmrt.protocol.clock import CYCLE_S, FIRST_ANNOUNCEMENT_TICK, LEAD_S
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


@direct
@kernel
def cruise(mind: Mind, board: Board, seat: int, until_s: float) -> bool:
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
    is_first = _opens_countdown(senses, frame)
    is_new = is_new_leg(progress, goal, now_s) and not is_first
    if now_s >= until_s or is_new or _is_troubled(senses, frame):
        return False

    reach = reach_of(senses, limits["sensor_range_m"])
    horizon_m = min(reach.horizon_m, senses.crowd[0]["longest_m"] * reach.speed_share)
    outlook = outlook_for(senses, reach, np.float64(frame["flying"][0]["length"]))
    arrays, rows, neighbours = predict(senses, outlook, at, rules["made_s"])
    tracks = Tracks(arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], outlook.flatten)
    has_company = _sees_stranger(senses, slot, outlook, tracks, rows) and not is_first
    if has_company or _has_rival(senses, frame, horizon_m):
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
    if _is_in_conflict(senses, rest, tracks, points) or (
        link["anyone_waiting"] and length <= UNDER_WAY_M
    ):
        return False

    start_s = now_s + LEAD_S + reach.budget_s
    state = write_remainder(timing, committed, start_s, branch)
    wants, target, speed_cap = _aim(senses, frame, state[0], horizon_m, reach.speed_share)
    is_direct, is_at_goal = now_s >= progress["aim_until_s"], distance(at, goal) < AT_GOAL_M
    if not is_direct:
        wants = target = point_of(progress["aim"])
        if is_at_goal or not is_ahead(origin, heading, target):
            return False
    moves_on = (
        is_first
        or is_at_goal
        or has_progressed(progress, at, is_direct, speed_cap / limits["max_speed"])
    )
    grace_s = patience_s(progress, at, end) if is_direct else 0.0
    if not moves_on and now_s - progress["made_s"] - reach.budget_s - grace_s > STALLED_AFTER_S:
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
def _opens_countdown(senses: Senses, frame: Record) -> bool:
    """Then nobody has been heard yet, and a drone that hovers only says where it is."""
    tick, speed = frame["tick"], distance(point_of(frame["velocity"]), (0.0, 0.0, 0.0))
    is_first = tick == senses.clocks[0]["first_tick"]
    return bool(is_first and tick < FIRST_ANNOUNCEMENT_TICK and speed <= UNDER_WAY_SPEED)


@kernel
def _is_troubled(senses: Senses, frame: Record) -> bool:
    link, is_low = senses.roll.link[0], frame["landed"] or frame["lands"]
    is_cut_off = link["lost_in_range"] or radio_is_down(link, senses.clocks[0])
    return bool(
        is_cut_off or is_low or frame["blind"] or frame["points"] > limits_of(senses)["max_points"]
    )


@kernel
def _sees_stranger(
    senses: Senses, slot: Record, outlook: Outlook, tracks: Tracks, rows: Array
) -> bool:
    frame, bare_m = slot["frame"], outlook.separation_m - 2 * outlook.margin_m
    found = unexplained(
        slot["bodies"][: frame["bodies"]], point_of(frame["position"]), tracks.points,
        tracks.clearance, rows, senses.roll.heard, frame["tick"] - SILENT_TICKS,
        (outlook.interest_m, limits_of(senses)["radius_m"], bare_m),
    )  # fmt: skip
    return len(found) > 0


@kernel
def _has_rival(senses: Senses, frame: Record, horizon_m: float) -> bool:
    roll, at, goal = senses.roll, point_of(frame["position"]), point_of(frame["goal"])
    heard, apart_m = (
        roll.heard[: roll.link[0]["rows"] * frame["goes_on"]],
        limits_of(senses)["separation_m"],
    )
    return len(rivals_for(goal, at, roll.beacons, heard, frame["tick"], apart_m, horizon_m)) > 0


@kernel
def _is_in_conflict(senses: Senses, rest: Array, tracks: Tracks, points: Array) -> bool:
    timing, limits, length = senses.timing, limits_of(senses), rest[0]["length"]
    first_s = own_time_s(senses.clocks[0]["tick"]) + LEAD_S
    if len(tracks.kind) and conflict_sample(timing, rest, first_s, tracks) != NO_CONFLICT:
        return True
    if length == 0:
        return False
    free_m = free_length(timing, rest, points, limits["obstacle_danger_m"])
    if limits["wider_m"]:
        slack_m, resting_m = limits["wall_slack_m"], senses.limits[0]["wall_slack_m"]
        free_m = min(free_m, length_in_bounds(timing, rest, walls_of(senses), slack_m, resting_m))
    return bool(free_m < length)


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
