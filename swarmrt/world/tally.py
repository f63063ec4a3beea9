"""Running figures on the pilots and on the safety argument, in memory that does not grow."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Command, Status

# Times are counted in bins 1% wide, from a microsecond up.
_BINS_PER_E, _BINS = 100, 2500

# The warnings of docs/safety.md: conditions that wear the margins down.
ASSUMPTIONS = {
    "tracking": "a drone was further from its plan than the margin",
    "hearing": "a drone saw a body that no recent beacon explained",
    "agreement": "a drone had to leave its plan without announcing first",
    "sensing": "a drone's sensor was blind",
    "timeliness": "a drone's answer came too late, or its plan was refused",
    "wind": "a gust had no effect, because this vehicle.model does not feel wind",
}


class Durations:
    """A histogram with percentiles good to 1%."""

    def __init__(self) -> None:
        # The counts, and last the sum of the times.
        self.bins = np.zeros(_BINS + 1)

    def add(self, seconds: float) -> None:
        _add(self.bins, seconds)

    def add_all(self, seconds: Array) -> None:
        """Those above 0."""
        _add_all(self.bins, seconds)

    @property
    def total_s(self) -> float:
        return float(self.bins[-1])

    def at_most(self, seconds: float) -> int:
        return int(self.bins[: min(_bin_of(seconds), _BINS)].sum())

    def summary_ms(self) -> dict[str, Any]:
        count = int(self.bins[:-1].sum())
        if not count:
            return {"count": 0, "mean": 0.0, "p50": 0.0, "p99": 0.0, "max": 0.0}
        bins = np.flatnonzero(self.bins[:-1]).tolist()
        shares = np.cumsum(self.bins[bins]) / count
        found = {
            name: math.exp((bins[int(np.searchsorted(shares, share - 1e-12))] + 0.5) / _BINS_PER_E)
            / 1e3
            for name, share in (("p50", 0.5), ("p99", 0.99), ("max", 1.0))
        }
        return {"count": count, "mean": 1e3 * self.total_s / count} | found


class Tally:
    def __init__(self, count: int, log: Callable[..., None]) -> None:
        self._log = log
        self._statuses = np.zeros(256, np.int64)
        self.replans, self.radio_latency = Durations(), Durations()
        self.dropped: Counter[str] = Counter()
        self.collisions: Counter[str] = Counter()  # by their cause
        self.broken: dict[str, set[int]] = {}
        self.first_broken_s: dict[str, float] = {}
        self.max_off_plan_m = 0.0
        self.complaints: dict[int, str] = {}  # why users' planners failed
        self.answered_s = np.zeros(count)
        self._off_wish_sum = self._off_wish_max = 0.0

    def count(self, commands: Array, messages: Mapping[int, Command], now_s: float) -> None:
        """Count COMMAND records. `messages` are by drone, and have what a user's planner adds."""
        flags, dropped = _count(commands, self._statuses, self.replans.bins)
        if dropped:
            self.dropped["drones"] += dropped
        for flag, name in _WARNINGS:
            if flags & flag:
                for drone in commands["drone"][commands["status"] & flag > 0].tolist():
                    self.break_assumption(name, drone, now_s)
        for drone, command in messages.items():
            if command.status & _SHIELDED:
                self._off_wish_sum += command.off_wish
                self._off_wish_max = max(self._off_wish_max, command.off_wish)
            if command.complaint and drone not in self.complaints:
                self.complaints[drone] = command.complaint
                self._log("planner_failed", [drone], why=command.complaint)
            elif command.status & _WISHED:  # a restarted process has a new planner
                self.complaints.pop(drone, None)

    def shield(self) -> dict[str, Any]:
        """How often and how far the shield stepped in."""
        wishes, stepped_in = self.times(Status.WISHED), self.times(Status.SHIELDED)
        return {
            "wishes": wishes,
            "stepped_in": stepped_in,
            "share": stepped_in / max(wishes, 1),
            "mean_off_m_s": self._off_wish_sum / max(stepped_in, 1),
            "max_off_m_s": self._off_wish_max,
        }

    def times(self, flag: Status) -> int:
        return int(self._statuses[np.arange(256) & flag > 0].sum())

    def break_assumption(self, name: str, drone: int, now_s: float) -> None:
        """Logged once for each drone."""
        drones = self.broken.setdefault(name, set())
        if drone not in drones:
            drones.add(drone)
            self.first_broken_s.setdefault(name, max(now_s, 0.0))
            self._log("assumption_broken", [drone], assumption=name)


_REPLANNED, _, _EVADED, _, _SEES_STRANGER, _WISHED, _SHIELDED = map(int, Status)
_WARNINGS = (_EVADED, "agreement"), (_SEES_STRANGER, "hearing")


@kernel
def _bin_of(seconds: float) -> int:
    return int(_BINS_PER_E * math.log(max(seconds * 1e6, 1.0)))


@kernel
def _add(bins: Array, seconds: float) -> None:
    bins[min(max(_bin_of(seconds), 0), _BINS - 1)] += 1
    bins[_BINS] += seconds


@kernel
def _add_all(bins: Array, seconds: Array) -> None:
    for one in seconds:
        if one > 0:
            _add(bins, one)


@kernel
def _count(commands: Array, statuses: Array, replans: Array) -> tuple[int, int]:
    """Return all flags that any command has set, and how many messages the drones dropped."""
    flags = dropped = 0
    for row in range(len(commands)):
        command = commands[row]
        statuses[command["status"] & 255] += 1
        flags, dropped = flags | command["status"], dropped + command["dropped"]
        if command["status"] & _REPLANNED:
            _add(replans, command["replan_s"])
    return flags, dropped
