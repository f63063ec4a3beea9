"""The second step of a cycle: where the next plan is to lead, how fast, and where the sensor looks.

A drone with a clear way heads for its goal. For anything else it takes the advice of the guide.
"""

import math
from typing import NamedTuple, TypedDict

from swarmrt.guidance.crowd import Crowd, count_crowd, keep_right, new_crowd
from swarmrt.guidance.encounters import bear_right
from swarmrt.guidance.progress import (
    AT_GOAL_M,
    STALLED_AFTER_S,
    UNDER_WAY_M,
    Progress,
    is_ahead,
    new_progress,
    watch_progress,
)
from swarmrt.guidance.queueing import rivals_for
from swarmrt.guidance.waypoints import aim_through, passing_speed
from swarmrt.kernels.compiled import kernel
from swarmrt.kernels.direct import direct
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, Vector, new_rows
from swarmrt.perception.believe import Senses
from swarmrt.perception.own_clock import own_time_s
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, place_on, point_of
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import FrameRecord, Port
from swarmrt.safety.belief import Drone, set_point
from swarmrt.safety.commit import is_announced
from swarmrt.safety.course import Course
from swarmrt.safety.free_space import LEVEL_SHARE


class Aim(TypedDict):
    speed_cap: float
    horizon_m: float
    early_stop_weight: float
    low_m: float
    high_m: float
    yaw: float
    waiting_since_s: float
    least_room_m: float  # a drone at rest that has less, and finds no plan, makes room for itself
    is_straight: int
    goes_on: int
    is_unreachable: int
    is_turning: int
    wants: Vector  # what the beacon tells
    target: Vector  # what the plan aims at


class Advice(TypedDict):
    """What the guide hands over."""

    until_s: float  # for how long it holds, unless something changes
    speed_cap: float
    horizon_m: float
    waiting_since_s: float
    has_goal: int  # then `goal` stands in for the frame's
    has_target: int  # then the drone heads straight for neither
    is_guiding: int
    is_straight: int
    is_aside: int
    yields_to: int  # then for this drone; it is only reported
    is_backing_off: int
    is_unreachable: int
    is_idle: int
    goal: Vector
    wants: Vector
    target: Vector


class Helm(NamedTuple):
    senses: Senses
    course: Rows[Course]
    progress: Rows[Progress]
    crowd: Rows[Crowd]
    advice: Rows[Advice]
    aim: Rows[Aim]
    guides: int  # 0 if `planner.guidance` is off
    bears_right: int


def new_helm(settings: PilotSettings, senses: Senses, longest_m: float, bears_right: bool) -> Helm:
    advice, aim = new_rows(Advice), new_rows(Aim)
    advice["speed_cap"] = advice["horizon_m"] = advice["waiting_since_s"] = NO_TIME
    advice["is_idle"], aim["waiting_since_s"] = not settings.known_map, NO_TIME
    advice["until_s"], aim["low_m"], aim["high_m"] = NO_TIME, -NO_TIME, NO_TIME
    records = new_rows(Course), new_progress(settings), new_crowd(settings, longest_m)
    flags = int(settings.guidance), int(settings.guidance and bears_right)
    return pin(Helm(senses, *records, advice, aim, *flags))


@kernel
def _goal_of(advice: Advice, frame: FrameRecord) -> Point:
    return point_of(advice["goal"]) if advice["has_goal"] else point_of(frame["goal"])


@kernel
def is_steep(drone: Drone, at: Point, target: Point) -> bool:
    """Whether a camera may not have seen the way."""
    level_m, rise_m = math.hypot(target[0] - at[0], target[1] - at[1]), abs(target[2] - at[2])
    is_level = rise_m < AT_GOAL_M / 2 or rise_m < level_m * math.tan(
        LEVEL_SHARE * drone["half_height"]
    )
    return not (drone["sees_all_round"] or is_level)


@direct
@kernel
def needs_advice(helm: Helm, port: Port) -> bool:
    """Call it once a cycle. It also keeps track of the drone's progress."""
    belief = helm.senses.belief
    roll = helm.senses.roll
    frame = port.frame[0]
    advice = helm.advice[0]
    drone = belief.drone[0]
    now = belief.now[0]
    progress = helm.progress[0]
    rest = helm.course[0]["rest"][0]
    at = point_of(frame["position"])
    goal = _goal_of(advice, frame)
    now_s = own_time_s(frame["tick"])
    count_crowd(helm.crowd[0], now["neighbours"])
    is_content = distance(at, goal) < AT_GOAL_M and not advice["is_aside"]
    horizon_m = min(now["horizon_m"], advice["horizon_m"])
    may_wait = horizon_m == 0 or now["holds"] or advice["is_unreachable"]
    share = min(now["speed_cap"], advice["speed_cap"]) / drone["max_speed"]
    end = place_on(rest, belief.timing.curvature[rest["arc"]], rest["length"])
    # A camera turns before it moves.
    grace_s = now["budget_s"] + (0.0 if drone["sees_all_round"] else drone["turn_s"] / 2)
    watch_progress(
        progress,
        at,
        goal,
        end,
        now_s,
        is_content or may_wait,
        not advice["is_guiding"],
        share,
        grace_s,
    )
    heard, apart_m = roll.heard[: roll.link[0]["rows"]], drone["separation_m"]
    return bool(
        now_s >= advice["until_s"]
        or progress["stalled_s"] > STALLED_AFTER_S
        or (not advice["is_idle"] and progress["is_new_leg"])
        or (advice["is_guiding"] and distance(at, goal) < AT_GOAL_M)
        or (roll.link[0]["anyone_waiting"] and rest["length"] <= UNDER_WAY_M)
        or (not drone["sees_all_round"] and (now["is_alone"] or is_steep(drone, at, goal)))
        or len(rivals_for(goal, at, roll.beacons, heard, frame["tick"], apart_m, now["horizon_m"]))
    )


