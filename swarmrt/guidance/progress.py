"""Where a drone has been lately, and when it last got anywhere."""

from typing import Annotated, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows, Vector, new_rows
from swarmrt.protocol.clock import INSTANT_S, PAUSE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import set_point

# Just inside the 0.1 m that count as arrival.
AT_GOAL_M = 0.09
# With less of its plan left, a drone is as good as at rest.
UNDER_WAY_M = 0.3
# Without progress for this long, a drone looks for a way round.
STALLED_AFTER_S = 0.6
# A search for a far goal is dear. So one whose plan gains this much there gets this much longer.
_FAR_M, _PROMISING_M, _PATIENCE_S = 15.0, 0.5, 1.0
# Less than this is jostling. A drone that is slower than the full speed is asked for less.
_PROGRESS_M, _FULL_SPEED = 0.25, 1.0  # m, m/s
_AHEAD_COSINE = 0.8
# The trail has a point each half cell, and is long enough to lead out of a gap.
_TRAIL_STEP_M, _TRAIL_STEPS = 0.05, 15


class Progress(TypedDict):
    enough_m: float
    trail_step_m: float
    frame_s: float
    made_s: float  # when the drone last made progress
    stalled_s: float
    steps: int
    is_new_leg: int
    goal: Vector
    made_at: Vector
    trail: Annotated[Array, ("<f8", (_TRAIL_STEPS, 3))]


def new_progress(settings: PilotSettings) -> Rows[Progress]:
    progress = new_rows(Progress)
    progress["enough_m"] = _PROGRESS_M * min(settings.max_speed / _FULL_SPEED, 1.0)
    progress["trail_step_m"], progress["frame_s"] = _TRAIL_STEP_M * settings.scale, -1e9
    return progress


def trail_of(progress: Progress) -> Array:
    """(T, 3), the oldest first."""
    steps = int(progress["steps"])
    return np.asarray(
        progress["trail"][np.arange(max(steps - _TRAIL_STEPS, 0), steps) % _TRAIL_STEPS]
    )


@kernel
def watch_progress(
    progress: Progress, at: Point, goal: Point, plan_end: Point, now_s: float, may_rest: int,
    is_direct: bool, speed_share: float, grace_s: float,
) -> None:  # fmt: skip
    """Work out for how long the drone has been stalled, beyond a grace."""
    is_new = goal != point_of(progress["goal"]) or abs(now_s - progress["frame_s"]) > PAUSE_S
    made_at, left_m = point_of(progress["made_at"]), distance(at, goal)
    # A way round may lead away from the goal.
    gained_m = distance(made_at, goal) - left_m if is_direct else distance(at, made_at)
    if is_new or may_rest or gained_m > progress["enough_m"] * speed_share:
        note_progress(progress, at, now_s)
    # A drone that swings round a tree gains little at first, but is not stalled.
    if is_direct and left_m > _FAR_M and left_m - distance(plan_end, goal) > _PROMISING_M:
        grace_s += _PATIENCE_S
    progress["stalled_s"] = now_s - progress["made_s"] - grace_s - INSTANT_S
    progress["is_new_leg"], progress["frame_s"] = is_new, now_s
    set_point(progress["goal"], goal)
    steps, trail = progress["steps"], progress["trail"]
    if (
        not steps
        or distance(at, point_of(trail[(steps - 1) % _TRAIL_STEPS])) > progress["trail_step_m"]
    ):
        set_point(trail[steps % _TRAIL_STEPS], at)
        progress["steps"] += 1


@kernel
def is_ahead(origin: Point, heading: Point, target: Point) -> bool:
    ahead_m = 0.0
    for axis in range(3):
        ahead_m += (target[axis] - origin[axis]) * heading[axis]
    return ahead_m >= _AHEAD_COSINE * distance(origin, target)


@kernel
def note_progress(progress: Progress, at: Point, now_s: float) -> None:
    progress["made_s"] = max(now_s, 0.0)
    set_point(progress["made_at"], at)
