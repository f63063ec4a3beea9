"""The checks by which a drone that cruises finds that a cycle is no common one."""

from swarmrt.guidance.queueing import rivals_for
from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.perception.own_clock import own_time_s
from swarmrt.perception.peers import SILENT_TICKS, radio_is_down
from swarmrt.perception.silence import UNDER_WAY_SPEED
from swarmrt.perception.stranger_tracks import unexplained
from swarmrt.perception.tracks import Outlook, Tracks
from swarmrt.pilot.senses import (
    Senses,
    limits_of,
    walls_of,
)
from swarmrt.planner.neighbours import NO_CONFLICT
from swarmrt.planner.obstacles import free_length, length_in_bounds
from swarmrt.planner.planner import conflict_sample
from swarmrt.protocol.clock import FIRST_ANNOUNCEMENT_TICK, LEAD_S
from swarmrt.protocol.plan import distance, point_of


@kernel
def opens_countdown(senses: Senses, frame: Record) -> bool:
    """Then nobody has been heard yet, and a drone that hovers only says where it is."""
    tick, speed = frame["tick"], distance(point_of(frame["velocity"]), (0.0, 0.0, 0.0))
    is_first = tick == senses.clocks[0]["first_tick"]
    return bool(is_first and tick < FIRST_ANNOUNCEMENT_TICK and speed <= UNDER_WAY_SPEED)


@kernel
def is_troubled(senses: Senses, frame: Record) -> bool:
    link, is_low = senses.roll.link[0], frame["landed"] or frame["lands"]
    is_cut_off = link["lost_in_range"] or radio_is_down(link, senses.clocks[0])
    return bool(
        is_cut_off or is_low or frame["blind"] or frame["points"] > limits_of(senses)["max_points"]
    )


@kernel
def sees_stranger(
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
def has_rival(senses: Senses, frame: Record, horizon_m: float) -> bool:
    roll, at, goal = senses.roll, point_of(frame["position"]), point_of(frame["goal"])
    heard, apart_m = (
        roll.heard[: roll.link[0]["rows"] * frame["goes_on"]],
        limits_of(senses)["separation_m"],
    )
    return len(rivals_for(goal, at, roll.beacons, heard, frame["tick"], apart_m, horizon_m)) > 0


@kernel
def is_in_conflict(senses: Senses, rest: Array, tracks: Tracks, points: Array) -> bool:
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
