"""Segments (S, 2, 3) stand for what routes keep clear of besides the map. A point is one too."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.safety.belief import Belief, set_point

NO_SEGMENTS = np.empty((0, 2, 3))
# A tube that ends within this many samples is as good as at rest. One that is further off than this
# may have left before the drone gets there.
_RESTING_SAMPLES, _RESTING_WITHIN_M = 4, 3.0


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
def resting_places(belief: Belief, at: Point) -> Array:
    """Where the near tubes that are about to end do so, as segments as tall as their downwash."""
    drone, places, count = belief.drone[0], np.empty((belief.now[0]["tubes"], 2, 3)), 0
    rise_m = (drone["downwash"] - 1) * drone["separation_m"]
    for tube in range(len(places)):
        x, y, z = end = point_of(belief.centres[tube, :, -1])
        set_point(places[count, 0], (x, y, z - rise_m))
        set_point(places[count, 1], (x, y, z + rise_m))
        is_near = distance(end, at) < _RESTING_WITHIN_M * drone["scale"]
        count += is_near and belief.tubes[tube]["resting_from"] <= _RESTING_SAMPLES
    return places[:count]
