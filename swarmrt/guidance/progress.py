"""Where a drone has been lately, when it last got anywhere, and how far along its route it is."""

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel, strict_kernel
from swarmrt.kernels.memory import record
from swarmrt.protocol.clock import PAUSE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.settings import PilotSettings

# Just inside the 0.1 m that count as arrival.
AT_GOAL_M = 0.09
# With less of its plan left, a drone is as good as at rest.
UNDER_WAY_M = 0.3
# With less, it is where it will stand.
STOPPING_M = 0.05
# Without progress for this long, a drone looks for a way round.
STALLED_AFTER_S = 0.6
# A search for a far goal is dear. So one whose plan gains this much there gets this much longer.
_FAR_M, _PROMISING_M, _PATIENCE_S = 15.0, 0.5, 1.0
# Less than this is jostling. A drone that is slower than the full speed is asked for less.
_PROGRESS_M, _FULL_SPEED = 0.25, 1.0  # m, m/s
_AHEAD_COSINE = 0.8
# The trail has a point each half cell, and is long enough to lead out of a gap.
_TRAIL_STEP_M, _TRAIL_STEPS = 0.05, 15
# An all-round sensor has nothing to add to a map until it has moved on by this share of its range.
# Until then, it may keep to a point of its route that is this far ahead.
_REMAP_SHARE, _FAR_AIM_S = 0.2, 1.6
_POINT = "f8", 3
# Of a route, `passed` counts the points behind, `aim` is one ahead, and `round_until_s` says how
# long it is still needed. `map_margin_m` is the margin that its map was last read with.
PROGRESS = record(
    "enough_m trail_step_m frame_s made_s "
    "remap_m far_aim_m map_used_s map_margin_m round_until_s aim_until_s",
    "steps passed",
    goal=_POINT, made_at=_POINT, trail=("f8", (_TRAIL_STEPS, 3)),
    mapped_from=_POINT, aim=_POINT,
)  # fmt: skip


def new_progress(settings: PilotSettings) -> Array:
    progress = np.zeros(1, PROGRESS)
    progress["enough_m"] = _PROGRESS_M * min(settings.max_speed / _FULL_SPEED, 1.0)
    progress["trail_step_m"], progress["frame_s"] = _TRAIL_STEP_M * settings.scale, -1e9
    sees_all_round = settings.sensor == "sphere"
    progress["remap_m"] = _REMAP_SHARE * settings.sensor_range_m if sees_all_round else 0.0
    progress["far_aim_m"] = _FAR_AIM_S * settings.max_speed if sees_all_round else 1e9
    return progress


def trail_of(progress: Record) -> Array:
    """(T, 3), the oldest first."""
    steps = int(progress["steps"])
    return np.asarray(
        progress["trail"][np.arange(max(steps - _TRAIL_STEPS, 0), steps) % _TRAIL_STEPS]
    )


@kernel
def is_new_leg(progress: Record, goal: Point, now_s: float) -> bool:
    return bool(goal != point_of(progress["goal"]) or abs(now_s - progress["frame_s"]) > PAUSE_S)


@kernel
def has_progressed(progress: Record, at: Point, is_direct: bool, speed_share: float) -> bool:
    made_at, goal = point_of(progress["made_at"]), point_of(progress["goal"])
    # A way round may lead away from the goal.
    gained_m = distance(made_at, goal) - distance(at, goal) if is_direct else distance(at, made_at)
    return bool(gained_m > progress["enough_m"] * speed_share)


@kernel
def patience_s(progress: Record, at: Point, plan_end: Point) -> float:
    """A drone that swings round a tree gains little at first, but is not stalled."""
    goal = point_of(progress["goal"])
    gains_m = distance(at, goal) - distance(plan_end, goal)
    return _PATIENCE_S if distance(at, goal) > _FAR_M and gains_m > _PROMISING_M else 0.0


@strict_kernel
def stalled_for_s(
    progress: Record, now_s: float, budget_s: float, turning_s: float, grace_s: float
) -> float:
    """Strict, since a stall can be just as long as a threshold: all callers have to round alike."""
    return float(now_s - progress["made_s"] - budget_s - turning_s - grace_s)


@kernel
def is_ahead(origin: Point, heading: Point, target: Point) -> bool:
    ahead_m = 0.0
    for axis in range(3):
        ahead_m += (target[axis] - origin[axis]) * heading[axis]
    return ahead_m >= _AHEAD_COSINE * distance(origin, target)


@kernel
def note_progress(progress: Record, at: Point, now_s: float) -> None:
    progress["made_s"] = max(now_s, 0.0)
    for axis in range(3):
        progress["made_at"][axis] = at[axis]


@kernel
def pass_by(progress: Record, at: Point, goal: Point, now_s: float) -> None:
    steps, trail = progress["steps"], progress["trail"]
    is_step = (
        not steps
        or distance(at, point_of(trail[(steps - 1) % _TRAIL_STEPS])) > progress["trail_step_m"]
    )
    for axis in range(3):
        progress["goal"][axis] = goal[axis]
        if is_step:
            trail[steps % _TRAIL_STEPS, axis] = at[axis]
    progress["steps"], progress["frame_s"] = steps + is_step, now_s
