"""Orders, and deliveries to random goals, in the one form in which a fault's cost is counted."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.world.operation.ledger import NOBODY, Stage
from swarmrt.world.simulation import Simulation

# The first of the summary's thresholds for a delivery to a random goal.
_GOAL_DEADLINE_S = 20


class Jobs(Protocol):
    """Each job is known by a number."""

    @property
    def queue(self) -> int:
        """How many wait for a drone."""

    def observe(self) -> None:
        """On every tick."""

    def held_by(self, stopped: list[int]) -> Iterable[int]:
        """Those that cannot go on while these drones stand."""

    def waiting_since(self, time_s: float) -> Iterable[int]:
        """Those that came since then, and wait for a drone."""

    def due_s(self, job: int) -> float: ...

    def done_s(self, job: int) -> float:
        """NaN while it is open."""

    def is_late(self, job: int) -> bool: ...

    def names(self, jobs: list[int]) -> list[str]: ...


def jobs_of(world: Simulation) -> Jobs:
    return _Orders(world) if world.operation else _Deliveries(world)


class _Orders:
    def __init__(self, world: Simulation) -> None:
        assert world.operation
        self._operation, self._ledger = world.operation, world.operation.ledger

    @property
    def queue(self) -> int:
        return self._ledger.counts[Stage.WAITING]

    def observe(self) -> None:
        """The ledger keeps all that is needed."""

    def held_by(self, stopped: list[int]) -> Iterable[int]:
        operation, orders = self._operation, self._ledger.orders
        closed = [pad for pad in operation.pads.blocked if operation.pads.closed_by[pad] in stopped]
        taken = {*closed, *(pad for pad, one in operation.pads.holders.items() if one in stopped)}
        for drone, courier in enumerate(operation.couriers):
            is_kept_out = courier.errands and courier.errands[0].pad in taken
            if courier.order != NOBODY and (drone in stopped or is_kept_out):
                yield courier.order
        if closed:
            waiting = np.flatnonzero(self._ledger.stages == Stage.WAITING)
            ends = np.stack([orders.origins[waiting], orders.destinations[waiting]])
            yield from waiting[np.isin(ends, closed).any(axis=0)].tolist()

    def waiting_since(self, time_s: float) -> Iterable[int]:
        first = np.searchsorted(self._ledger.orders.times_s, time_s, "right")
        return list((first + np.flatnonzero(self._ledger.stages[first:] == Stage.WAITING)).tolist())

    def due_s(self, job: int) -> float:
        return float(self._ledger.orders.times_s[job]) + self._operation.rules.deadline

    def done_s(self, job: int) -> float:
        return float(self._ledger.delivered_s[job])

    def is_late(self, job: int) -> bool:
        until_s = np.fmin(self.done_s(job), self._operation.now_s)
        return bool(until_s - self._ledger.orders.times_s[job] > self._operation.rules.deadline)

    def names(self, jobs: list[int]) -> list[str]:
        return [self._ledger.name(job) for job in jobs]


class _Deliveries:
    """A drone always has one, so none waits. Only those that were held up are remembered."""

    queue = 0

    def __init__(self, world: Simulation) -> None:
        assert world.missions.dispatcher
        self._world, self._dispatcher = world, world.missions.dispatcher
        self._given_ticks: list[int] = []
        self._done_ticks: dict[int, int] = {}
        self._open: dict[int, int] = {}  # by drone

    def observe(self) -> None:
        for drone, job in list(self._open.items()):
            if (given := self._given_tick(drone)) != self._given_ticks[job]:
                self._done_ticks[job] = given
                del self._open[drone]

    def held_by(self, stopped: list[int]) -> Iterable[int]:
        for drone in stopped:
            if drone not in self._open:
                self._open[drone] = len(self._given_ticks)
                self._given_ticks.append(self._given_tick(drone))
        return [self._open[drone] for drone in stopped]

    def waiting_since(self, time_s: float) -> Iterable[int]:
        return ()

    def due_s(self, job: int) -> float:
        return self._given_ticks[job] / TICKS_PER_S + _GOAL_DEADLINE_S

    def done_s(self, job: int) -> float:
        return self._done_ticks.get(job, math.nan) / TICKS_PER_S

    def is_late(self, job: int) -> bool:
        took = self._done_ticks.get(job, self._world.tick) - self._given_ticks[job]
        return took > _GOAL_DEADLINE_S * TICKS_PER_S

    def names(self, jobs: list[int]) -> list[str]:
        return []

    def _given_tick(self, drone: int) -> int:
        tick = self._world.tick
        return tick - round(float(self._dispatcher.ages_s(tick)[drone]) * TICKS_PER_S)
