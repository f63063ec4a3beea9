"""The drones' work, be it goals or orders: who gives it out, and when it is done."""

from collections.abc import Callable

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Status
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.fleet import Fleet
from swarmrt.world.missions.missions import Missions
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import Stage
from swarmrt.world.operation.operation import Operation
from swarmrt.world.operation.parking import Parking, Telemetry
from swarmrt.world.vehicles.seam import STILL_SPEED

# A drone that reports its goal unreachable gets this long to think again.
_GIVE_UP_S = 3.0
# A vehicle that never quite touches down rests once it is still, and this near to its place.
_RESTS_M = 0.03
_UNREACHABLE = int(Status.UNREACHABLE)


class Operator:
    """It owns the missions, the batteries, the parking and the orders."""

    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        self._log = log
        self.missions, self.batteries = Missions(resolved, log), Batteries(resolved, log)
        self._parking = Parking(resolved, self.missions, self.batteries, log)
        self.operation = (
            Operation(resolved, self._parking, self.batteries, log) if resolved.orders else None
        )
        self.unreachable_since_s: dict[int, float] = {}

    @property
    def deliveries(self) -> int | None:
        if self.operation:
            return self.operation.ledger.counts[Stage.DELIVERED]
        return self.missions.dispatcher.completed if self.missions.dispatcher else None

    def arrived(self, tick: int, is_gone: Array) -> Array:
        """A dispatcher needs its drones to the end, so there one that `is_gone` has not arrived."""
        missions = self.missions
        if not (self.operation or missions.dispatcher):
            return missions.arrived(tick)
        arrived = self.operation.is_done if self.operation else missions.arrived(tick)
        return np.asarray(arrived & ~is_gone & ~missions.is_called_off)

    def has_goals_left(self, is_gone: Array, now_s: float) -> bool:
        """Whether some drone could still reach a goal. A run without any goals waits for one."""
        done = self.missions.at_goal | is_gone
        for drone, since_s in self.unreachable_since_s.items():
            done[drone] |= now_s > since_s + _GIVE_UP_S
        return not (done.all() and self.missions.has_goal.any())

    def redirect(self, drone: int, goals: list[Goal]) -> None:
        self.missions.assign(drone, goals)
        self.unreachable_since_s.pop(drone, None)

    def hear(self, commands: Array, now_s: float) -> None:
        """Note whose COMMAND records say that the goal is unreachable."""
        says_so = commands["status"] & _UNREACHABLE
        if not (self.unreachable_since_s or np.count_nonzero(says_so)):
            return
        for drone, is_unreachable in zip(commands["drone"].tolist(), says_so.tolist(), strict=True):
            if not is_unreachable:
                self.unreachable_since_s.pop(drone, None)
            elif drone not in self.unreachable_since_s:
                self.unreachable_since_s[drone] = now_s
                self._log("unreachable", [drone], goal=self.missions.goal_of(drone))

    def observe(self, before: Array, after: Array, fleet: Fleet, is_down: Array, tick: int) -> None:
        """Follow a tick's flight, from the go signal on."""
        missions = self.missions
        missions.observe(before, after, tick)
        if tick % TICKS_PER_CYCLE or not (self.operation or self.batteries.are_finite):
            return
        is_still = np.linalg.norm(fleet.velocities, axis=1) < STILL_SPEED
        is_low = missions.lands & (np.linalg.norm(after - missions.goals, axis=1) < _RESTS_M)
        seen = Telemetry(after, fleet.landed | (is_still & is_low), is_down)
        self.batteries.use(after, seen.is_resting)
        self._parking.land_the_flat(seen)
        if self.operation:
            self.operation.observe(seen, tick / TICKS_PER_S)
