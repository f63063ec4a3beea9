"""Hands out random reachable goals, and keeps count of how long the deliveries take."""

import math
from collections import Counter
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.scenario.generate import ROOM_M
from swarmrt.scenario.geometry import connected_places, random_stream
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import Resolved

_TRIES = 200
# A drone whose delivery is older than this when the run ends has not arrived.
OVERDUE_S = 50


class Dispatcher:
    is_endless = True

    def __init__(self, resolved: Resolved, min_distance_m: float) -> None:
        scenario = resolved.scenario
        self._places = connected_places(resolved.local_obstacles, scenario.vehicle.radius + ROOM_M)
        self._rng = random_stream(scenario.seed, "dispatch")
        self._min_distance_m, self._apart_m = min_distance_m, 2 * (scenario.vehicle.radius + ROOM_M)
        self._given_tick = np.zeros(len(scenario.drones), int)
        self._took_ticks: Counter[int] = Counter()

    def goals_for(self, drone: int, goals: Array, tick: int) -> list[Goal]:
        return [Goal(self.next_goal(drone, goals, tick).tolist())]

    def arrived(self, is_there: Array, tick: int) -> Array:
        """There is no last goal, so this is who is not overdue."""
        return self.ages_s(tick) <= OVERDUE_S

    def next_goal(self, drone: int, goals: Array, tick: int) -> Array:
        """A goal well away from the drone's last one, and clear of the other drones' goals."""
        self._given_tick[drone] = tick
        place = goals[drone]
        for _ in range(_TRIES if len(self._places) else 0):
            place = self._places[self._rng.integers(len(self._places))]
            distances = np.linalg.norm(goals - place, axis=1)
            if distances[drone] >= self._min_distance_m and distances.min() >= self._apart_m:
                break
        return np.asarray(place)

    def complete(self, drone: int, tick: int) -> float:
        took = tick - int(self._given_tick[drone])
        self._took_ticks[took] += 1
        return took / TICKS_PER_S

    @property
    def completed(self) -> int:
        return self._took_ticks.total()

    def ages_s(self, tick: int) -> Array:
        return np.asarray((tick - self._given_tick) / TICKS_PER_S)

    def summary(self, tick: int) -> dict[str, Any]:
        """A delivery still under way counts against a threshold once it is past it."""
        ages_s = self.ages_s(tick)
        summary: dict[str, Any] = {"completed": self.completed}
        for limit_s in (20, OVERDUE_S):
            in_time = sum(
                n for took, n in self._took_ticks.items() if took <= limit_s * TICKS_PER_S
            )
            counted = self.completed + int((ages_s > limit_s).sum())
            summary[f"within_{limit_s}s"] = in_time / counted if counted else None
        longest_s = max(max(self._took_ticks, default=0) / TICKS_PER_S, float(ages_s.max()))
        histogram = [0] * (max(self._took_ticks, default=-1) // TICKS_PER_S + 1)
        for took, count in self._took_ticks.items():
            histogram[max(math.ceil(took / TICKS_PER_S) - 1, 0)] += count
        return summary | {
            "longest_s": longest_s,
            "under_way_s": ages_s.tolist(),
            "histogram": histogram,  # entry k counts those that took over k, up to k + 1 seconds
        }
