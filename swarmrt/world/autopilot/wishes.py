"""The course of a drone without the shield: the velocity that it wished for, within its limits."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.clock import LEAD_S
from swarmrt.protocol.messages import Point

# A wish outlasts one missed cycle. After that the drone brakes to rest.
WISH_LASTS_S = 0.5


class _Legs(NamedTuple):
    """A leg changes the velocity to the wish at full acceleration, holds it, and brakes."""

    start_s: Array  # (N, 2): of the previous leg, and of the latest
    origins: Array  # (N, 2, 6): position and velocity at the start
    wishes: Array  # (N, 2, 3)
    max_accel: float


class Wishes:
    def __init__(self, starts: Array, max_speed: float, max_accel: float) -> None:
        count, self._max_speed = len(starts), max_speed
        origins, wishes = np.zeros((count, 2, 6)), np.zeros((count, 2, 3))
        origins[:, :, :3] = starts[:, None]
        self._legs = pin(_Legs(np.full((count, 2), -1.0), origins, wishes, float(max_accel)))
        self.accept(0, (0.0, 0.0, 0.0), -1.0)  # loads the kernel before the clock runs

    def accept(self, drone: int, wish: Point, now_s: float) -> bool:
        """Take a finite wish. Like a plan it takes over after the lead, and not before time 0."""
        speed = math.hypot(*wish)
        if not math.isfinite(speed):
            return False
        scale = self._max_speed / max(speed, self._max_speed) if now_s + LEAD_S >= 0 else 0.0
        x, y, z = (float(one) * scale for one in wish)
        _begin_leg(self._legs, drone, now_s + LEAD_S, (x, y, z))
        return True

    def look_ahead(self, now_s: float, step_s: float, course: Array) -> None:
        """Fill `course` (N, K, 6) with positions and velocities, `step_s` apart."""
        _look_ahead(self._legs, now_s, step_s, course)


@kernel
def _begin_leg(legs: _Legs, drone: int, start_s: float, wish: Point) -> None:
    origin = np.empty(6)
    _state_at(legs, drone, start_s, origin)
    if legs.start_s[drone, 1] < start_s:
        legs.start_s[drone, 0] = legs.start_s[drone, 1]
        for axis in range(6):
            legs.origins[drone, 0, axis] = legs.origins[drone, 1, axis]
        for axis in range(3):
            legs.wishes[drone, 0, axis] = legs.wishes[drone, 1, axis]
    legs.start_s[drone, 1] = start_s
    for axis in range(6):
        legs.origins[drone, 1, axis] = origin[axis]
    for axis in range(3):
        legs.wishes[drone, 1, axis] = wish[axis]


@kernel
def _look_ahead(legs: _Legs, now_s: float, step_s: float, course: Array) -> None:
    for drone in range(len(course)):
        for step in range(course.shape[1]):
            _state_at(legs, drone, now_s + step * step_s, course[drone, step])


@kernel
def _state_at(legs: _Legs, drone: int, at_s: float, state: Array) -> None:
    slot = 1 if at_s >= legs.start_s[drone, 1] else 0
    elapsed_s, wish = max(at_s - legs.start_s[drone, slot], 0.0), legs.wishes[drone, slot]
    for axis in range(6):
        state[axis] = legs.origins[drone, slot, axis]
    _pursue(state, (wish[0], wish[1], wish[2]), legs.max_accel, min(elapsed_s, WISH_LASTS_S))
    _pursue(state, (0.0, 0.0, 0.0), legs.max_accel, max(elapsed_s - WISH_LASTS_S, 0.0))


@kernel
def _pursue(state: Array, wish: Point, accel: float, for_s: float) -> None:
    gap = (wish[0] - state[3], wish[1] - state[4], wish[2] - state[5])
    needed_s = math.sqrt(gap[0] ** 2 + gap[1] ** 2 + gap[2] ** 2) / accel
    ramp_s = min(needed_s, for_s)
    share = ramp_s / needed_s if needed_s > 0 else 0.0
    for axis in range(3):
        state[axis] += state[3 + axis] * for_s + gap[axis] * share * (for_s - ramp_s / 2)
        state[3 + axis] += gap[axis] * share
