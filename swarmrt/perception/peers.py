"""The latest beacon from each neighbour, and what the beacons say about the link.

The plans of a stored beacon, and `heard`, are by the drone's own clock.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel, strict_kernel
from swarmrt.kernels.direct import direct
from swarmrt.library.tables import Library, Timing
from swarmrt.perception.offsets import OFFSET, clock_is_valid, narrow, write_echoes
from swarmrt.perception.own_clock import OwnClock
from swarmrt.protocol.clock import CYCLE_S, LEAD_S, SAME_STAMP_S, TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Batch, Point
from swarmrt.protocol.plan import plan_is_valid
from swarmrt.protocol.records import (
    BEACON,
    CLOCK,
    MAX_COORDINATE_M,
    MAX_COPIES,
    MAX_MARGIN_M,
    MAX_PAYLOAD,
    NO_TIME,
)
from swarmrt.protocol.settings import PilotSettings

# A neighbour whose latest beacon is older is no longer waited for, or trusted to follow its plan.
SILENT_TICKS = TICKS_PER_S
# Its last plan is avoided all the same, until it must have been flown out.
FORGET_TICKS = 8 * TICKS_PER_S
MAX_WAIT_CYCLES = 5
NEVER_HEARD = -(2**30)
# However short the radio's range, a neighbour that could be met this soon is waited for.
_LEAST_CONTENTION_S = 1.5
# Beyond this share of the radio's range, a neighbour that falls silent may just have left it.
_WELL_IN_RANGE_SHARE = 0.6


class Survey(NamedTuple):
    live: int
    known_until_s: float  # all that nearby neighbours announced before this stamp is known
    lost_in_range: bool  # one fell silent, and not by flying out of range
    anyone_waiting: bool


class Peers:
    def __init__(
        self, index: int, settings: PilotSettings, library: Library, clock: OwnClock
    ) -> None:
        self._index, self._timing, self._tag = index, library.timing, library.spec.tag
        self._clock, self._clock_record = clock, np.zeros(1, CLOCK)
        self.contention_m = _contention_m(settings, library)
        self.well_in_range_m = _WELL_IN_RANGE_SHARE * settings.radio_range_m
        self._lags_s: deque[float] = deque([0.0], maxlen=8)
        self._loss = 0.0
        self.beacons: Array = np.zeros(settings.drones, BEACON)
        self.heard: Array = np.full(settings.drones, NEVER_HEARD, np.int32)
        self.offsets: Array = np.zeros(settings.drones, OFFSET)
        self.echo_tick = NEVER_HEARD

    def hear(self, batch: Batch, tick: int) -> int:
        """Take in a batch; return how many of its beacons were invalid, stale or repeated."""
        self.echo_tick = max(self.echo_tick, batch.echo_tick)
        if not len(batch.beacons):
            return 0
        clock = self._clock
        taken, missed, ahead_ticks = _merge(
            self._timing, batch.beacons, self.beacons, self.heard, self.offsets,
            (self._index, self._tag, clock.epoch), min(batch.tick, tick), clock.steady_ahead_s,
        )  # fmt: skip
        clock.logical_ahead_ticks = max(clock.logical_ahead_ticks, ahead_ticks)
        if taken:
            # What is observed is the loss of all copies; an estimate of one copy's is wanted.
            observed = missed / (taken + missed)
            weight = min(0.02 * (taken + missed), 0.3)
            self._loss += weight * (observed ** (1 / self.copies) - self._loss)
        return len(batch.beacons) - taken

    def survey(self, tick: int, position: Point) -> Survey:
        """Call it once a cycle. It also chooses whom this cycle's beacon echoes."""
        clock = self._clock
        stamp_s, steady_s = clock.stamp_s, tick / TICKS_PER_S + clock.steady_ahead_s
        found = _survey(
            self.beacons, self.heard, self.offsets, tick, position,
            (self.contention_m, self.well_in_range_m), (steady_s, stamp_s), clock.epoch,
            self._clock_record,
        )  # fmt: skip
        self._lags_s.append(max(stamp_s - found[1], 0.0))
        return Survey(*found)

    @property
    def clock_bytes(self) -> bytes:
        """The CLOCK of this cycle's beacon."""
        return self._clock_record.tobytes()

    @property
    def wait_cycles(self) -> int:
        """The delay budget: how long an announcement needs, judging by the last few cycles."""
        lag_s = sorted(self._lags_s)[len(self._lags_s) * 2 // 3]
        return min(int((lag_s + SAME_STAMP_S) / CYCLE_S) + 1, MAX_WAIT_CYCLES)

    @property
    def copies(self) -> int:
        return 1 if self._loss < 0.02 else 3 if self._loss < 0.1 else MAX_COPIES


def _contention_m(settings: PilotSettings, library: Library) -> float:
    """Within this distance two new plans can meet, and both drones may die before they mend it."""
    speed, separation_m = settings.max_speed, settings.separation_m
    lead_m = speed * (LEAD_S + MAX_WAIT_CYCLES * CYCLE_S)
    reach_m = min(library.spec.length + lead_m, settings.sensor_range_m)
    # One that is flying out of range must not be waited for until it counts as silent.
    staying_m = settings.radio_range_m - 2 * speed * SILENT_TICKS / TICKS_PER_S
    least_m = separation_m + 2 * speed * _LEAST_CONTENTION_S
    return max(min(separation_m + 2 * reach_m, staying_m), least_m)


@strict_kernel
def _is_valid(timing: Timing, beacon: Record) -> bool:
    wants = beacon["wants"]
    return bool(
        abs(beacon["quiet_until_s"]) <= NO_TIME
        and abs(beacon["announced_s"]) <= NO_TIME
        and abs(beacon["waiting_since_s"]) <= NO_TIME
        and abs(wants[0]) + abs(wants[1]) + abs(wants[2]) <= 3 * MAX_COORDINATE_M
        and 0 <= beacon["margin_m"] <= MAX_MARGIN_M
        and 0 <= beacon["payload_size"] <= MAX_PAYLOAD
        and 0 <= beacon["waited_ticks"] <= FORGET_TICKS
        and clock_is_valid(beacon["clock"])
        and plan_is_valid(timing, beacon["committed"])
        and (beacon["announced_s"] == NO_TIME or plan_is_valid(timing, beacon["announced"]))
    )


@direct
@strict_kernel
def _merge(
    timing: Timing,
    batch: Array,
    beacons: Array,
    heard: Array,
    offsets: Array,
    identity: tuple[int, int, int],
    tick: int,
    steady_ahead_s: float,
) -> tuple[int, int, int]:
    """Store the valid news. `identity` is the drone's index, its library's tag and its epoch.

    Return how many were taken, how many were skipped before them, and the ticks by which the
    senders' logical clocks are surely ahead of the own clock.
    """
    (own, tag, epoch), taken, missed, ahead_ticks = identity, 0, 0, -(2**62)
    for item in range(len(batch)):
        beacon = batch[item]
        sender = beacon["sender"]
        if not (0 <= sender < len(heard) and sender != own and beacon["library"] == tag):
            continue
        # A sender's ticks only number its beacons.
        age, gap = tick - heard[sender], beacon["tick"] - beacons[sender]["tick"]
        is_news = age > FORGET_TICKS or 0 < gap <= age + FORGET_TICKS
        if not (is_news and _is_valid(timing, beacon)):
            continue
        if age <= FORGET_TICKS and gap <= SILENT_TICKS:
            missed += max(gap // TICKS_PER_CYCLE - 1, 0)
        clock, offset = beacon["clock"], offsets[sender]
        arrived_s = (tick - beacon["waited_ticks"]) / TICKS_PER_S + steady_ahead_s
        to_own_s = narrow(offset, clock, arrived_s, own, epoch) - steady_ahead_s
        sent_s = clock["sent_s"] + to_own_s
        surely_ahead_s = clock["stamp_s"] - sent_s - offset["late_s"]
        ahead_ticks = max(ahead_ticks, round(surely_ahead_s * TICKS_PER_S))
        beacons[sender], heard[sender] = beacon, round(max(sent_s * TICKS_PER_S, NEVER_HEARD))
        beacons[sender]["committed"]["start_s"] += to_own_s
        beacons[sender]["announced"]["start_s"] += to_own_s
        taken += 1
    return taken, missed, ahead_ticks


@direct
@kernel
def _survey(
    beacons: Array,
    heard: Array,
    offsets: Array,
    tick: int,
    at: Point,
    ranges_m: tuple[float, float],
    times_s: tuple[float, float],
    epoch: int,
    clocks: Array,
) -> tuple[int, float, bool, bool]:
    """Return the fields of `Survey`, and fill `clocks` (1,) for the steady and logical times."""
    (contention_m, in_range_m), known, count = ranges_m, np.empty(len(heard), np.int32), 0
    live, known_until_s, lost, waiting = 0, NO_TIME, False, False
    for peer in range(len(heard)):
        age = tick - heard[peer]
        if age > FORGET_TICKS:
            continue
        beacon = beacons[peer]
        plan = beacon["committed"]
        origin = plan["origin"]
        gap = np.sqrt(
            (origin[0] - at[0]) ** 2 + (origin[1] - at[1]) ** 2 + (origin[2] - at[2]) ** 2
        )
        offsets[peer]["gap_m"], known[count], count = gap, peer, count + 1
        if age > SILENT_TICKS:
            lost |= gap < in_range_m and age < 3 * SILENT_TICKS
            continue
        live += 1
        flown = (tick / TICKS_PER_S - plan["start_s"]) * plan["speed_cap"]
        if gap - min(max(flown, 0.0), plan["length"]) < contention_m:
            known_until_s = min(known_until_s, beacon["quiet_until_s"])
            waiting |= beacon["waiting_since_s"] < NO_TIME
    clock = clocks[0]
    clock["sent_s"], clock["stamp_s"], clock["epoch"] = times_s[0], times_s[1], epoch
    write_echoes(offsets, known[:count], clock)
    return live, known_until_s, lost, waiting
