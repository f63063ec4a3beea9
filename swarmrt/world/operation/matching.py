"""Which free drone gets which waiting order, and which has to charge first."""

import heapq
import math

import numpy as np
import scipy

from swarmrt.kernels.compiled import Array
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import Ledger, Stage
from swarmrt.world.operation.pads import Pads

# Only the oldest orders are matched, this many more than there are drones. So the cost of a
# round does not grow with the backlog, and no order waits for ever.
_SPARE_CHOICES = 8
_IMPOSSIBLE = 1e12


class Backlog:
    def __init__(self, ledger: Ledger, pads: Pads, batteries: Batteries) -> None:
        self._ledger, self._pads, self._batteries = ledger, pads, batteries
        self._heap: list[int] = []  # an order's number says how old it is
        self._held: list[int] = []  # for a closed pad
        # Loaded only now, which spares a run without orders a tenth of a second.
        self._assign = scipy.optimize.linear_sum_assignment
        places = pads.places
        flights_s = batteries.flight_s(places[:, None], places[pads.chargers])
        self._to_charger_s = flights_s.min(axis=1) if pads.chargers else np.zeros(len(places))

    @property
    def held_for(self) -> tuple[int, ...]:
        """The pads of the first order that is held back because one of them is closed."""
        return self._ledger.pads_of(self._held[0]) if self._held else ()

    def add(self, order: int) -> None:
        at_best_s = self._to_charger_s[self._ledger.orders.origins[order]] + self._loaded_s(order)
        if at_best_s > self._batteries.full_s:
            self._ledger.move(order, Stage.OUT_OF_RANGE)
        else:
            self._ledger.move(order, Stage.WAITING)
            heapq.heappush(self._heap, order)

    def reopen(self) -> None:
        for order in self._held:
            heapq.heappush(self._heap, order)
        self._held = []

    def needs_s(self, positions: Array, orders: Array | int) -> Array:
        """The charge to fetch an order, deliver it, and get to a charger with the reserve left."""
        pickups = self._pads.places[self._ledger.orders.origins[orders]]
        return np.asarray(self._batteries.flight_s(positions, pickups) + self._loaded_s(orders))

    def oldest(self, count: int) -> list[int]:
        """Of those that can be flown now."""
        ledger, found = self._ledger, list[int]()
        while self._heap and len(found) < count:
            order = heapq.heappop(self._heap)
            if ledger.stages[order] == Stage.WAITING and order not in found[-1:]:
                is_open = self._pads.closed.keys().isdisjoint(ledger.pads_of(order))
                (found if is_open else self._held).append(order)
        for order in found:
            heapq.heappush(self._heap, order)
        return found

    def match(self, drones: list[int], positions: Array) -> list[tuple[int, int]]:
        """Pairs of drone and order, for the least flying empty and the least waiting."""
        orders = np.array(self.oldest(len(drones) + _SPARE_CHOICES), int)
        if not len(orders):
            return []
        needs_s = self.needs_s(positions[drones, None], orders)
        costs = needs_s - self._loaded_s(orders) + self._ledger.orders.times_s[orders]
        costs[needs_s > self._batteries.charges_s[drones, None]] = _IMPOSSIBLE
        return [
            (drones[row], int(orders[column]))
            for row, column in zip(*self._assign(costs), strict=True)
            if costs[row, column] < _IMPOSSIBLE
        ]

    def charger_for(
        self, drone: int, position: Array, near: Array, queues: dict[int, int]
    ) -> int | None:
        """The open one within reach that would have it charged soonest, and near a place."""
        batteries, best, least_s = self._batteries, None, math.inf
        for pad in self._pads.chargers:
            place = self._pads.places[pad]
            way_s = float(batteries.flight_s(position, place))
            if pad in self._pads.closed or way_s > batteries.charges_s[drone]:
                continue
            is_tight = way_s + batteries.reserve_s / 2 > batteries.charges_s[drone]
            wait_s = _IMPOSSIBLE if is_tight else queues.get(pad, 0) * batteries.recharge_s
            if (total_s := way_s + wait_s + float(batteries.flight_s(place, near))) < least_s:
                best, least_s = pad, total_s
        return best

    def _loaded_s(self, orders: Array | int) -> Array:
        places, all_orders = self._pads.places, self._ledger.orders
        ends = all_orders.destinations[orders]
        flight_s = self._batteries.flight_s(places[all_orders.origins[orders]], places[ends])
        return np.asarray(flight_s + self._to_charger_s[ends] + self._batteries.reserve_s)
