"""Each drone's goals, and how far it has got with them."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Annotated, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import dtype_of
from swarmrt.protocol.clock import TICK_S, TICKS_PER_S
from swarmrt.protocol.messages import ARRIVAL_M, MAX_WAYPOINTS
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.world.missions.dispatcher import Dispatcher
from swarmrt.world.missions.mission import Mission
from swarmrt.world.missions.waypoints import Waypoints
from swarmrt.world.vehicles.seam import STILL_SPEED

# A drone is sent on, or its run ended, only this far within its tolerance: recordings round
# positions, and the visit has to show in them too.
_SURELY_M = 3e-4


class Leg(TypedDict):
    """What a drone is told besides its goal: whether it goes on, and what to fly through."""

    goes_on: int
    count: int
    waypoints: Annotated[Array, ("<f8", (MAX_WAYPOINTS, 4))]


class Missions:
    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        scenario, count = resolved.scenario, len(resolved.ids)
        self._log, self._origin = log, resolved.origin
        self.goals = resolved.local_starts
        self.lands = rests(resolved.local_obstacles, self.goals, scenario.vehicle.radius)
        self._left: list[deque[Goal]] = [deque() for _ in range(count)]  # with the current one
        self.legs = np.zeros(count, dtype_of(Leg))
        self._gaps_m = np.zeros(count)  # to the current goal
        self._tolerances_m = np.full(count, ARRIVAL_M)
        self._open = np.zeros(count, bool)  # the current goal is yet to be reached
        self._stopped_tick: dict[int, int] = {}
        self._flown_m = np.zeros(count)
        self.has_goal = np.zeros(count, bool)
        # Time and distance from the go signal to each one's arrival; negative before that.
        self.flights = np.full((count, 2), -1.0)
        self.is_called_off = np.zeros(count, bool)  # it will not do its job
        dispatch = scenario.dispatch if scenario.has_random_goals else None
        self.dispatcher = Dispatcher(resolved, dispatch.min_distance) if dispatch else None
        self._mission: Mission = self.dispatcher or Waypoints(resolved)
        for drone in range(count):
            if goals := self._mission.goals_for(drone, self.goals, 0):
                self.assign(drone, goals)

    def assign(self, drone: int, goals: list[Goal]) -> None:
        self._left[drone] = deque(goals)
        self._open[drone] = self.has_goal[drone] = True
        self._gaps_m[drone], self.flights[drone] = math.inf, -1.0
        self.is_called_off[drone] = False
        self._aim(drone)

    def send(self, drone: int, goal: Goal) -> None:
        """To a place where it only has to be: getting there is no arrival."""
        self._left[drone], self._open[drone] = deque([goal]), False
        self._aim(drone)

    def goal_of(self, drone: int) -> list[float]:
        """In the user's coordinates."""
        return list((self.goals[drone] + self._origin).tolist())

    def observe(self, before: Array, after: Array, tick: int) -> None:
        since = before if tick > 0 else after  # the way counts from the go signal
        _track(since, after, self.goals, self._gaps_m, self._flown_m)
        for drone in [one for one in self._stopped_tick if not self._is_near(one)]:
            del self._stopped_tick[drone]
        for drone in np.flatnonzero(self._open & (self._gaps_m <= self._tolerances_m)).tolist():
            speed = math.dist(before[drone], after[drone]) / TICK_S
            self._pass_goals(drone, after[drone], speed, tick)

    def _aim(self, drone: int) -> None:
        left = self._left[drone]
        goal, rows = left[0], []
        self.goals[drone], self._tolerances_m[drone], _, self.lands[drone] = goal
        self._stopped_tick.pop(drone, None)
        for one in islice(left, MAX_WAYPOINTS):
            rows.append((*one.place, one.tolerance_m))
            if one.is_a_stop:
                break
        leg, count = self.legs[drone], len(rows) if rows[1:] else 0
        leg["goes_on"], leg["count"], leg["waypoints"][: len(rows)] = len(left) > 1, count, rows

    def _is_near(self, drone: int) -> bool:
        return bool(self._gaps_m[drone] <= self._tolerances_m[drone] - _SURELY_M)

    def _is_done(self, drone: int, speed: float, tick: int) -> bool:
        """Whether the drone has been at its goal as that asks."""
        goal = self._left[drone][0]
        if not self._is_near(drone):
            return False
        has_landed = speed < STILL_SPEED and self._gaps_m[drone] <= ARRIVAL_M
        if goal.lands and not has_landed and drone not in self._stopped_tick:
            return False
        return tick - self._stopped_tick.setdefault(drone, tick) >= goal.dwell_s * TICKS_PER_S

    def _pass_goals(self, drone: int, position: Array, speed: float, tick: int) -> None:
        """One place can be near several goals in a row."""
        left, mission = self._left[drone], self._mission
        while len(left) > 1 and self._is_done(drone, speed, tick):
            self._log("waypoint", [drone], goal=self.goal_of(drone))
            left.popleft()
            self._aim(drone)
            self._gaps_m[drone] = math.dist(position, self.goals[drone])
        if len(left) > 1 or self._gaps_m[drone] > ARRIVAL_M:
            return
        if not mission.is_endless:
            self._log("arrival", [drone], goal=self.goal_of(drone))
            self._open[drone] = False
            self.flights[drone] = mission.complete(drone, tick), self._flown_m[drone]
        elif self._is_done(drone, speed, tick):
            took_s = mission.complete(drone, tick)
            self._log("delivery", [drone], goal=self.goal_of(drone), took_s=took_s)
            self.assign(drone, mission.goals_for(drone, self.goals, tick))

    @property
    def dwelling(self) -> Iterable[int]:
        """Who is at a goal, and has to stay for a while."""
        return self._stopped_tick.keys()

    @property
    def at_goal(self) -> Array:
        """Who has nothing left to fly."""
        return np.asarray(~self._open & (self._gaps_m <= ARRIVAL_M - _SURELY_M))

    def arrived(self, tick: int) -> Array:
        is_there = ~self._open & (self._gaps_m <= ARRIVAL_M)
        return np.asarray(self._mission.arrived(is_there, tick) & ~self.is_called_off)


@kernel
def _track(before: Array, after: Array, goals: Array, gaps_m: Array, flown_m: Array) -> None:
    for drone in range(len(after)):
        step = to_goal = 0.0
        for axis in range(3):
            step += (after[drone, axis] - before[drone, axis]) ** 2
            to_goal += (after[drone, axis] - goals[drone, axis]) ** 2
        flown_m[drone] += math.sqrt(step)
        gaps_m[drone] = math.sqrt(to_goal)
