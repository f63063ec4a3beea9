"""Each drone's goals, and how far it has got with them."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.missions.dispatcher import OVERDUE_S, Dispatcher

ARRIVAL_M = 0.1
# Recordings round positions, and a visit has to show in them too.
_ROUNDING_M = 3e-4


class Missions:
    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        drones, dispatch = resolved.scenario.drones, resolved.scenario.dispatch
        self._log = log
        self._later: list[deque[Sequence[float]]] = [deque() for _ in drones]
        self.goals = np.array([drone.start for drone in drones], float)
        self._last_goals = self.goals.copy()
        self._open = np.zeros(len(drones), bool)  # the current goal is yet to be reached
        self._flown_m = np.zeros(len(drones))
        self.has_goal = np.zeros(len(drones), bool)
        self.at_goal = np.ones(len(drones), bool)
        # Time and distance until each first came near its last goal; negative before that.
        self.flights = np.full((len(drones), 2), -1.0)
        self.dispatcher = Dispatcher(resolved, dispatch.min_distance) if dispatch else None
        for index, drone in enumerate(drones):
            if self.dispatcher:
                self.assign(index, [self.dispatcher.next_goal(index, self.goals, 0).tolist()])
            elif drone.waypoints:
                self.assign(index, drone.waypoints)

    def assign(self, drone: int, goals: Sequence[Sequence[float]]) -> None:
        self.goals[drone], self._last_goals[drone] = goals[0], goals[-1]
        self._later[drone] = deque(goals[1:])
        self._open[drone] = self.has_goal[drone] = True
        self.at_goal[drone], self.flights[drone] = False, -1.0

    def observe(self, before: Array, after: Array, tick: int) -> None:
        if not _track(
            before, after, self.goals, self._last_goals, self._open, self.at_goal, self._flown_m,
            self.flights, tick / TICKS_PER_S,
        ):  # fmt: skip
            return
        for drone in np.flatnonzero(self.at_goal & self._open).tolist():
            goal = self.goals[drone].tolist()
            if self.dispatcher:
                self._log(
                    "delivery", [drone], goal=goal, took_s=self.dispatcher.complete(drone, tick)
                )
                self.assign(drone, [self.dispatcher.next_goal(drone, self.goals, tick).tolist()])
            elif self._later[drone]:
                self._log("waypoint", [drone], goal=goal)
                self.goals[drone], self.at_goal[drone] = self._later[drone].popleft(), False
            else:
                self._log("arrival", [drone], goal=goal)
                self._open[drone] = False

    def arrived(self, tick: int) -> Array:
        """With a dispatcher there is no last goal, so this is who is not overdue."""
        return self.dispatcher.ages_s(tick) <= OVERDUE_S if self.dispatcher else self.at_goal


@kernel
def _track(
    before: Array,
    after: Array,
    goals: Array,
    last_goals: Array,
    is_open: Array,
    at_goal: Array,
    flown_m: Array,
    flights: Array,
    now_s: float,
) -> bool:
    """Return whether any drone has just reached its current goal."""
    news = False
    for drone in range(len(after)):
        step = to_goal = to_last = 0.0
        for axis in range(3):
            step += (after[drone, axis] - before[drone, axis]) ** 2
            to_goal += (after[drone, axis] - goals[drone, axis]) ** 2
            to_last += (after[drone, axis] - last_goals[drone, axis]) ** 2
        flown_m[drone] += math.sqrt(step)
        if to_last <= ARRIVAL_M**2 and flights[drone, 0] < 0:
            flights[drone, 0], flights[drone, 1] = now_s, flown_m[drone]
        at_goal[drone] = to_goal <= (ARRIVAL_M - _ROUNDING_M) ** 2
        news |= at_goal[drone] and is_open[drone]
    return news
