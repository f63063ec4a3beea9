"""The true distance from a place to the obstacles and the bounds, for the judge and the audit."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.buckets import Buckets, gather_near, sort_into_buckets
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.scenario.geometry import Obstacles

# A drone that is slower than this sideways, in m/s, may settle this far onto what is below it.
LANDING_SPEED, LANDING_DEPTH_M = 0.2, 0.02
_NO_GROUND = -1e30


class Scenery(NamedTuple):
    bounds: Array
    cylinders: Array
    cylinder_buckets: Buckets
    widest_m: float
    boxes: Array
    points: Array
    point_buckets: Buckets
    scratch: Array


def scenery_of(obstacles: Obstacles) -> Scenery:
    cylinders, points = obstacles.cylinders, np.ascontiguousarray(obstacles.points, np.float64)
    return pin(
        Scenery(
            obstacles.bounds,
            cylinders,
            sort_into_buckets(cylinders, 1.0),
            float(cylinders[:, 2].max(initial=0.0)),
            obstacles.boxes,
            points,
            sort_into_buckets(points, 0.25),
            np.empty(max(len(cylinders), len(points)), np.int32),
        )
    )


@kernel
def _signed(x: float, y: float, z: float) -> float:
    outside = math.sqrt(max(x, 0.0) ** 2 + max(y, 0.0) ** 2 + max(z, 0.0) ** 2)
    return outside + min(max(x, y, z), 0.0)


@kernel
def clearance(
    scenery: Scenery, x: float, y: float, z: float, within_m: float, ground_m: float
) -> float:
    """The signed distance to the nearest static thing above `ground_m`, if below `within_m`."""
    low, high, near = scenery.bounds[0], scenery.bounds[1], scenery.scratch
    least = min(x - low[0], y - low[1], high[0] - x, high[1] - y, high[2] - z)
    if low[2] > ground_m:
        least = min(least, z - low[2])
    within_m = max(min(within_m, least), 0.0)
    cylinders, boxes, points = scenery.cylinders, scenery.boxes, scenery.points
    for one in near[
        : gather_near(scenery.cylinder_buckets, x, y, within_m + scenery.widest_m, near)
    ]:
        radial = math.sqrt((x - cylinders[one, 0]) ** 2 + (y - cylinders[one, 1]) ** 2)
        if cylinders[one, 3] > ground_m:
            least = min(least, _signed(radial - cylinders[one, 2], z - cylinders[one, 3], -1e9))
    for one in range(len(boxes)):
        dx, dy = abs(x - boxes[one, 0]) - boxes[one, 3], abs(y - boxes[one, 1]) - boxes[one, 4]
        if boxes[one, 2] + boxes[one, 5] > ground_m:
            least = min(least, _signed(dx, dy, abs(z - boxes[one, 2]) - boxes[one, 5]))
    for one in near[: gather_near(scenery.point_buckets, x, y, within_m, near)]:
        square = (x - points[one, 0]) ** 2 + (y - points[one, 1]) ** 2 + (z - points[one, 2]) ** 2
        if points[one, 2] > ground_m:
            least = min(least, math.sqrt(square))
    return float(least)


@kernel
def room(
    scenery: Scenery, x: float, y: float, z: float, within_m: float, landing_m: float
) -> float:
    """The clearance. One below `landing_m` counts as that, if a little lift would restore it."""
    room_m = -1e9
    for lift_m in (0.0, LANDING_DEPTH_M):  # a loop, since each call is compiled into the caller
        found_m = clearance(scenery, x, y, z + lift_m, within_m, _NO_GROUND)
        room_m = max(room_m, min(found_m, landing_m) if lift_m else found_m)
        if room_m >= landing_m:
            break
    return room_m
