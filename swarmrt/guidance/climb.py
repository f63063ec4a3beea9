"""How a camera reaches a target that is too steep to see: it flies out to where the way shows."""

import math

import numpy as np

from swarmrt.guidance.aim import is_steep
from swarmrt.guidance.progress import AT_GOAL_M
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import straight_between
from swarmrt.safety.belief import Belief
from swarmrt.safety.free_space import LEVEL_SHARE, seen_length
from swarmrt.safety.solids import solid_length

_BEARINGS = np.radians(np.arange(0, 360, 30))


class Climb:
    def __init__(self) -> None:
        self._lookout, self._until_s, self._tries = (0.0, 0.0, 0.0), -math.inf, 0

    def towards(self, now: Situation, target: Point, is_stalled: bool) -> Point:
        frame, belief, settings = now.frame, now.senses.belief, now.settings
        at = frame.position
        if now.known["is_alone"] and (place := _back_from_unseen(now)):
            return place
        target = _within_heights(now, target)
        rise_m = target[2] - at[2]
        if not is_steep(belief.drone[0], at, target) and not now.known["is_alone"]:
            return target
        slope = math.tan(LEVEL_SHARE * settings.half_view[1])
        is_out = math.dist(at[:2], self._lookout[:2]) < settings.separation_m
        if frame.time_s < self._until_s and not (is_out or is_stalled):
            return self._lookout
        self._until_s, way_m = -math.inf, math.dist(at, target)
        level_m, seen_m = (
            math.dist(at[:2], target[:2]),
            _open_m(belief, straight_between(at, target))[1],
        )
        if now.known["is_alone"] and level_m > settings.near_m and abs(rise_m) > AT_GOAL_M:
            return _parting(at, target, slope, settings.half_view[1])
        if not is_steep(belief.drone[0], at, target) or seen_m >= min(
            way_m - 1e-3, settings.separation_m
        ):
            return target
        if level_m > settings.separation_m and not is_stalled:
            return target[0], target[1], at[2] + math.copysign(0.9 * slope * level_m, rise_m)
        self._choose_lookout(now, rise_m, slope)
        return self._lookout

    def _choose_lookout(self, now: Situation, rise_m: float, slope: float) -> None:
        """Climbers prefer the east and sinkers the west, so that two of them part."""
        settings, (x, y, z) = now.settings, now.frame.position
        in_view_m = (abs(rise_m) + 2 * settings.radius_m) / math.tan(settings.half_view[1])
        way_m, self._tries = min(in_view_m, settings.sensor_range_m / 2), self._tries + 1
        up_m = math.copysign(min(0.9 * slope * way_m, abs(rise_m)), rise_m)
        places = [
            (x + way_m * math.cos(one), y + way_m * math.sin(one), z + up_m) for one in _BEARINGS
        ]
        clear_m = [
            _open_m(now.senses.belief, straight_between((x, y, z), one))[0] for one in places
        ]
        liked = math.pi * (rise_m < 0) + (self._tries - 1) * 2.4
        best = int(np.argmax(np.divide(clear_m, way_m) + np.cos(_BEARINGS - liked) / 4))
        share = max(clear_m[best] / way_m, 0.0)
        east, north, up = (share * np.subtract(places[best], (x, y, z))).tolist()
        self._lookout = x + east, y + north, z + up
        self._until_s = now.frame.time_s + settings.turn_s + 2 * way_m / now.known["speed_cap"]


def _back_from_unseen(now: Situation) -> Point | None:
    """A silent drone that is just above or below the view does not see this one either.

    Two such that set off at once would fly side by side unseen, so each first steps back.
    """
    settings, frame, strangers = now.settings, now.frame, now.senses.strangers
    ones = strangers.rows[: strangers.count[0]]
    ways, ages_s = ones["place"] - frame.position, frame.time_s - ones["seen_s"]
    level_m, rises_m = np.hypot(ways[:, 0], ways[:, 1]), abs(ways[:, 2])
    is_lost = (
        (ages_s > settings.turn_s + CYCLE_S)
        & (ages_s < settings.hides_s)
        & (ones["seen_empty"] == 0)
    )
    may_touch = (ones["may_be_drone"] > 0) & (
        rises_m < settings.separation_m * settings.downwash + settings.radius_m
    )
    is_hidden = level_m * math.tan(settings.half_view[1]) < rises_m + settings.separation_m
    is_new = ones["seen_s"] < ones["moved_s"] + settings.hides_s / 2
    if (
        math.dist(frame.position, frame.goal) < AT_GOAL_M
        or not (rows := is_lost & may_touch & is_hidden & is_new).any()
    ):
        return None
    east, north, _ = (-(ways[rows] / (level_m[rows, None] ** 2 + 1e-6)).sum(axis=0)).tolist()
    (x, y, z), step = frame.position, settings.near_m / (math.hypot(east, north) + 1e-9)
    return x + step * east, y + step * north, z


def _within_heights(now: Situation, target: Point) -> Point:
    """The level fences bar the heights of drones that may be above or below."""
    fences, z = now.senses.belief.fences[: now.known["fences"]], now.frame.position[2]
    high_m = max(fences[fences[:, 2] == 1, 3].min(initial=math.inf) - AT_GOAL_M, z)
    low_m = min(AT_GOAL_M - fences[fences[:, 2] == -1, 3].min(initial=math.inf), z)
    return target[0], target[1], float(min(max(target[2], low_m), high_m))


def _parting(at: Point, target: Point, slope: float, turn: float) -> Point:
    """A silent drone may fly along just above or below, where neither sees the other.

    So a climber bears right and a sinker left. They then part faster than their heights meet, and
    each comes into the other's view.
    """
    east, north, rise_m = np.subtract(target, at).tolist()
    level_m, bearing = (
        math.hypot(east, north),
        math.atan2(north, east) - math.copysign(turn, rise_m),
    )
    rise_m = math.copysign(0.9 * slope * level_m, rise_m)
    return at[0] + level_m * math.cos(bearing), at[1] + level_m * math.sin(bearing), at[2] + rise_m


@kernel
def _open_m(belief: Belief, plans: Array) -> tuple[float, float]:
    """How far a plan is clear of what is known, and how far it was seen."""
    return min(solid_length(belief, plans[0], 1.0, True), plans[0]["length"]), seen_length(
        belief, plans[0]
    )
