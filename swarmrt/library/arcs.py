"""Closed-form geometry of an arc that starts at the origin, heading along x.

A place on an arc is given by its *reach*, 2r tan(s / 2r) for arc length s. Reach grows with s
and equals it on a straight line. In it, every question that the planner asks is a quadratic,
so the hot loops need no trigonometry. "Aside" is the axis towards which the arc bends.
"""

import math
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import kernel

# These helpers keep the precision of their arguments; a Python constant would widen float32.
Real = Any
NEVER = np.float32(1e9)
_ZERO, _QUARTER, _HALF, _ONE = (np.float32(value) for value in (0, 0.25, 0.5, 1))
_TINY, _ROUNDING_M = np.float32(1e-12), np.float32(0.01)


@kernel
def point_at_reach(curvature: Real, reach: Real) -> tuple[Real, Real]:
    """Return (ahead, aside)."""
    slope = _HALF * curvature * reach
    ahead = reach / (_ONE + slope * slope)
    return ahead, ahead * slope


@kernel
def reach_of(curvature: Real, length: Real) -> Real:
    # A Padé approximant of tan(x) / x: good to 2e-8 up to a quarter circle.
    square = (0.5 * curvature * length) ** 2
    return length * (945 - square * (105 - square)) / (945 - square * (420 - 15 * square))


@kernel
def length_of(curvature: Real, reach: Real) -> Real:
    if curvature == 0:
        return reach * 1.0
    return 2.0 * math.atan(0.5 * curvature * reach) / curvature


@kernel
def ball_crossing(curvature: Real, ahead: Real, aside: Real, excess: Real) -> tuple[Real, Real]:
    """The reaches at which the arc enters and leaves a ball; it enters at NEVER if it misses.

    `excess` is the squared distance to the ball's centre less its squared radius.
    """
    opening = _ONE - curvature * aside + _QUARTER * excess * curvature * curvature
    discriminant = ahead * ahead - excess * opening
    root = ahead + np.sqrt(max(discriminant, _ZERO))
    enter = excess / max(root, _TINY) if (discriminant >= 0) & (root > 0) else NEVER
    leave = root / max(opening, _TINY) if opening > 0 else NEVER
    return (enter if excess > 0 else _ZERO), leave


@kernel
def ball_root(curvature: Real, ahead: Real, aside: Real, excess: Real) -> Real:
    """From outside a ball: `excess` over the reach at which the arc enters it, if positive."""
    opening = _ONE - curvature * aside + _QUARTER * excess * curvature * curvature
    discriminant = ahead * ahead - excess * opening
    return ahead + np.sqrt(max(discriminant, _ZERO)) if discriminant >= 0 else _ZERO


@kernel
def curvatures_into_ball(off_axis: Real, radius: Real, excess: Real) -> tuple[Real, Real]:
    """An arc whose curvature is not between these misses the ball, however it is rolled."""
    wide, scale = radius + _ROUNDING_M, (_ONE + _ONE) / excess
    return (off_axis - wide) * scale, (off_axis + wide) * scale


@kernel
def plane_crossing(curvature: Real, ahead: Real, aside: Real, room: Real) -> Real:
    """The reach at which the arc crosses a plane `room` away, whose normal is (ahead, aside)."""
    discriminant = ahead * ahead + room * curvature * (aside + aside - room * curvature)
    root = ahead + np.sqrt(max(discriminant, _ZERO))
    return (room + room) / max(root, _TINY) if (discriminant >= 0) & (root > 0) else NEVER


@kernel
def closest_reach(curvature: Real, ahead: Real, aside: Real) -> Real:
    """The reach of the closest approach to a point; NEVER if the point is not ahead."""
    inward = _ONE - curvature * aside
    divisor = np.sqrt((curvature * ahead) ** 2 + inward * inward) + inward
    return (ahead + ahead) / max(divisor, _TINY) if ahead > 0 else NEVER
