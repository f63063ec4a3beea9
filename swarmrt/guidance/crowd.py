"""How a drone behaves in a crowd: it plans a shorter way ahead, and keeps to the right."""

import math
from typing import TypedDict

import numpy as np

from swarmrt.kernels.compiled import kernel
from swarmrt.kernels.records import Rows, dtype_of
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings

# More neighbours than this within reach of a plan are a crowd. It has thinned at this share of
# them; in between nothing changes, so that the horizon does not swing.
_CROWD, _THINNED_SHARE = 28, 0.7
# Each cycle. The horizon shrinks faster than it grows, since long plans are what jams a crowd.
_SHRINK_FACTOR, _GROW_FACTOR = 0.9, 1.05
# A shorter plan would begin to brake before the next one takes over.
_SHORTEST_PLAN_S = 1.0
# Flows that would meet at one point pass round it instead, as on a roundabout.
_VEER_PER_NEIGHBOUR_RAD, _MAX_VEER_RAD = math.radians(1.5), math.radians(60)
# The veer goes this share of the way to its new value in a cycle, so that it settles in a second.
_VEER_GAIN = 0.2
# Less is dropped, so that the target is the goal again.
_LEAST_VEER_RAD = 0.01
# It fades out from twice this far from the goal to here, or the drone would circle its goal.
_VEER_BEYOND_M = 6.0


class Crowd(TypedDict):
    shortest_m: float
    longest_m: float
    horizon_m: float
    veer: float


def new_crowd(settings: PilotSettings, longest_m: float) -> Rows[Crowd]:
    stopping_m = settings.max_speed**2 / (2 * settings.max_accel)
    shortest_m = min(settings.max_speed * _SHORTEST_PLAN_S + stopping_m, longest_m)
    return np.array([(shortest_m, longest_m, longest_m, 0)], dtype_of(Crowd))


@kernel
def count_crowd(crowd: Crowd, neighbours: int) -> None:
    """Short plans claim less of a crowd's room, and have fewer others to be checked against."""
    horizon_m, excess = crowd["horizon_m"], 0
    if neighbours > _CROWD:
        horizon_m = max(_SHRINK_FACTOR * horizon_m, crowd["shortest_m"])
        excess = neighbours - _CROWD if horizon_m == crowd["shortest_m"] else 0
    elif neighbours < _THINNED_SHARE * _CROWD:
        horizon_m = min(_GROW_FACTOR * horizon_m, crowd["longest_m"])
    wanted = min(excess * _VEER_PER_NEIGHBOUR_RAD, _MAX_VEER_RAD)
    crowd["horizon_m"] = horizon_m
    crowd["veer"] = crowd["veer"] + _VEER_GAIN * (wanted - crowd["veer"])


@kernel
def keep_right(veer: float, at: Point, goal: Point) -> Point:
    if veer < _LEAST_VEER_RAD:
        return goal
    east, north = goal[0] - at[0], goal[1] - at[1]
    veer *= min(max(math.hypot(east, north) / _VEER_BEYOND_M - 1, 0.0), 1.0)
    cosine, sine = math.cos(veer), math.sin(veer)
    return at[0] + east * cosine + north * sine, at[1] + north * cosine - east * sine, goal[2]
