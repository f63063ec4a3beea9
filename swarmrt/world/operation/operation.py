"""The dispatcher of orders. It hands out pads and goals, and never steers."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.courier import Courier, Errand, Task
from swarmrt.world.operation.ledger import NOBODY, Ledger, Stage
from swarmrt.world.operation.matching import Backlog
from swarmrt.world.operation.pads import Pads
from swarmrt.world.operation.parking import Parking, Telemetry

# A drone that has been silent this long is taken for dead, until it is heard again.
_PATIENCE_S = 5.0
# A drone without work and below this share of its charge takes a charger that nobody needs.
_TOP_UP_SHARE = 0.7
_HISTORY_POINTS = 400
_TO_COME = (Stage.NOT_YET_DUE, Stage.WAITING, Stage.ASSIGNED, Stage.ON_BOARD)


class Operation:
    def __init__(
        self, resolved: Resolved, parking: Parking, batteries: Batteries, log: Callable[..., None]
    ) -> None:
        assert resolved.orders and resolved.scenario.dispatch
        self.rules, self.ids, self._log = resolved.scenario.dispatch, resolved.ids, log
        self._parking, self.batteries = parking, batteries
        self.ledger, self.pads = Ledger(resolved.orders), Pads(resolved, log)
        self.backlog = Backlog(self.ledger, self.pads, batteries)
        count = len(self.ids)
        self.couriers = [Courier(drone, self.pads, parking, batteries) for drone in range(count)]
        self._has_orders = {
            *resolved.orders.origins.tolist(),
            *resolved.orders.destinations.tolist(),
        }
        self._down_s, self.is_out = np.zeros(count), np.zeros(count, bool)
        self._next_due, self._has_nothing_to_give = 0, False
        # A flight that resumes an operation begins later by its clock.
        self.began_s = self.now_s = 0.0
        self.busy_s = np.zeros(count)
        # Rows of time, waiting orders, and the mean and the least share of charge.
        self.history: list[list[float]] = []
        self._history_step_s = 1.0

    @property
    def free(self) -> list[int]:
        is_away = self.is_out | (self._down_s > 0)
        return [at for at, one in enumerate(self.couriers) if not (one.errands or is_away[at])]

    @property
    def total(self) -> int:
        """The orders of a file, or those drawn so far."""
        counts = self.ledger.counts
        return sum(counts) - (counts[Stage.NOT_YET_DUE] if self.rules.rate else 0)

    @property
    def is_overdue(self) -> Array:
        """Which orders are not delivered, and past the deadline."""
        is_old = self.now_s - self.ledger.orders.times_s > self.rules.deadline
        return np.asarray(is_old & (self.ledger.stages != Stage.DELIVERED))

    @property
    def is_done(self) -> Array:
        """Which drones have done their work. Drawn orders never end, so there: who keeps up."""
        counts = self.ledger.counts
        if not self.rules.rate:
            return np.asarray(~self.is_out & (not any(counts[stage] for stage in _TO_COME)))
        is_overdue = self.is_overdue
        keeps_up = [one.order == NOBODY or not is_overdue[one.order] for one in self.couriers]
        return np.asarray(~self.is_out & keeps_up & (counts[Stage.DELIVERED] > 0))

    def observe(self, seen: Telemetry, flown_s: float) -> None:
        """Once a cycle."""
        self.now_s, times_s = self.began_s + flown_s, self.ledger.orders.times_s
        while self._next_due < len(times_s) and times_s[self._next_due] <= self.now_s:
            if self.ledger.stages[self._next_due] == Stage.NOT_YET_DUE:
                self.backlog.add(self._next_due)
            self._next_due += 1
        self._follow_losses(seen)
        bound_for = [courier.bound_for for courier in self.couriers]
        if self.pads.update(seen.positions, bound_for, self.is_out, self.now_s):
            self.backlog.reopen()
        self._has_nothing_to_give = True
        if free := self.free:
            self._give_work(free, seen)
        self._divert_the_low(seen)
        for drone in np.flatnonzero(~(self.is_out | seen.is_down)).tolist():
            courier = self.couriers[drone]
            self.busy_s[drone] += CYCLE_S * (courier.order != NOBODY)
            if errand := courier.attend(seen, self.now_s, self.rules.dwell):
                self._book(drone, errand)
        self._note_history()

    def assign(self, drone: int, order: int, positions: Array) -> None:
        """For a user's dispatcher. A drone that is too low for the order charges first."""
        ledger = self.ledger
        if ledger.stages[order] != Stage.WAITING:
            stage = Stage(ledger.stages[order]).words
            raise InputError(f"assign: order {ledger.name(order)} is not waiting, but {stage}")
        if drone not in self.free:
            raise InputError(f"assign: drone {self.ids[drone]} is not free")
        first = []
        if self.backlog.needs_s(positions[drone], order) > self.batteries.charges_s[drone]:
            charger = self._charger_for(drone, positions[drone], order)
            if charger is None:
                raise InputError(f"assign: drone {self.ids[drone]} lacks the charge for that")
            first = [Errand(Task.CHARGE, charger)]
        self._hand_over(drone, order, *first)

    def is_finished(self, is_gone: Array) -> bool:
        """Whether no more can be delivered, given who will never be back."""
        counts = self.ledger.counts
        if self.rules.rate or counts[Stage.NOT_YET_DUE]:
            return False
        if counts[Stage.DELIVERED] + counts[Stage.OUT_OF_RANGE] == sum(counts):
            return True
        is_lost = self.is_out & (is_gone | self.batteries.grounded)
        for drone, courier in enumerate(self.couriers):
            is_held = not courier.errands or courier.errands[0].pad in self.pads.closed
            if not (is_lost[drone] or (is_held and not self._down_s[drone])):
                return False
        return self._has_nothing_to_give and not self.pads.await_another_try

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps, besides the orders that have been picked up."""
        return {name: values.tolist() for name, values in self._kept_arrays().items()} | {
            "time_s": self.now_s,
            "history": self.history,
            "lowest_share": self.batteries.lowest_share,
        }

    def resume(
        self, state: dict[str, Any], orders: Iterable[tuple[int, int, float, float | None]]
    ) -> None:
        """Each order has its number, its drone, and when it was picked up and delivered."""
        for name, values in self._kept_arrays().items():
            values[:] = state[name]
        self._parking.call_off(np.flatnonzero(self.batteries.grounded))
        self.began_s = self.now_s = state["time_s"]
        self.history, self.batteries.lowest_share = state["history"], state["lowest_share"]
        ledger = self.ledger
        for order, drone, picked_up_s, delivered_s in orders:
            ledger.picked_up_s[order] = picked_up_s
            if delivered_s is None:
                ledger.move(order, Stage.ON_BOARD, drone)
                self.couriers[drone].order = order
                self.couriers[drone].change(Errand(Task.UNLOAD, ledger.pads_of(order)[1]))
            else:
                ledger.move(order, Stage.DELIVERED, drone)
                ledger.delivered_s[order] = delivered_s

    def _kept_arrays(self) -> dict[str, Array]:
        names = ("charges_s", "airborne_s", "emptied", "grounded")
        use = {"busy_s": self.busy_s, "pads_used_s": self.pads.used_s}
        return {name: getattr(self.batteries, name) for name in names} | use

    def _follow_losses(self, seen: Telemetry) -> None:
        self._down_s = (self._down_s + CYCLE_S) * seen.is_down
        is_out = (self._down_s > _PATIENCE_S) | self.batteries.grounded
        for drone in np.flatnonzero(is_out != self.is_out).tolist():
            courier, ledger = self.couriers[drone], self.ledger
            order = courier.order
            if is_out[drone] and not self.batteries.grounded[drone]:
                courier.stand_down(seen, self.now_s)
            if order != NOBODY and ledger.stages[order] != Stage.ASSIGNED:
                ledger.move(order, Stage.STRANDED if is_out[drone] else Stage.ON_BOARD, drone)
                kind = "order_stranded" if is_out[drone] else "order_recovered"
                self._log(kind, [drone], order=ledger.name(order))
                self.pads.leave_queue(drone)
            elif is_out[drone]:
                self._take_back(drone)
        self.is_out = is_out

    def _take_back(self, drone: int) -> None:
        courier = self.couriers[drone]
        if courier.order != NOBODY:
            self._log("order_returned", [drone], order=self.ledger.name(courier.order))
            self.backlog.add(courier.order)
        courier.order = NOBODY
        courier.change()

    def _give_work(self, free: list[int], seen: Telemetry) -> None:
        for drone, order in (
            self.backlog.match(free, seen.positions) if self.rules.automatic else ()
        ):
            self._hand_over(drone, order)
        waiting = self.backlog.oldest(1) if self.rules.automatic else []
        if not (self.pads.chargers and self.batteries.are_finite):
            return
        shares = self.batteries.shares
        for drone in free:
            if not self.couriers[drone].errands and (waiting or shares[drone] < _TOP_UP_SHARE):
                self._send_to_charge(drone, waiting[0] if waiting else None, seen)

    def _send_to_charge(self, drone: int, for_order: int | None, seen: Telemetry) -> None:
        position = seen.positions[drone]
        charger = self._charger_for(drone, position, for_order)
        if charger is None:
            if self.pads.closed.keys().isdisjoint(self.pads.chargers):
                self._parking.ground(drone, seen, "it cannot reach a charger")
            return
        is_wanted = charger in self._has_orders or charger in self._charger_queues()
        is_charged_there = self.batteries.shares[drone] == 1 and self.pads.is_on(charger, position)
        if not (is_charged_there or (for_order is None and is_wanted)):
            self.couriers[drone].change(Errand(Task.CHARGE, charger))

    def _charger_for(self, drone: int, position: Array, order: int | None) -> int | None:
        near = position if order is None else self.pads.places[self.ledger.pads_of(order)[0]]
        return self.backlog.charger_for(drone, position, near, self._charger_queues())

    def _charger_queues(self) -> dict[int, int]:
        errands = (one.errands[0] for one in self.couriers if one.errands)
        return Counter(pad for task, pad in errands if task is Task.CHARGE)

    def _divert_the_low(self, seen: Telemetry) -> None:
        """A drone that was held up goes to charge while it still can, with its load if loaded."""
        batteries, chargers = self.batteries, self.pads.places[self.pads.chargers]
        if not (len(chargers) and batteries.are_finite):
            return
        back_s = batteries.flight_s(seen.positions[:, None], chargers).min(axis=1)
        is_low = batteries.charges_s < back_s + batteries.reserve_s / 2
        for drone in np.flatnonzero(is_low & ~(self.is_out | seen.is_resting)).tolist():
            courier = self.couriers[drone]
            if courier.order == NOBODY or courier.has_diverted:
                continue
            if (charger := self._charger_for(drone, seen.positions[drone], None)) is not None:
                if self.ledger.stages[courier.order] == Stage.ASSIGNED:
                    self._take_back(drone)
                courier.has_diverted = True
                courier.change(Errand(Task.CHARGE, charger), *courier.errands)

    def _hand_over(self, drone: int, order: int, *first: Errand) -> None:
        origin, destination = self.ledger.pads_of(order)
        courier = self.couriers[drone]
        courier.order, courier.has_diverted = order, False
        courier.change(*first, Errand(Task.LOAD, origin), Errand(Task.UNLOAD, destination))
        self.ledger.move(order, Stage.ASSIGNED, drone)

    def _book(self, drone: int, errand: Errand) -> None:
        ledger, courier, pad = self.ledger, self.couriers[drone], self.pads.names[errand.pad]
        order = courier.order
        if errand.task is Task.LOAD:
            ledger.picked_up_s[order] = self.now_s
            ledger.move(order, Stage.ON_BOARD, drone)
            self._log("order_picked_up", [drone], order=ledger.name(order), pad=pad)
        elif errand.task is Task.UNLOAD:
            ledger.delivered_s[order], courier.order = self.now_s, NOBODY
            ledger.move(order, Stage.DELIVERED, drone)
            self._log("order_delivered", [drone], order=ledger.name(order), pad=pad)
        self._has_nothing_to_give = False

    def _note_history(self) -> None:
        last_s = self.history[-1][0] if self.history else -math.inf
        if self.now_s >= last_s + self._history_step_s:
            counts, shares = self.ledger.counts, self.batteries.shares
            waiting = counts[Stage.WAITING] + counts[Stage.ASSIGNED]
            row = [self.now_s, waiting, shares.mean(), shares.min()]
            self.history.append([round(float(value), 3) for value in row])
            if len(self.history) > _HISTORY_POINTS:
                self.history = self.history[::2]
                self._history_step_s = self.history[1][0] - self.history[0][0]
