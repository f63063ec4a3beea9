"""Flying through waypoints: a drone aims beyond them, as far as a straight line keeps to them."""

import math

from swarmrt.perception.situation import Situation
from swarmrt.protocol.clock import CYCLE_S, TICK_S
from swarmrt.protocol.messages import Point

# A line keeps to a waypoint within this share of its tolerance, which leaves room for tracking.
_KEPT_SHARE = 0.6
# A visit has to show in a tick, so a tick's flight is at most this many tolerances there.
_STEP_TOLERANCES = 1.4
_HALVINGS = 5


def aim_through(now: Situation, branch: Point) -> Point:
    """The target of a plan that leaves from `branch`. It may also lower the speed cap."""
    at, rows = now.frame.position, now.frame.waypoints.tolist()
    ahead = [((x, y, z), _KEPT_SHARE * tolerance_m) for x, y, z, tolerance_m in rows]
    speed = now.settings.max_speed
    if math.dist(branch, ahead[0][0]) < now.settings.braking_m(speed) + 2 * speed * CYCLE_S:
        now.speed_cap = min(now.speed_cap, _STEP_TOLERANCES * rows[0][3] / TICK_S)
    while len(ahead) > 1 and _keeps_to(at, branch, ahead[:1]):  # the committed plan passes it
        del ahead[0]

    target = ahead[0][0]
    for count in range(1, len(ahead)):
        further = ahead[count][0]
        if math.dist(branch, target) > now.horizon_m:
            break
        if not _keeps_to(branch, further, ahead[:count]):
            return _furthest(branch, target, further, ahead[:count])
        target = further
    return target


def _furthest(start: Point, good: Point, bad: Point, kept: list[tuple[Point, float]]) -> Point:
    for _ in range(_HALVINGS + max(int(math.log2(math.dist(good, bad) + 1)), 0)):
        middle = (good[0] + bad[0]) / 2, (good[1] + bad[1]) / 2, (good[2] + bad[2]) / 2
        good, bad = (middle, bad) if _keeps_to(start, middle, kept) else (good, middle)
    return good


def _keeps_to(start: Point, end: Point, waypoints: list[tuple[Point, float]]) -> bool:
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    span = dx * dx + dy * dy + dz * dz + 1e-12
    for place, within_m in waypoints:
        x, y, z = place[0] - start[0], place[1] - start[1], place[2] - start[2]
        share = min(max((x * dx + y * dy + z * dz) / span, 0.0), 1.0)
        if math.hypot(x - share * dx, y - share * dy, z - share * dz) > within_m:
            return False
    return True
