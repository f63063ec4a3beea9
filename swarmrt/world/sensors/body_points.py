"""Bodies as a sensor without a tracker shows them: points on their surfaces."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

_SPACING_M = 0.08
# A small body gets finer points, and a large one coarser.
_FEWEST, _MOST = 44, 2000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@kernel
def body_points(bodies: Array, range_m: float, near_side_only: bool) -> Array:
    """(3, N) float32 within range. Like `bodies` (B, BODY_COLUMNS), relative to the eye."""
    counts = np.empty(len(bodies), np.int64)
    for body in range(len(bodies)):
        fitting = int(4 * math.pi * (bodies[body, 6] / _SPACING_M) ** 2)
        counts[body] = min(max(fitting, _FEWEST), _MOST)
    points, kept = np.empty((3, counts.sum()), np.float32), 0
    for body in range(len(bodies)):
        for number in range(counts[body]):  # a Fibonacci spiral spreads them evenly
            up = 1 - (2 * number + 1) / counts[body]
            level, angle = math.sqrt(1 - up * up), number * _GOLDEN_ANGLE
            normal = (level * math.cos(angle), level * math.sin(angle), up)
            square = facing = 0.0
            for axis in range(3):
                points[axis, kept] = bodies[body, axis] + bodies[body, 6] * normal[axis]
                square += points[axis, kept] ** 2
                facing -= points[axis, kept] * normal[axis]
            kept += square <= range_m**2 and (facing > 0 or not near_side_only)
    return points[:, :kept].copy()
