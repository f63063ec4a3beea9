"""What a drone that cruises aims at: its goal, its waypoints, or a point of its route."""

from typing import NamedTuple

from swarmrt.guidance.crowd import horizon_and_veer, keep_right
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
    STOPPING_M,
    has_progressed,
    is_ahead,
    note_progress,
    pass_by,
    patience_s,
    stalled_for_s,
)
from swarmrt.guidance.sight_lines import HAS_TO_CHANGE
from swarmrt.guidance.waypoints import aim_through, passing_speed
from swarmrt.kernels.compiled import Record, stage
from swarmrt.pilot.cruise.course import Course
from swarmrt.pilot.cruise.mind import Mind
from swarmrt.pilot.cruise.scene import Scene, opens_countdown
from swarmrt.pilot.senses import Senses, limits_of
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of


class Step(NamedTuple):
    """Where a drone is on its route."""

    is_common: bool  # or the map, the route or the guide's state has to change
    passed: int
    aim: Point
    round_until_s: float


class Aim(NamedTuple):
    is_common: bool
    wants: Point  # as the beacon tells it
    target: Point  # of the next plan
    speed_cap: float
    horizon_m: float
    early_stop_weight: float
    moves_on: bool
    step: Step


@stage
def take_aim(mind: Mind, frame: Record, scene: Scene, course: Course, way: Way) -> Aim:
    senses, progress, at = mind.senses, mind.progress[0], scene.at
    limits, (origin, heading, end, _, length, _) = limits_of(senses), course.rest
    wants, target, speed_cap = _straight_on(senses, frame, course.branch[0], scene)
    horizon_m, weight, grace_s = scene.horizon_m, limits["early_stop_weight"], 0.0
    is_direct, is_at_goal = not len(way.route), distance(at, point_of(frame["goal"])) < AT_GOAL_M
    step = Step(True, progress["passed"], point_of(progress["aim"]), progress["round_until_s"])
    if is_direct:
        grace_s = patience_s(progress, at, end)
    else:
        if scene.now_s >= progress["aim_until_s"]:
            step = _step_along(senses, way, progress, frame, scene)
        wants, target, weight = step.aim, step.aim, 1.0
        if length > 0 and not is_ahead(origin, heading, target):
            horizon_m = min(horizon_m, limits["turning_m"])

    has_moved = has_progressed(progress, at, is_direct, speed_cap / limits["max_speed"])
    moves_on = has_moved or is_at_goal or horizon_m == 0 or opens_countdown(senses, frame)
    stalled_s = stalled_for_s(progress, scene.now_s, scene.reach.budget_s, 0.0, grace_s)
    is_on_way = is_direct or (step.is_common and not is_at_goal)
    may_be_cramped = length < STOPPING_M and limits["wider_m"] > 0 and frame["tick"] > 0
    has_room = is_at_goal or not may_be_cramped
    is_common = is_on_way and has_room and (moves_on or stalled_s < STALLED_AFTER_S)
    return Aim(is_common, wants, target, speed_cap, horizon_m, weight, moves_on, step)


@stage
def note_way(progress: Record, frame: Record, scene: Scene, aim: Aim, way: Way) -> None:
    at, now_s = scene.at, scene.now_s
    pass_by(progress, at, point_of(frame["goal"]), now_s)
    if aim.moves_on:
        note_progress(progress, at, now_s)
    if len(way.route) and now_s >= progress["aim_until_s"]:
        progress["passed"], progress["round_until_s"] = aim.step.passed, aim.step.round_until_s
        progress["map_used_s"] = now_s
        note_aim(progress, at, aim.step.aim, now_s)


@stage
def _straight_on(
    senses: Senses, frame: Record, branch: Point, scene: Scene
) -> tuple[Point, Point, float]:
    """Where a drone without a route wants to go, what its plan aims at, and how fast."""
    limits, at = limits_of(senses), scene.at
    _, veer = horizon_and_veer(senses.crowd[0], scene.neighbours)
    wants = keep_right(veer, at, point_of(frame["goal"]))
    speed_cap = limits["max_speed"] * scene.reach.speed_share
    if not frame["waypoint_count"]:
        target = bear_right(senses.roll, frame["tick"], at, wants, limits["separation_m"])
        return wants, target, speed_cap
    waypoints = frame["waypoints"][: frame["waypoint_count"]]
    passing = passing_speed(waypoints, branch, limits["braking_m"], limits["max_speed"])
    return wants, aim_through(waypoints, at, branch, scene.horizon_m), min(speed_cap, passing)


@stage
def _step_along(senses: Senses, way: Way, progress: Record, frame: Record, scene: Scene) -> Step:
    limits, at, now_s, tracks = limits_of(senses), scene.at, scene.now_s, scene.tracks
    for_the_guide = Step(is_common=False, passed=0, aim=at, round_until_s=now_s)
    if needs_mapping(progress, at) or progress["map_margin_m"] != limits["margin_m"]:
        return for_the_guide
    sizes = limits["separation_m"], limits["downwash"], limits["scale"]
    crowd = resting_crowd(tracks.points, tracks.resting_from, at, *sizes)
    route = way.route[progress["passed"] :]
    speed = distance(point_of(frame["velocity"]), (0.0, 0.0, 0.0))
    nearest, furthest = look_along(way.chart, route, at, speed, crowd)
    if furthest == HAS_TO_CHANGE or furthest == len(route) - 1:
        return for_the_guide
    aim, cell_m = point_of(route[furthest]), way.chart.lattice.cell_m
    until_s = needed_until_s(progress, route[nearest:], cell_m, at, aim, now_s)
    return Step(now_s <= until_s, progress["passed"] + nearest, aim, until_s)
