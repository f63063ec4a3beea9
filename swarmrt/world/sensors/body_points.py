"""Bodies as a sensor without a tracker shows them: points on their surfaces."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

_SPACING_M = 0.08
# A small body gets finer points, and a large one coarser.
_FEWEST, _MOST = 44, 2000
# A Fibonacci spiral spreads them evenly. Each is a golden angle further round than the last.
_ANGLES = np.arange(_MOST) * math.pi * (3 - math.sqrt(5))
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)


@kernel
def _points_on(radius_m: float) -> int:
    return min(max(int(4 * math.pi * (radius_m / _SPACING_M) ** 2), _FEWEST), _MOST)


@kernel
def body_points(bodies: Array, range_m: float, near_side_only: bool) -> Array:
    """(3, N) float32 within range. Like `bodies` (B, BODY_COLUMNS), relative to the eye."""
    room = 0
    for body in range(len(bodies)):
        room += _points_on(bodies[body, 6])
    points, kept = np.empty((3, room), np.float32), np.uint64(0)
    for body in range(len(bodies)):
        radius_m, count = bodies[body, 6], _points_on(bodies[body, 6])
        step, cx, cy, cz = 1 / count, bodies[body, 0], bodies[body, 1], bodies[body, 2]
        for number in range(count):
            up = 1 - (2 * number + 1) * step
            level = math.sqrt(1 - up * up)
            east, north = level * _COSINES[number], level * _SINES[number]
            x, y, z = cx + radius_m * east, cy + radius_m * north, cz + radius_m * up
            points[0, kept], points[1, kept], points[2, kept] = x, y, z
            shows = (x * east + y * north + z * up < 0) | (not near_side_only)
            kept += np.uint64(shows & (x * x + y * y + z * z <= range_m * range_m))
    return points[:, :kept]
