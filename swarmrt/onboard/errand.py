"""An on-board node's goals, and whether its vehicle stands on the ground."""

import math
from collections import deque

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.scenario.goals import Goal, goals_of
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests

# A vehicle stands on a place if it is no further than this above it, and beside it.
_ABOVE_M, _BESIDE_M = 0.02, 0.3
# Well inside its tolerance, since the estimate is not the truth.
_SURELY_SHARE = 0.8
# How high a drone flies to a goal that has no height, if it was not sent up before.
_TAKE_OFF_M = 1.0


class Errand:
    def __init__(self, resolved: Resolved, index: int) -> None:
        self._settings, start = resolved.settings, resolved.local_starts[index]
        self._goals = deque(goals_of([resolved.scenario.drones[index]], resolved)[0])
        is_standing = rests(resolved.local_obstacles, start[None], self._settings.radius_m)[0]
        self._spot: Array | None = start if is_standing else None
        self._position, self._reached_s = start, math.inf

    @property
    def goes_on(self) -> bool:
        return len(self._goals) > 1

    def replace(self, place: Array, has_height: bool) -> None:
        """One on the floor means landing there."""
        low, high = np.array(self._settings.bounds)
        place = place if has_height else np.array([*place[:2], self._flying_height_m()])
        resting_m = low[2] + self._settings.radius_m
        if not ((place >= low) & (place <= high)).all():
            raise WireError("a goal outside the bounds")
        goal = Goal([*place[:2], max(place[2], resting_m)], lands=place[2] <= resting_m + 1e-3)
        self._goals, self._reached_s = deque([goal]), math.inf

    def _flying_height_m(self) -> float:
        if self._goals and not self._goals[0].lands:
            return float(self._goals[0].place[2])
        (*_, floor_m), (*_, ceiling_m) = self._settings.bounds
        height_m = float(self._position[2])
        ground_m = height_m if self.is_landed(self._position) else floor_m + self._settings.radius_m
        return max(height_m, min(ground_m + _TAKE_OFF_M, (ground_m + ceiling_m) / 2))

    def goal(self, position: Array, now_s: float) -> Goal | None:
        self._position = position
        if not self._goals:
            return None
        goal = self._goals[0]
        if goal.lands and math.dist(position, goal.place) < _BESIDE_M:
            self._spot = np.array(goal.place)
        is_there = math.dist(position, goal.place) <= _SURELY_SHARE * goal.tolerance_m
        is_there = is_there and (not goal.lands or self.is_landed(position))
        self._reached_s = min(self._reached_s, now_s) if is_there else math.inf
        if self.goes_on and now_s >= self._reached_s + goal.dwell_s:
            self._goals.popleft()
            self._reached_s = math.inf
        return self._goals[0]

    def is_landed(self, position: Array) -> bool:
        spot = self._spot
        if spot is None:
            return False
        return math.dist(position[:2], spot[:2]) < _BESIDE_M and position[2] < spot[2] + _ABOVE_M
