"""Each drone's goals, and how far it has got with them."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.missions.dispatcher import Dispatcher
from swarmrt.world.missions.mission import Goals, Mission
from swarmrt.world.missions.waypoints import Waypoints

ARRIVAL_M = 0.1
# A drone is sent on, or its run ended, only this near: recordings round positions, and the visit
# has to show in them too.
_SURELY_THERE_M = ARRIVAL_M - 3e-4


class Missions:
    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        drones, dispatch = resolved.scenario.drones, resolved.scenario.dispatch
        self._log = log
        self._later: list[deque[Sequence[float]]] = [deque() for _ in drones]
        self.goals = np.array([drone.start for drone in drones], float)
        self._gaps_m = np.zeros(len(drones))  # to the current goal
        self._open = np.zeros(len(drones), bool)  # the current goal is yet to be reached
        self._flown_m = np.zeros(len(drones))
        self.has_goal = np.zeros(len(drones), bool)
        # Time and distance from the go signal to each one's arrival; negative before that.
        self.flights = np.full((len(drones), 2), -1.0)
        self.dispatcher = Dispatcher(resolved, dispatch.min_distance) if dispatch else None
        self._mission: Mission = self.dispatcher or Waypoints(drones)
        for drone in range(len(drones)):
            if goals := self._mission.goals_for(drone, self.goals, 0):
                self.assign(drone, goals)

    def assign(self, drone: int, goals: Goals) -> None:
        self.goals[drone], self._later[drone] = goals[0], deque(goals[1:])
        self._open[drone] = self.has_goal[drone] = True
        self._gaps_m[drone], self.flights[drone] = math.inf, -1.0

    def observe(self, before: Array, after: Array, tick: int) -> None:
        since = before if tick > 0 else after  # the way counts from the go signal
        if not _track(since, after, self.goals, self._open, self._gaps_m, self._flown_m):
            return
        for drone in np.flatnonzero(self._open & (self._gaps_m <= ARRIVAL_M)).tolist():
            self._pass_goals(drone, after[drone], tick)

    def _pass_goals(self, drone: int, position: Array, tick: int) -> None:
        """One place can be near several goals in a row."""
        later = self._later[drone]
        while later and self._gaps_m[drone] <= _SURELY_THERE_M:
            self._log("waypoint", [drone], goal=self.goals[drone].tolist())
            self.goals[drone] = later.popleft()
            self._gaps_m[drone] = math.dist(position, self.goals[drone])
        mission = self._mission
        if later or self._gaps_m[drone] > (_SURELY_THERE_M if mission.is_endless else ARRIVAL_M):
            return
        took_s, goal = mission.complete(drone, tick), self.goals[drone].tolist()
        if mission.is_endless:
            self._log("delivery", [drone], goal=goal, took_s=took_s)
            self.assign(drone, mission.goals_for(drone, self.goals, tick))
        else:
            self._log("arrival", [drone], goal=goal)
            self._open[drone], self.flights[drone] = False, (took_s, self._flown_m[drone])

    @property
    def at_goal(self) -> Array:
        """Who has nothing left to fly."""
        return self._gaps_m <= _SURELY_THERE_M

    def arrived(self, tick: int) -> Array:
        return self._mission.arrived(~self._open & (self._gaps_m <= ARRIVAL_M), tick)


@kernel
def _track(
    before: Array, after: Array, goals: Array, is_open: Array, gaps_m: Array, flown_m: Array
) -> bool:
    """Return whether any drone is near a goal that it has yet to reach."""
    news = False
    for drone in range(len(after)):
        step = to_goal = 0.0
        for axis in range(3):
            step += (after[drone, axis] - before[drone, axis]) ** 2
            to_goal += (after[drone, axis] - goals[drone, axis]) ** 2
        flown_m[drone] += math.sqrt(step)
        gaps_m[drone] = math.sqrt(to_goal)
        news |= is_open[drone] and gaps_m[drone] <= ARRIVAL_M
    return news