@direct
@kernel
def take_aim(helm: Helm, port: Port) -> None:
    belief, frame, advice, aim = helm.senses.belief, port.frame[0], helm.advice[0], helm.aim[0]
    drone, rest, branch = belief.drone[0], helm.course[0]["rest"][0], helm.course[0]["branch"][0]
    at = point_of(frame["position"])
    goal = _goal_of(advice, frame)
    leaves_from = point_of(branch["origin"])
    speed_cap = min(belief.now[0]["speed_cap"], advice["speed_cap"])
    horizon_m = min(belief.now[0]["horizon_m"], advice["horizon_m"])
    count = frame["waypoint_count"] * (not advice["has_goal"])
    wants = target = keep_right(helm.crowd[0]["veer"] * helm.guides, at, goal)
    if count:
        braking_m = drone["braking_m"] * drone["max_speed"] ** 2
        speed_cap = min(
            speed_cap,
            passing_speed(frame["waypoints"][:count], leaves_from, braking_m, drone["max_speed"]),
        )
    if advice["has_target"]:
        wants, target = point_of(advice["wants"]), point_of(advice["target"])
    elif count:
        target = aim_through(frame["waypoints"][:count], at, leaves_from, horizon_m)
    elif helm.bears_right:
        target = bear_right(helm.senses.roll, frame["tick"], at, wants, drone["separation_m"])
    # A long, wide arc would end nearer to a target off to the side, and leave the route.
    is_to_side = not is_ahead(point_of(rest["origin"]), point_of(rest["heading"]), target)
    if advice["is_guiding"] and rest["length"] > 0 and is_to_side:
        horizon_m = min(horizon_m, drone["turning_m"])

    set_point(aim["wants"], wants)
    set_point(aim["target"], target)
    aim["speed_cap"] = speed_cap
    aim["horizon_m"] = horizon_m
    aim["is_straight"] = advice["is_straight"]
    aim["early_stop_weight"] = 1.0 if advice["is_guiding"] else drone["early_stop_weight"]
    aim["waiting_since_s"] = advice["waiting_since_s"]
    aim["is_unreachable"] = advice["is_unreachable"]
    aim["goes_on"] = frame["goes_on"] and distance(wants, goal) < drone["separation_m"]
    is_placed = distance(at, goal) < AT_GOAL_M or advice["is_straight"] or frame["landed"]
    may_move = helm.guides and frame["tick"] > 0 and not (is_placed or frame["blind"])
    aim["least_room_m"] = drone["radius_m"] * advice["is_backing_off"] if may_move else -NO_TIME
    aim["low_m"], aim["high_m"] = -NO_TIME, NO_TIME
    if belief.now[0]["tubes"] and not drone["sees_all_round"]:
        # A camera passes other drones sideways. Over or under, they would be out of its view.
        aim["low_m"] = min(
            leaves_from[2] - drone["margin_m"], target[2] - AT_GOAL_M * drone["scale"]
        )
        aim["high_m"] = max(
            leaves_from[2] + drone["margin_m"], target[2] + AT_GOAL_M * drone["scale"]
        )
    aim["yaw"] = frame["yaw"] if drone["sees_all_round"] else _yaw(helm, frame, target)


@kernel
def _yaw(helm: Helm, frame: FrameRecord, target: Point) -> float:
    """A camera looks along its plan. It turns round and round if it has none, or is alone."""
    belief, aim, rest = helm.senses.belief, helm.aim[0], helm.course[0]["rest"][0]
    drone, now, at = belief.drone[0], belief.now[0], frame["position"]
    is_under_way = rest["length"] > UNDER_WAY_M
    if is_under_way:  # as far ahead as it sees what is beside the way
        ahead_m = min(drone["near_m"] + drone["max_speed"] / 2, rest["length"])
        target = place_on(rest, belief.timing.curvature[rest["arc"]], ahead_m)
    east, north = target[0] - at[0], target[1] - at[1]
    yaw = math.atan2(north, east) if math.hypot(east, north) > AT_GOAL_M else frame["yaw"]
    has_looked = aim["is_turning"] or math.cos(yaw - frame["yaw"]) > drone["cos_width"]
    aim["is_turning"] = (
        has_looked and rest["length"] == 0 and not is_announced(helm.senses.rules[0])
    )
    keeps_watch = now["is_alone"] and not (now["holds"] and is_under_way)
    if aim["is_turning"] or keeps_watch or now["must_turn"]:
        return float(frame["yaw"] + 2 * drone["half_width"])
    return float(yaw)
