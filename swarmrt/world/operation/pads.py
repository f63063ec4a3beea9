"""Whose turn it is on each pad, and which are closed."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.operation.batteries import ON_PAD_M
from swarmrt.world.operation.ledger import NOBODY

# In separations: how far aside a drone has left a pad, and how high above it one is in the way.
_LEFT, _IN_THE_WAY = 1.5, 2.5
# A pad that a drone could not get to is tried again after this long. A run waits for so many.
_RETRY_S, _TRIES = 30.0, 3


class Pads:
    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        pads, settings = resolved.scenario.pads, resolved.settings
        self._log, self._ids, self._separation_m = log, resolved.ids, settings.separation_m
        self._height_m = _IN_THE_WAY * settings.separation_m * settings.downwash
        self.names, self.places = [pad.name for pad in pads], resolved.local_pads
        self.chargers = [number for number, pad in enumerate(pads) if pad.charger]
        self.holders: dict[int, int] = {}  # by pad
        self._queues: dict[int, int] = {}  # the pad of each drone that is near it, first come first
        self.closed: dict[int, str] = {}  # with the reason
        self.closed_by: dict[int, int] = {}  # the drone that blocks it, or could not get to it
        self.blocked: set[int] = set()  # those of them on which a drone that is out rests
        self._missed: dict[int, tuple[float, int]] = {}
        self._misses: Counter[int] = Counter()
        self.used_s = np.zeros(len(pads))
        for drone, start in enumerate(resolved.local_starts):
            for pad in np.flatnonzero(self._blocked_by(start)).tolist():
                self.holders[pad] = drone

    @property
    def queued(self) -> int:
        return len(self._queues)

    def is_on(self, pad: int, position: Array) -> bool:
        return math.dist(position, self.places[pad]) < ON_PAD_M

    def claim(self, pad: int, drone: int) -> bool:
        """For a drone that is near. Return whether it is its turn."""
        if pad in self.closed:
            return False
        if self.holders.get(pad) != drone:
            self._queues[drone] = pad
            if pad in self.holders or self._first_for(pad) != drone:
                return False
            self.holders[pad] = drone
        self.leave_queue(drone)
        return True

    def ahead_of(self, drone: int) -> int | None:
        """Whose turn it is on the pad that a drone queues for. None if it is in no queue."""
        if (pad := self._queues.get(drone)) is None:
            return None
        ahead = self.holders[pad] if pad in self.holders else self._first_for(pad)
        return None if ahead == drone else ahead

    def _first_for(self, pad: int) -> int:
        return next(one for one, wanted in self._queues.items() if wanted == pad)

    def leave_queue(self, drone: int) -> None:
        self._queues.pop(drone, None)

    def give_up(self, pad: int, drone: int, now_s: float) -> None:
        self._missed[pad] = now_s + _RETRY_S, drone
        self._misses[pad] += 1

    @property
    def await_another_try(self) -> bool:
        return any(self._misses[pad] < _TRIES for pad in self._missed)

    def update(self, positions: Array, bound_for: list[int], is_out: Array, now_s: float) -> bool:
        """Free the pads that were left, and close the blocked. Return whether any opened."""
        for pad, drone in list(self.holders.items()):
            self.used_s[pad] += CYCLE_S
            aside_m = math.dist(positions[drone, :2], self.places[pad, :2])
            if bound_for[drone] != pad and aside_m > _LEFT * self._separation_m:
                del self.holders[pad]
        self._missed = {pad: one for pad, one in self._missed.items() if now_s < one[0]}
        self.closed_by = {pad: drone for pad, (_, drone) in self._missed.items()}
        self.blocked = set()
        for drone in np.flatnonzero(is_out).tolist():
            blocked = np.flatnonzero(self._blocked_by(positions[drone])).tolist()
            self.blocked.update(blocked)
            self.closed_by |= dict.fromkeys(blocked, drone)
            for pad in [pad for pad, one in self.holders.items() if one == drone]:
                self.holders[pad] = drone if pad in blocked else NOBODY
        self.holders = {pad: drone for pad, drone in self.holders.items() if drone != NOBODY}
        closed = {pad: self._why_closed(pad) for pad in self.closed_by}
        for pad in sorted(closed.keys() - self.closed.keys()):
            self._log("pad_closed", [], pad=self.names[pad], why=closed[pad])
        opened = sorted(self.closed.keys() - closed.keys())
        for pad in opened:
            self._log("pad_opened", [], pad=self.names[pad])
        self.closed = closed
        return bool(opened)

    def _why_closed(self, pad: int) -> str:
        what = "blocks it" if pad in self.blocked else "could not get to it"
        return f"drone {self._ids[self.closed_by[pad]]} {what}"

    def _blocked_by(self, position: Array) -> Array:
        ways = position - self.places
        is_over = np.hypot(ways[:, 0], ways[:, 1]) < _LEFT * self._separation_m
        return np.asarray(is_over & (ways[:, 2] > -ON_PAD_M) & (ways[:, 2] < self._height_m))
