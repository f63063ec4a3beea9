"""A drone at rest may leave in any direction: towards the target, or else across."""

import numpy as np

from swarmrt.kernels.compiled import kernel
from swarmrt.planner.frame import align_frame
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance

# Each is an axis of the frame, and its sign: towards the target, then right, up, left and down of
# it.
_TURNS = np.array([(1, 1), (2, -1), (3, 1), (2, 1), (3, -1)])
HEADINGS = len(_TURNS)
_GOOD_PROGRESS_M, _GOOD_SHARE = 0.5, 0.9


@kernel
def heading_from_rest(origin: Point, target: Point, number: int) -> Point:
    towards = target[0] - origin[0], target[1] - origin[1], target[2] - origin[2]
    axis, sign = align_frame(origin, towards)[_TURNS[number, 0]], np.float64(_TURNS[number, 1])
    return sign * axis[0], sign * axis[1], sign * axis[2]


@kernel
def good_progress_m(origin: Point, target: Point) -> float:
    """With this much, other headings are needless."""
    return min(_GOOD_PROGRESS_M, _GOOD_SHARE * distance(origin, target))
