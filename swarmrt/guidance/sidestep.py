"""Where to aim when a stranger's fence is in the way: along it, and rather to the right."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.situation import WALLS, Situation
from swarmrt.protocol.messages import Point

# A way is judged this far ahead. One that is free for this share of that is taken as it is.
_AHEAD_M, _FREE_SHARE = 1.2, 0.4
_TURNS = np.radians(np.arange(-135, 106, 15))
# Two drones that both prefer the right pass each other, where they would else stand face to face.
# It is preferred by this much among drones that move, and by this much otherwise.
_PASSING_TURN, _LEAST_TURN = math.radians(-35), math.radians(-6)
# A step back is this long, and in one of these directions.
_BACK_M, _BACK_TURNS = 0.5, np.radians(np.arange(-60, 61, 15))


def along_fences(now: Situation, target: Point) -> Point:
    (x, y, _), fences = now.frame.position, now.around.planes[WALLS:]
    east, north = target[0] - x, target[1] - y
    ahead_m = min(math.hypot(east, north), _AHEAD_M * now.settings.scale)
    ways = level_ways(math.atan2(north, east) + _TURNS)
    if _reach_within(fences, now, ways[:, _TURNS == 0]).min() >= _FREE_SHARE * ahead_m:
        return target
    turn = _PASSING_TURN if now.heights and now.heights.keeps_level else _LEAST_TURN
    return *_best_step(now, ways, _TURNS - turn, ahead_m), target[2]


def back_from(now: Situation, places: tuple[Point, ...]) -> Point:
    """Level, and as straight away from the nearest of some places as there is room for."""
    (x, y, z), step_m = now.frame.position, _BACK_M * now.settings.scale
    from_x, from_y, _ = min(places, key=lambda place: math.dist(place[:2], (x, y)))
    ways = level_ways(math.atan2(y - from_y, x - from_x) + _BACK_TURNS)
    return *_best_step(now, ways, _BACK_TURNS, step_m), z


def level_ways(bearings: Array) -> Array:
    return np.stack([np.cos(bearings), np.sin(bearings)])


def _best_step(now: Situation, ways: Array, turns: Array, step_m: float) -> tuple[float, float]:
    """`turns` are off the preferred way. The root prefers a short step on it to a long one off."""
    best = np.argmax(np.sqrt(free_reach_m(now, ways, step_m)) * np.cos(turns))
    x, y, _ = now.frame.position
    return x + step_m * float(ways[0, best]), y + step_m * float(ways[1, best])


def free_reach_m(now: Situation, ways: Array, most_m: float) -> Array:
    """How far each level direction (2, K) is free of fences, bounds and points."""
    points = now.sensed - np.array(now.frame.position, np.float32)[:, None]
    clear_m = now.settings.near_clearance_m
    points = points[:2, (abs(points[2]) < clear_m) & (abs(points[:2]) < most_m + clear_m).all(0)]
    along_m, aside_m = points.T @ ways, points.T @ np.stack([-ways[1], ways[0]])
    hit_m = np.where((along_m > 0) & (abs(aside_m) < clear_m), along_m - clear_m, math.inf)
    reach_m = np.vstack([_reach_within(now.around.planes, now, ways), hit_m])
    return np.asarray(reach_m.min(axis=0).clip(0.0, most_m))


def _reach_within(planes: Array, now: Situation, ways: Array) -> Array:
    room_m = np.maximum(planes[:, 3] - planes[:, :3] @ now.frame.position, 0.0)[:, None]
    closing = planes[:, :2] @ ways
    return np.where(closing > 0, room_m / np.maximum(closing, 1e-9), math.inf)
