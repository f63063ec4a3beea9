"""An on-board node's goals, and whether its vehicle stands on the ground."""

import math
from collections import deque

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.world.missions.mission import Goal
from swarmrt.world.missions.waypoints import goals_of

# A vehicle stands on a place if it is no further than this above it, and beside it.
_ABOVE_M, _BESIDE_M = 0.02, 0.3
# Well inside its tolerance, since the estimate is not the truth.
_SURELY_SHARE = 0.8


class Errand:
    def __init__(self, resolved: Resolved, index: int) -> None:
        self._settings, start = resolved.settings, resolved.local_starts[index]
        self._goals = deque(goals_of([resolved.scenario.drones[index]], resolved)[0])
        is_standing = rests(resolved.local_obstacles, start[None], self._settings.radius_m)[0]
        self._spot: Array | None = start if is_standing else None
        self._reached_s = math.inf

    @property
    def goes_on(self) -> bool:
        return len(self._goals) > 1

    def replace(self, place: Array) -> None:
        """One on the floor means landing there."""
        low, high = np.array(self._settings.bounds)
        resting_m = low[2] + self._settings.radius_m
        if not ((place >= low) & (place <= high)).all():
            raise WireError("a goal outside the bounds")
        goal = Goal([*place[:2], max(place[2], resting_m)], lands=place[2] <= resting_m + 1e-3)
        self._goals, self._reached_s = deque([goal]), math.inf

    def goal(self, position: Array, now_s: float) -> Goal | None:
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
