"""Flying through waypoints: a drone aims beyond them, as far as a straight line keeps to them."""

import math

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import CYCLE_S, TICK_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of

# A line keeps to a waypoint within this share of its tolerance, which leaves room for tracking.
_KEPT_SHARE = 0.6
# A visit has to show in a tick, so a tick's flight is at most this many tolerances there.
_STEP_TOLERANCES = 1.4
_HALVINGS = 5


@kernel
def passing_speed(waypoints: Array, branch: Point, braking_m: float, speed: float) -> float:
    """The most at which the next waypoint (K, 4) may be passed, if it is near."""
    is_near = distance(branch, point_of(waypoints[0])) < braking_m + 2 * speed * CYCLE_S
    return _STEP_TOLERANCES * waypoints[0, 3] / TICK_S if is_near else 1e9


@kernel
def aim_through(waypoints: Array, at: Point, branch: Point, horizon_m: float) -> Point:
    """The target of a plan that leaves from `branch`."""
    first = 0
    while first < len(waypoints) - 1 and _keeps_to(at, branch, waypoints[first : first + 1]):
        first += 1  # the committed plan passes it
    target = point_of(waypoints[first])
    for number in range(first + 1, len(waypoints)):
        further, kept = point_of(waypoints[number]), waypoints[first:number]
        if distance(branch, target) > horizon_m:
            break
        if not _keeps_to(branch, further, kept):
            return _furthest(branch, target, further, kept)
        target = further
    return target


@kernel
def _furthest(start: Point, good: Point, bad: Point, kept: Array) -> Point:
    for _ in range(_HALVINGS + int(math.log2(distance(good, bad) + 1))):
        middle = (good[0] + bad[0]) / 2, (good[1] + bad[1]) / 2, (good[2] + bad[2]) / 2
        good, bad = (middle, bad) if _keeps_to(start, middle, kept) else (good, middle)
    return good


@kernel
def _keeps_to(start: Point, end: Point, waypoints: Array) -> bool:
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    span = dx * dx + dy * dy + dz * dz + 1e-12
    for row in range(len(waypoints)):
        x = waypoints[row, 0] - start[0]
        y = waypoints[row, 1] - start[1]
        z = waypoints[row, 2] - start[2]
        share = min(max((x * dx + y * dy + z * dz) / span, 0.0), 1.0)
        if (
            distance((x, y, z), (share * dx, share * dy, share * dz))
            > _KEPT_SHARE * waypoints[row, 3]
        ):
            return False
    return True
