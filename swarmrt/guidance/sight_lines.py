"""Straight lines across the atlas: they pull a route tight, and say how far along it to aim.

Lengths are in cells here, and a route (R, 3) has a point in each cell or so.
"""

import math

import numpy as np

from swarmrt.guidance.atlas import ABSENT, STEPS, Atlas, cell_at, closeness_at, column_of, row_of
from swarmrt.guidance.cubes import Ways, roomy
from swarmrt.guidance.segments import gap_to
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance

HAS_TO_CHANGE = -1
# Lines are probed each half cell, so that they skip none.
_PROBE = 0.5
# A drone is looked for among the first points of its route.
_NEAREST_POINTS = 60
# A route may start and end inside the clearance, so this many points there may be blocked. Between
# two cubes it may graze a blocked cell by so many steps.
_START_POINTS, _END_POINTS, _GRAZE = 3, 4, STEPS // 2
# The target is at least this far along the route, so that the drone moves.
_LEAST_AHEAD = 2
# A look along a route ends after so many tries in a row that are out of sight. Each try goes
# further by a point, and by this share of the way so far.
_HIDDEN_TRIES, _STRIDE_SHARE = 8, 1 / 16


@kernel
def _point(route: Array, step: int) -> Point:
    return route[step, 0], route[step, 1], route[step, 2]


@kernel
def _between(start: Point, end: Point, share: float) -> Point:
    x, y, z = start
    return x + share * (end[0] - x), y + share * (end[1] - y), z + share * (end[2] - z)


@kernel
def line_is_clear(atlas: Atlas, ways: Ways, start: Point, end: Point, tolerated: int) -> bool:
    length, along, crowd_from = distance(start, end) + 1e-9, 2 * _PROBE, 0.0
    while along < length + _PROBE:
        at = _between(start, end, min(along / length, 1.0))
        closeness = closeness_at(atlas, at)
        if closeness > tolerated:
            return False
        if along >= crowd_from:
            crowd_from = along + gap_to(ways.crowd, at) - ways.separation
            if crowd_from < along:
                return False
        along += max(_PROBE, (tolerated - closeness) / STEPS - 1)
    return True


@kernel
def _furthest_in_sight(
    atlas: Atlas, ways: Ways, route: Array, at: Point, first: int, last: int
) -> int:
    """A short cut may be as tight as the route itself has to be, and no tighter."""
    tolerated = max(roomy(ways), closeness_at(atlas, at))
    furthest, due, hidden = min(first + _LEAST_AHEAD, last), first, 0
    for step in range(first, last + 1):
        end = _point(route, step)
        tolerated = max(tolerated, closeness_at(atlas, end))
        if step <= furthest or step < min(due, last):
            continue
        due, hidden = step + 1 + int(_STRIDE_SHARE * (step - first)), hidden + 1
        if line_is_clear(atlas, ways, at, end, tolerated):
            furthest, hidden = step, 0
        elif hidden > _HIDDEN_TRIES:
            break
    return furthest


@kernel
def filled(corners: Array) -> Array:
    """The same way, with a point in each cell or so."""
    counts = np.zeros(len(corners), np.int64)
    for leg in range(1, len(corners)):
        length = distance(_point(corners, leg - 1), _point(corners, leg))
        counts[leg] = counts[leg - 1] + math.ceil(length / 1.5)
    route = np.empty((counts[-1] + 1, 3))
    for leg in range(len(corners)):
        before = max(leg - 1, 0)
        start = _point(corners, before)
        end = _point(corners, leg)
        steps = counts[leg] - counts[before]
        for step in range(counts[before], counts[leg] + 1):
            share = (step - counts[before]) / max(steps, 1)
            route[step, 0], route[step, 1], route[step, 2] = _between(start, end, share)
    return route


@kernel
def corners_of(atlas: Atlas, ways: Ways, route: Array) -> Array:
    """The numbers of the points that are left when a route is pulled tight from its start."""
    kept, count, last = np.zeros(2 * len(route), np.int64), 1, len(route) - 1
    while kept[count - 1] < last:
        step = kept[count - 1]
        furthest = _furthest_in_sight(atlas, ways, route, _point(route, step), step, last)
        kept[count], count = furthest if furthest > step + _LEAST_AHEAD else step + 1, count + 1
    return kept[:count]


@kernel
def follow_route(
    atlas: Atlas, ways: Ways, route: Array, at: Point, within: float, ahead: int
) -> tuple[int, int]:
    """Return the route's nearest point, and the furthest of the next `ahead` in plain sight."""
    nearest, least = 0, within
    for step in range(min(len(route), _NEAREST_POINTS)):
        gap = distance(_point(route, step), at)
        if gap < least:
            nearest, least = step, gap
    is_lost = least == within
    for step in range(nearest + _START_POINTS, min(len(route) - _END_POINTS, nearest + 2 * ahead)):
        is_lost |= closeness_at(atlas, _point(route, step)) >= ways.blocked + _GRAZE
    if is_lost:
        return nearest, HAS_TO_CHANGE
    last = min(nearest + ahead, len(route) - 1)
    return nearest, _furthest_in_sight(atlas, ways, route, at, nearest, last)


@kernel
def open_trail(atlas: Atlas, trail: Array, blocked: int) -> None:
    """Unblock the cells along a way (T, 3) that was flown, though cell centres may miss it."""
    for leg in range(len(trail) - 1):
        start, end = _point(trail, leg), _point(trail, leg + 1)
        steps = int(2 * distance(start, end) / _PROBE) + 1
        for step in range(steps + 1):
            cell = cell_at(_between(start, end, step / steps))
            row, column = row_of(atlas, cell), column_of(cell)
            if row != ABSENT and atlas.closeness[row, column] >= blocked:
                atlas.closeness[row, column] = blocked - 1
