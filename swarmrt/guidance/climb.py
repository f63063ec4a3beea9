"""How a camera changes height. It flies out to where the way shows, and back."""

import math

import numpy as np

from swarmrt.guidance.aim import is_steep
from swarmrt.guidance.progress import AT_GOAL_M
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import kernel
from swarmrt.kernels.records import Rows
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import straight_between
from swarmrt.protocol.records import Plan
from swarmrt.safety.belief import Belief
from swarmrt.safety.free_space import LEVEL_SHARE, seen_length
from swarmrt.safety.solids import solid_length

_BEARINGS = np.radians(np.arange(0, 360, 30))
# Each further lookout lies this far round, so that none repeats.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# A climb keeps this far inside the slope that needs no earlier look, since arcs swing.
_SLOPE_SHARE = 0.9


class Climb:
    def __init__(self) -> None:
        self._lookout, self._until_s, self._tries = (0.0, 0.0, 0.0), -math.inf, 0

    def is_on_way_out(self, now_s: float) -> bool:
        return now_s < self._until_s

    def towards(self, now: Situation, target: Point, is_stalled: bool) -> Point:
        """Where to aim for now."""
        frame, belief, settings = now.frame, now.senses.belief, now.settings
        at, is_alone = frame.position, now.known["is_alone"]
        if math.dist(at, target) < AT_GOAL_M:
            return target
        if is_alone and (place := _back_from_unseen(now)):
            return place
        if math.dist(at[:2], self._lookout[:2]) < settings.separation_m:
            self._until_s = -math.inf
        if self.is_on_way_out(frame.time_s):
            return self._lookout
        allowed, rise_m = _within_heights(now, target), target[2] - at[2]
        level_m = math.dist(at[:2], target[:2])
        slope = _SLOPE_SHARE * math.tan(LEVEL_SHARE * settings.half_view[1])
        if is_alone and level_m > settings.near_m and abs(allowed[2] - at[2]) > settings.radius_m:
            return _parting(at, allowed, slope, settings.half_view[1])
        way_m = min(math.dist(at, allowed), settings.separation_m)
        if (
            not is_steep(belief.drone[0], at, allowed)
            or _open_m(belief, straight_between(at, allowed))[1] >= way_m - 1e-3
        ):
            if math.dist(allowed, target) < AT_GOAL_M / 2 or way_m > AT_GOAL_M:
                return allowed
        elif level_m > settings.separation_m and not is_stalled:
            return target[0], target[1], at[2] + math.copysign(slope * level_m, rise_m)
        self._choose_lookout(now, rise_m, slope)
        return self._lookout

    def _choose_lookout(self, now: Situation, rise_m: float, slope: float) -> None:
        """At first a climber prefers the east and a sinker the west, so that two of them part."""
        settings, at = now.settings, now.frame.position
        in_view_m = (abs(rise_m) + settings.separation_m) / math.tan(settings.half_view[1])
        way_m = min(in_view_m, settings.sensor_range_m / 2)
        # Among other drones it stays level, or it would wedge itself between them.
        up_m = (
            0.0
            if len(now.resting_crowd)
            else math.copysign(min(slope * way_m, abs(rise_m)), rise_m)
        )
        ways = np.column_stack(
            [way_m * np.cos(_BEARINGS), way_m * np.sin(_BEARINGS), 0 * _BEARINGS + up_m]
        )
        places = [_within_heights(now, tuple(place)) for place in (at + ways).tolist()]
        shares = (
            np.array([_open_m(now.senses.belief, straight_between(at, one))[0] for one in places])
            / way_m
        )
        liked, self._tries = math.pi * (rise_m < 0) + self._tries * _GOLDEN_ANGLE, self._tries + 1
        best = int(np.argmax(shares + np.cos(_BEARINGS - liked) / 4))
        x, y, z = (at + min(shares[best], 1.0) * np.subtract(places[best], at)).tolist()
        self._lookout = x, y, z
        self._until_s = now.frame.time_s + settings.turn_s + way_m / now.known["speed_cap"]


def _back_from_unseen(now: Situation) -> Point | None:
    """A silent drone that is just above or below the view does not see this one either.

    Two such that set off at once would fly side by side unseen, so each first steps back.
    """
    settings, frame, strangers = now.settings, now.frame, now.senses.strangers
    ones = strangers.rows[: strangers.used[0]]
    ones = ones[(ones["may_be_drone"] > 0) & (ones["seen_empty"] == 0)]
    ways, ages_s = ones["place"] - frame.position, frame.time_s - ones["seen_s"]
    level_m, rises_m = np.hypot(ways[:, 0], ways[:, 1]), abs(ways[:, 2])
    rows = (ages_s > settings.turn_s + CYCLE_S) & (
        frame.time_s < ones["moved_s"] + settings.hides_s
    )
    rows &= rises_m < settings.separation_m * settings.downwash + settings.radius_m
    rows &= level_m * math.tan(settings.half_view[1]) < rises_m + settings.separation_m
    if not rows.any():
        return None
    east, north, _ = (-(ways[rows] / (level_m[rows, None] ** 2 + 1e-6)).sum(axis=0)).tolist()
    (x, y, z), step = frame.position, settings.near_m / (math.hypot(east, north) + 1e-9)
    return x + step * east, y + step * north, z


def _within_heights(now: Situation, target: Point) -> Point:
    """The level fences bar the heights of drones that may be above or below."""
    fences, z = now.senses.belief.fences[: now.known["fences"]], now.frame.position[2]
    high_m = max(fences[fences[:, 2] == 1, 3].min(initial=math.inf) - now.settings.margin_m / 2, z)
    low_m = min(now.settings.margin_m / 2 - fences[fences[:, 2] == -1, 3].min(initial=math.inf), z)
    return target[0], target[1], float(min(max(target[2], low_m), high_m))


def _parting(at: Point, target: Point, slope: float, turn: float) -> Point:
    """A silent drone that was never seen may fly along just above or below.

    So a climber bears right and a sinker left. They then part faster than their heights meet, and
    each comes into the other's view.
    """
    east, north, rise_m = np.subtract(target, at).tolist()
    level_m, bearing = math.hypot(east, north), math.atan2(north, east)
    bearing, rise_m = bearing - math.copysign(turn, rise_m), math.copysign(slope * level_m, rise_m)
    return at[0] + level_m * math.cos(bearing), at[1] + level_m * math.sin(bearing), at[2] + rise_m


@kernel
def _open_m(belief: Belief, plans: Rows[Plan]) -> tuple[float, float]:
    """How far a plan is clear of what is known, and how far it was seen."""
    clear_m = solid_length(belief, plans[0], 1.0, True)
    return min(clear_m, plans[0]["length"]), seen_length(belief, plans[0])
