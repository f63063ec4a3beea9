"""One drone's errands, each a visit to a pad.

It flies to a stand beside the pad. Once it is near and the pad is free, it lands there instead.
"""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import NOBODY
from swarmrt.world.operation.pads import Pads
from swarmrt.world.operation.parking import Parking, Telemetry

# A drone can claim a pad from this many stands away.
_NEAR = 4.0
# A flight that takes this many times as long as reckoned, and so much longer, is given up.
_OVERDUE, _GRACE_S = 3.0, 10.0
# Within this share of the distance between stands, a drone is on its way down.
_DESCENT_SHARE = 0.25


class Task(Enum):
    LOAD = auto()
    UNLOAD = auto()
    CHARGE = auto()


class Errand(NamedTuple):
    task: Task
    pad: int


class Courier:
    def __init__(self, drone: int, pads: Pads, parking: Parking, batteries: Batteries) -> None:
        self._drone, self._pads, self._parking, self._batteries = drone, pads, parking, batteries
        self.errands: deque[Errand] = deque()
        self.order, self.has_diverted = NOBODY, False
        self.bound_for = NOBODY  # the pad that is its goal
        # The pad whose stand is its goal; NOBODY for any stand, and None if it needs one.
        self._parks_at: int | None = None
        self._due_s, self._landed_s = math.inf, math.nan

    @property
    def is_on_pad(self) -> bool:
        """Whether it rests on the pad of its first errand."""
        return not math.isnan(self._landed_s)

    def change(self, *errands: Errand) -> None:
        self.errands, self._landed_s = deque(errands), math.nan
        self._pads.leave_queue(self._drone)

    def stand_down(self, seen: Telemetry, now_s: float) -> None:
        """A process that comes back must not fly to a pad that has gone to another."""
        self._pads.leave_queue(self._drone)
        if self.bound_for != NOBODY:
            self._park(NOBODY, seen, now_s)

    def attend(self, seen: Telemetry, now_s: float, dwell_s: float) -> Errand | None:
        """Give the drone its next goal if that is due. Return an errand that it has just done."""
        drone, position = self._drone, seen.positions[self._drone]
        is_resting, goal = seen.is_resting[drone], self._parking.goals[drone]
        aside = math.dist(position[:2], goal[:2]) / self._parking.stands.apart_m
        is_there = self.bound_for == NOBODY or self._pads.is_on(self.bound_for, position)
        if is_resting and is_there and aside < _DESCENT_SHARE:
            self._due_s = math.inf
        elif now_s > self._due_s:
            self._give_up(seen, now_s)
        elif not is_resting and aside < _DESCENT_SHARE and self._due_s < math.inf:
            return None  # so close to the ground, it lands before it goes elsewhere
        if not self.errands:
            if self._parks_at is None:
                self._park(NOBODY, seen, now_s)
            return None

        task, pad = self.errands[0]
        if not self._gets_pad(pad, seen, now_s):
            return None
        if not (is_resting and self._pads.is_on(pad, position)):
            self._landed_s = math.nan
            return None
        self._landed_s = now_s if math.isnan(self._landed_s) else self._landed_s
        is_full = self._batteries.charges_s[drone] >= self._batteries.full_s
        if not (is_full if task is Task.CHARGE else now_s - self._landed_s >= dwell_s):
            return None
        self._landed_s = math.nan
        return self.errands.popleft()

    def _gets_pad(self, pad: int, seen: Telemetry, now_s: float) -> bool:
        drone, pads = self._drone, self._pads
        is_at_stand = self._parks_at == pad and self._due_s == math.inf
        is_near = is_at_stand or self._is_near(pad, seen) or self.bound_for == pad
        if not (is_near and pads.claim(pad, drone)):
            if self._parks_at != pad:
                self._park(pad, seen, now_s)
            return False
        if self.bound_for != pad:
            self._parking.send(drone, pads.places[pad])
            self.bound_for, self._parks_at = pad, None
            self._set_due(seen, now_s)
        return True

    def _is_near(self, pad: int, seen: Telemetry) -> bool:
        way_m = math.dist(seen.positions[self._drone], self._pads.places[pad])
        return way_m < _NEAR * self._parking.stands.apart_m

    def _park(self, pad: int, seen: Telemetry, now_s: float, elsewhere: bool = False) -> None:
        drone, parking = self._drone, self._parking
        position, beside = seen.positions[drone], self.bound_for if pad == NOBODY else pad
        may_stay = seen.is_resting[drone] and (pad == NOBODY or self._is_near(pad, seen))
        if may_stay and parking.stands.is_clear_of_pads(position):
            parking.send(drone, np.array(position))
        else:
            parking.park(drone, None if beside == NOBODY else beside, seen, elsewhere)
        self.bound_for, self._parks_at = NOBODY, pad
        self._set_due(seen, now_s)

    def _give_up(self, seen: Telemetry, now_s: float) -> None:
        if self.bound_for != NOBODY:
            self._pads.give_up(self.bound_for, self._drone, now_s)
        pad = self.errands[0].pad if self.errands else NOBODY
        self._park(pad, seen, now_s, elsewhere=True)

    def _set_due(self, seen: Telemetry, now_s: float) -> None:
        drone = self._drone
        flight_s = self._batteries.flight_s(seen.positions[drone], self._parking.goals[drone])
        self._due_s = now_s + _OVERDUE * float(flight_s) + _GRACE_S
