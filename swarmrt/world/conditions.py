"""Turns the list of faults into the conditions that hold at each tick."""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, TICK_S
from swarmrt.protocol.links import LINK
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.scenario import faults as kinds
from swarmrt.scenario.faults import Fault, LinkQuality
from swarmrt.scenario.geometry import random_stream
from swarmrt.scenario.resolve import Resolved

_GUST_RAMP_S = 0.5
_BODILY = (kinds.PositionNoise, kinds.Drift, kinds.Gust, kinds.MovingObstacle)
_NO_MOVERS = np.empty((0, BODY_COLUMNS))


class Life(IntEnum):
    """What a process should be doing. Of overlapping faults, the higher holds."""

    RUNNING = 0
    PAUSED = 1
    DEAD = 2


def _begins_s(fault: Fault) -> float:
    """The first plans are committed in the countdown's last cycle, so that counts as time 0."""
    if fault.at:
        return fault.at
    return -math.inf if fault.kind in ("late_start", "clock_skew") else -CYCLE_S


class Conditions:
    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        scenario, count = resolved.scenario, len(resolved.ids)
        self._log, self._radio, self._origin = log, scenario.radio, resolved.origin
        self._index_of = {drone_id: index for index, drone_id in enumerate(resolved.ids)}
        self._rng = random_stream(scenario.seed, "position noise")
        self._active: dict[int, Fault] = {}
        self._next_change_s = -math.inf
        self._bodily: list[Fault] = []
        self.faults: list[Fault] = []
        self.lives = np.zeros(count, np.int8)
        self.broker_is_down = False
        self.links = np.zeros(count, LINK)
        self.blind = np.zeros(count, bool)
        self.skews_s = np.zeros(count)
        self._skewed: list[kinds.ClockSkew] = []
        self.position_errors = np.zeros((count, 3))
        self.winds = np.zeros((count, 3))
        self.movers = _NO_MOVERS
        for fault in scenario.faults:
            self.add(fault)

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        self._next_change_s = -math.inf
        if isinstance(fault, _BODILY):
            self._bodily.append(fault)

    def end(self, number: int, at_s: float) -> Fault:
        """Cut a fault short, and return it. One that has not begun is left with no duration."""
        fault = self.faults[number]
        if number in self._active:
            dying_s = _GUST_RAMP_S if isinstance(fault, kinds.Gust) else 0.0
            duration_s = round(min(at_s + dying_s, fault.until) - fault.at, 9)
            fault = self._active[number] = fault.model_copy(update={"duration": duration_s})
        else:
            fault = fault.model_copy(update={"duration": 0.0})
        self.faults[number], self._next_change_s = fault, -math.inf
        self._bodily = [
            one for one in self.faults if isinstance(one, _BODILY) and one.duration != 0
        ]
        return fault

    def update(self, now_s: float) -> bool:
        """Return whether any fault began or ended."""
        changed = now_s + INSTANT_S >= self._next_change_s
        if changed:
            self._switch(now_s + INSTANT_S)
        if changed or self._skewed:
            self._set_clocks(now_s)
        if self._bodily:
            self._move_bodies(now_s)
        return changed

    def out_until(self, end_s: float) -> Array:
        """Which drones a process fault now keeps down for the rest of the run."""
        out = np.zeros(len(self.lives), bool)
        for fault in self._active.values():
            if isinstance(fault, kinds.ProcessFault) and fault.until >= end_s:
                out[self._indices(fault.drones)] = True
        return out

    def may_yet_disturb(self, now_s: float) -> bool:
        """Whether something is still to come that could move drones off their goals."""
        return any(
            now_s < (fault.at if fault.duration is None else fault.until) for fault in self._bodily
        )

    def _indices(self, ids: list[int] | None) -> list[int]:
        return (
            list(self._index_of.values())
            if ids is None
            else sorted({self._index_of[one] for one in ids})
        )

    def _switch(self, now_s: float) -> None:
        active = {
            number: fault
            for number, fault in enumerate(self.faults)
            if _begins_s(fault) <= now_s < fault.until
        }
        for kind, these, others in (
            ("fault_end", self._active, active),
            ("fault", active, self._active),
        ):
            for number in sorted(these.keys() - others.keys()):
                fault = these[number]
                drones = self._indices(getattr(fault, "drones", []))
                self._log(kind, drones, number=number, fault=fault.model_dump(exclude_none=True))
        self._active = active
        times_s = (time_s for fault in self.faults for time_s in (_begins_s(fault), fault.until))
        self._next_change_s = min(
            (time_s for time_s in times_s if time_s > now_s), default=math.inf
        )

        self.lives[:], self.blind[:], self._skewed = Life.RUNNING, False, []
        self.broker_is_down = any(fault.kind == "broker_down" for fault in active.values())
        self.links = np.zeros(len(self.lives), LINK)
        self._degrade(self._radio, self._indices(None))
        cuts = 0
        for fault in active.values():
            drones = self._indices(getattr(fault, "drones", None))
            if isinstance(fault, kinds.ProcessFault):
                life = Life.PAUSED if fault.kind == "pause" else Life.DEAD
                self.lives[drones] = np.maximum(self.lives[drones], int(life))
            elif isinstance(fault, kinds.RadioFault):
                self._degrade(fault, drones)
            elif isinstance(fault, kinds.Partition | kinds.OneWay):
                self._cut(fault, drones, 2 * cuts)
                cuts += 1
            elif isinstance(fault, kinds.Blackout):
                self.blind[drones] = True
            elif isinstance(fault, kinds.ClockSkew):
                self._skewed.append(fault)

    def _set_clocks(self, now_s: float) -> None:
        self.skews_s[:] = 0.0
        for fault in self._skewed:
            gained_s = (fault.drift or 0.0) * (now_s - fault.at)
            self.skews_s[self._indices(fault.drones)] += fault.offset + gained_s

    def _degrade(self, quality: LinkQuality, drones: list[int]) -> None:
        links = self.links
        for name in ("delay", "jitter", "loss", "burst_loss", "duplicate", "reorder"):
            links[name][drones] = np.maximum(links[name][drones], getattr(quality, name))
        if quality.burst_loss:
            lengths = links["burst_length"]
            lengths[drones] = np.maximum(lengths[drones], quality.burst_length)
        if quality.bandwidth:
            caps = np.where(links["bandwidth"][drones] > 0, links["bandwidth"][drones], np.inf)
            links["bandwidth"][drones] = np.minimum(caps, quality.bandwidth)

    def _cut(self, fault: kinds.Partition | kinds.OneWay, drones: list[int], bit: int) -> None:
        others = sorted(set(self._index_of.values()) - set(drones))
        directions = [(drones, others), (others, drones)]
        if isinstance(fault, kinds.OneWay):
            directions = [(drones, self._indices(fault.to) if fault.to else others)]
        for offset, (senders, receivers) in enumerate(directions):
            self.links["cut_from"][senders] |= np.uint64(1 << bit + offset)
            self.links["cut_to"][receivers] |= np.uint64(1 << bit + offset)

    def _move_bodies(self, now_s: float) -> None:
        self.position_errors[:], self.winds[:] = 0.0, 0.0
        movers = []
        for fault in self._bodily:
            since_s, left_s = now_s - fault.at, fault.until - now_s
            if since_s < 0:
                continue
            drones = self._indices(getattr(fault, "drones", None))
            if isinstance(fault, kinds.Drift):  # afterwards it recedes as it grew
                drifted_s = max(since_s + 2 * min(left_s, 0.0), 0.0)
                self.position_errors[drones] += np.multiply(fault.velocity, drifted_s)
            elif left_s < TICK_S / 2:
                continue
            elif isinstance(fault, kinds.PositionNoise):
                self.position_errors[drones] += self._rng.normal(0, fault.sigma, (len(drones), 3))
            elif isinstance(fault, kinds.Gust):
                strength = math.sin(
                    math.pi / 2 * min(since_s / _GUST_RAMP_S, left_s / _GUST_RAMP_S, 1)
                )
                self.winds[drones] += np.multiply(fault.velocity, strength**2)
            elif isinstance(fault, kinds.MovingObstacle):
                centre = fault.start - self._origin + np.multiply(fault.velocity, since_s)
                movers.append([*centre, *fault.velocity, fault.radius])
        self.movers = np.array(movers, float) if movers else _NO_MOVERS
