"""Checks each plan against the truth, at the moment of its commit.

A plan that would collide is far more common than a collision, since most are replaced in time.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.tables import Timing
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import (
    SPEED,
    STRETCHES,
    TIME,
    advance,
    distance,
    new_knots,
    place_on,
    point_of,
    time_plan,
    turn_after,
)
from swarmrt.protocol.records import Plan
from swarmrt.protocol.settings import PilotSettings
from swarmrt.world.causes import Causes
from swarmrt.world.fleet import Fleet
from swarmrt.world.judge import OBSTACLE
from swarmrt.world.scenery import LANDING_SPEED, Scenery, room

# A search steps on by the room that it has, so it misses no contact that is deeper than this.
_RESOLUTION_M = 1e-3
# A float32 plan that ends on the floor may be rounded into it.
_ROUNDING_M = 3e-4
_NEVER = -1.0


class UnsafePlan(NamedTuple):
    committed_s: float
    contact_s: float
    drones: list[int]  # whose plan it was, and the drone that it would have touched, if any


class Audit:
    def __init__(
        self,
        scenery: Scenery,
        timing: Timing,
        settings: PilotSettings,
        fleet: Fleet,
        causes: Causes,
    ) -> None:
        self._scenery, self._timing, self._fleet = scenery, timing, fleet
        self._causes = causes
        self._radius_m, self._flatten = float(settings.radius_m), 1 / settings.downwash
        self.counts: Counter[str] = Counter()  # of unsafe plans, by their cause
        self.first: dict[str, UnsafePlan] = {}  # likewise

    def observe(self, now_s: float, is_borne: Array, margins_m: Array) -> None:
        """Check the plans of this tick. The ground bears those drones, whatever they estimate."""
        fleet = self._fleet
        # A vehicle steers by its estimate, so it flies its plan shifted by that one's error.
        shifts = fleet.positions - fleet.estimate.positions
        shifts[is_borne, 2] = 0.0
        contacts_s, culprits = _audit(
            self._scenery, self._timing, np.ascontiguousarray(fleet.latest_plans), shifts,
            fleet.has_new_plan, self._radius_m, self._flatten,
        )  # fmt: skip
        fleet.has_new_plan[:] = False
        for drone in np.flatnonzero(contacts_s != _NEVER).tolist():
            drones = [drone] if culprits[drone] == OBSTACLE else [drone, int(culprits[drone])]
            off_m = np.maximum(np.linalg.norm(shifts[drones], axis=1), fleet.off_plan_m[drones])
            cause = (
                "tracking" if (off_m > margins_m[drones]).any() else self._causes.of_plan(drones)
            )
            self.counts[cause] += 1
            found = UnsafePlan(max(now_s, 0.0), float(contacts_s[drone]), drones)
            self.first.setdefault(cause, found)


@kernel
def _audit(
    scenery: Scenery,
    timing: Timing,
    plans: Array,
    shifts: Array,
    is_new: Array,
    radius_m: float,
    flatten: float,
) -> tuple[Array, Array]:
    """When each new plan touches something, and what."""
    contacts_s, culprits = np.full(len(plans), _NEVER), np.full(len(plans), OBSTACLE)
    knots, other_knots = new_knots(), new_knots()
    for drone in np.flatnonzero(is_new):
        plan, shift = plans[drone], shifts[drone]
        time_plan(timing, plan, knots)
        contacts_s[drone] = _meets_scenery(scenery, timing, plan, knots, shift, radius_m)
        origin = _shifted(point_of(plan["origin"]), shift, flatten)
        for other in range(len(plans)):
            if contacts_s[drone] != _NEVER:
                break
            its_origin = _shifted(point_of(plans[other]["origin"]), shifts[other], flatten)
            reach_m = plan["length"] + plans[other]["length"] + 2 * radius_m
            if other != drone and distance(origin, its_origin) < reach_m:
                time_plan(timing, plans[other], other_knots)
                culprits[drone], contacts_s[drone] = other, _meets_plan(
                    timing, plan, knots, shift, plans[other], other_knots, shifts[other],
                    2 * radius_m, flatten,
                )  # fmt: skip
    return contacts_s, culprits


@kernel
def _shifted(place: Point, shift: Array, flatten: float) -> Point:
    return place[0] + shift[0], place[1] + shift[1], (place[2] + shift[2]) * flatten


@kernel
def _meets_scenery(
    scenery: Scenery, timing: Timing, plan: Plan, knots: Array, shift: Array, radius_m: float
) -> float:
    """When the plan first touches an obstacle or the bounds."""
    curvature, top_speed = timing.curvature[plan["arc"]], knots[SPEED].max() + 1e-9
    elapsed_s, stretch = 0.0, 0
    while True:
        flown, speed, stretch = advance(knots, plan["length"], elapsed_s, stretch)
        x, y, z = _shifted(place_on(plan, curvature, flown), shift, 1.0)
        cosine, sine = turn_after(curvature, flown)
        rise = cosine * plan["heading"][2] + sine * plan["bend"][2]
        may_land = speed * math.sqrt(max(1 - rise * rise, 0.0)) < LANDING_SPEED
        within_m = 2 * radius_m
        gap_m = min(room(scenery, x, y, z, within_m, radius_m * may_land), within_m) - radius_m
        if gap_m < -_ROUNDING_M:
            return float(plan["start_s"] + elapsed_s)
        if elapsed_s >= knots[TIME, STRETCHES]:
            return _NEVER
        elapsed_s = min(
            elapsed_s + (max(gap_m, 0.0) + _RESOLUTION_M) / top_speed, knots[TIME, STRETCHES]
        )


@kernel
def _meets_plan(
    timing: Timing,
    plan: Plan,
    knots: Array,
    shift: Array,
    other: Plan,
    other_knots: Array,
    other_shift: Array,
    apart_m: float,
    flatten: float,
) -> float:
    """When the plan first comes that near to an earlier one. Both hold their last points."""
    closing = knots[SPEED].max() + other_knots[SPEED].max() + 1e-9
    earlier_s = plan["start_s"] - other["start_s"]
    end_s = max(knots[TIME, STRETCHES], other_knots[TIME, STRETCHES] - earlier_s)
    elapsed_s, stretch, other_stretch = 0.0, 0, 0
    while True:
        flown, _, stretch = advance(knots, plan["length"], elapsed_s, stretch)
        its_flown, _, other_stretch = advance(
            other_knots, other["length"], earlier_s + elapsed_s, other_stretch
        )
        here = _shifted(place_on(plan, timing.curvature[plan["arc"]], flown), shift, flatten)
        there = place_on(other, timing.curvature[other["arc"]], its_flown)
        gap_m = distance(here, _shifted(there, other_shift, flatten)) - apart_m
        if gap_m < 0:
            return float(plan["start_s"] + elapsed_s)
        if elapsed_s >= end_s:
            return _NEVER
        elapsed_s = min(elapsed_s + (gap_m + _RESOLUTION_M) / closing, end_s)
