"""Judges collisions by true positions, moving straight from one tick to the next."""

import math

import numpy as np

from swarmrt.kernels.buckets import gather_near, sort_into_buckets
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import TICK_S
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.scenery import LANDING_SPEED, Scenery, clearance, room, scenery_of

# The other party of a contact that is not a drone.
OBSTACLE = -1
_SUBSTEPS = 8
# To a drone that is landing, what lies this many radii under its centre, or more, is the ground.
_GROUND_RADII = 0.5


class Judge:
    def __init__(
        self, obstacles: Obstacles, starts: Array, radius_m: float, downwash: float = 1.0
    ) -> None:
        """Between drones, differences in height are divided by `downwash`."""
        self.scenery = scenery_of(obstacles)
        self._radius_m, self._before = radius_m, starts.copy()
        self._nobody = np.zeros(len(starts), bool)
        self._flatten = 1 / downwash
        self._touching: set[tuple[int, int]] = set()
        self.min_separation_m = self.min_clearance_m = 1e4
        self.collisions = 0

    def observe(
        self, positions: Array, movers: Array, is_landing: Array | None = None
    ) -> list[tuple[int, int]]:
        """Return the contacts that began in this tick. `movers` is (M, BODY_COLUMNS).

        The ground under a drone that `is_landing`, or taking off, can be hit like anything else.
        Short of that, it does not count for the least clearance.
        """
        is_landing = self._nobody if is_landing is None else is_landing
        self.min_separation_m, self.min_clearance_m, contacts = _observe(
            self.scenery, self._before, positions, movers, is_landing, self._radius_m,
            self._flatten, self.min_separation_m, self.min_clearance_m,
        )  # fmt: skip
        self._before = positions
        if not (len(contacts) or self._touching):
            return []
        touching = {(first, second) for first, second in contacts.tolist()}
        begun, self._touching = sorted(touching - self._touching), touching
        self.collisions += len(begun)
        return begun


@kernel
def _closest_approach(
    before: Array, after: Array, other_before: Array, other_after: Array, flatten: float
) -> float:
    gap = along = span = 0.0
    for axis in range(3):
        scale = flatten if axis == 2 else 1.0
        apart = scale * (before[axis] - other_before[axis])
        change = scale * (after[axis] - other_after[axis]) - apart
        gap, along, span = gap + apart * apart, along + apart * change, span + change * change
    share = min(max(-along / (span + 1e-18), 0.0), 1.0)
    return math.sqrt(max(gap + share * (2 * along + share * span), 0.0))


@kernel
def _observe(
    scenery: Scenery,
    before: Array,
    after: Array,
    movers: Array,
    is_landing: Array,
    radius_m: float,
    flatten: float,
    separation_m: float,
    clearance_m: float,
) -> tuple[float, float, Array]:
    step_m = 0.0
    for drone in range(len(after)):
        for axis in range(3):
            step_m = max(step_m, math.sqrt(3) * abs(after[drone, axis] - before[drone, axis]))
    buckets, near = sort_into_buckets(after, 1.0), np.empty(len(after), np.int32)
    contacts, count = np.empty((16 * len(after), 2), np.int32), 0
    were = np.empty((len(movers), 3))
    for mover in range(len(movers)):
        for axis in range(3):
            were[mover, axis] = movers[mover, axis] - TICK_S * movers[mover, 3 + axis]
    for drone in range(len(after)):
        x, y, z = after[drone, 0], after[drone, 1], after[drone, 2]
        # Only what could set a record or be a collision needs a close look.
        reach_m = max(separation_m, 2 * radius_m) + 2 * step_m
        for other in near[: gather_near(buckets, x, y, reach_m, near)]:
            if other > drone:
                gap_m = _closest_approach(
                    before[drone], after[drone], before[other], after[other], flatten
                )
                separation_m = min(separation_m, gap_m)
                if gap_m < 2 * radius_m and count < len(contacts):
                    contacts[count, 0], contacts[count, 1] = drone, other
                    count += 1

        reach_m = (radius_m if is_landing[drone] else max(clearance_m, radius_m)) + step_m
        sideways = math.hypot(x - before[drone, 0], y - before[drone, 1]) / TICK_S
        landing_m = radius_m if sideways < LANDING_SPEED else -1e9
        room_m = 1e9
        for substep in range(_SUBSTEPS + 1):  # back along the way, if its end is near something
            back = substep / _SUBSTEPS
            px = x + back * (before[drone, 0] - x)
            py = y + back * (before[drone, 1] - y)
            pz = z + back * (before[drone, 2] - z)
            room_m = min(room_m, room(scenery, px, py, pz, reach_m, landing_m))
            if room_m >= reach_m:
                break
        if is_landing[drone] and room_m >= radius_m - 1e-9:
            ground_m = z - _GROUND_RADII * radius_m
            room_m = max(clearance(scenery, x, y, z, clearance_m, ground_m), radius_m)
        for mover in range(len(movers)):
            gap_m = _closest_approach(before[drone], after[drone], were[mover], movers[mover], 1.0)
            room_m = min(room_m, gap_m - movers[mover, 6])
        clearance_m = min(clearance_m, room_m)
        if room_m < radius_m - 1e-9 and count < len(contacts):
            contacts[count, 0], contacts[count, 1] = drone, OBSTACLE
            count += 1
    return separation_m, clearance_m, contacts[:count]
