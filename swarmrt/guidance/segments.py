"""Segments (S, 2, 3) stand for what routes keep clear of besides the map. A point is one too."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point

NO_SEGMENTS = np.empty((0, 2, 3))
# A track that ends within this many samples is as good as at rest.
_RESTING_SAMPLES = 4


@kernel
def gap_to(segments: Array, at: Point) -> float:
    least = 1e18
    for one in range(len(segments)):
        ax, ay, az = segments[one, 0, 0], segments[one, 0, 1], segments[one, 0, 2]
        dx, dy, dz = segments[one, 1, 0] - ax, segments[one, 1, 1] - ay, segments[one, 1, 2] - az
        x, y, z = at[0] - ax, at[1] - ay, at[2] - az
        share = (x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + 1e-12)
        share = min(max(share, 0.0), 1.0)
        least = min(least, (x - share * dx) ** 2 + (y - share * dy) ** 2 + (z - share * dz) ** 2)
    return math.sqrt(least)


@kernel
def resting_places(
    points: Array, resting_from: Array, at: Point, within_m: float, rise_m: float
) -> Array:
    """Where the tracks that are about to end do so, as segments that reach `rise_m` up and down."""
    places, count = np.empty((len(points), 2, 3)), 0
    for track in range(len(points)):
        square = 0.0
        for axis in range(3):
            places[count, 0, axis] = places[count, 1, axis] = points[track, axis, -1]
            square += (points[track, axis, -1] - at[axis]) ** 2
        places[count, 0, 2] -= rise_m
        places[count, 1, 2] += rise_m
        count += resting_from[track] <= _RESTING_SAMPLES and square < within_m**2
    return places[:count]
