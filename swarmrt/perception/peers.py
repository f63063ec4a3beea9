"""The latest beacon from each neighbour, and what the beacons say about the link."""

from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel
from swarmrt.kernels.direct import direct
from swarmrt.library.tables import Library, Timing
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, LEAD_S, TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Batch, Point
from swarmrt.protocol.plan import plan_is_valid
from swarmrt.protocol.records import BEACON, MAX_COORDINATE_M, MAX_COPIES, MAX_PAYLOAD, NO_TIME
from swarmrt.protocol.settings import PilotSettings

# A neighbour whose latest beacon is older is no longer waited for, or trusted to follow its plan.
SILENT_TICKS = TICKS_PER_S
# Its last plan is avoided all the same, until it must have been flown out.
FORGET_TICKS = 8 * TICKS_PER_S
MAX_WAIT_CYCLES = 5
NEVER_HEARD = -(2**30)
# However short the radio's range, a neighbour that could be met this soon is waited for.
_LEAST_CONTENTION_S = 1.5


class Survey(NamedTuple):
    live: int
    known_until_s: float  # all that nearby neighbours announced before then is known
    lost_in_range: bool  # one fell silent, and not by flying out of range
    anyone_waiting: bool


class Peers:
    def __init__(self, index: int, settings: PilotSettings, library: Library) -> None:
        self._index, self._timing, self._tag = index, library.timing, library.spec.tag
        self._contention_m = _contention_m(settings, library)
        self._well_in_range_m = 0.6 * settings.radio_range_m
        self._lags_s: deque[float] = deque([0.0], maxlen=8)
        self._loss = 0.0
        self.beacons: Array = np.zeros(settings.drones, BEACON)
        self.heard: Array = np.full(settings.drones, NEVER_HEARD, np.int32)
        self.echo_tick = NEVER_HEARD

    def hear(self, batch: Batch, tick: int) -> int:
        """Take in a batch; return how many of its beacons were invalid, stale or repeated."""
        self.echo_tick = max(self.echo_tick, batch.echo_tick)
        if not len(batch.beacons):
            return 0
        taken, missed = _merge(
            self._timing, batch.beacons, self.beacons, self.heard, self._index, self._tag, tick
        )
        if taken:
            # What is observed is the loss of all copies; an estimate of one copy's is wanted.
            observed = missed / (taken + missed)
            weight = min(0.02 * (taken + missed), 0.3)
            self._loss += weight * (observed ** (1 / self.copies) - self._loss)
        return len(batch.beacons) - taken

    def survey(self, tick: int, now_s: float, position: Point) -> Survey:
        found = _survey(
            self.beacons, self.heard, tick, position, self._contention_m, self._well_in_range_m
        )
        self._lags_s.append(max(now_s - found[1], 0.0))
        return Survey(*found)

    @property
    def wait_cycles(self) -> int:
        """The delay budget: how long an announcement needs, judging by the last few cycles."""
        lag_s = sorted(self._lags_s)[len(self._lags_s) * 2 // 3]
        return min(int((lag_s + INSTANT_S) / CYCLE_S) + 1, MAX_WAIT_CYCLES)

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


@direct
@strict_kernel
def _merge(
    timing: Timing, batch: Array, beacons: Array, heard: Array, own: int, tag: int, tick: int
) -> tuple[int, int]:
    """Store the valid news. Return how many were taken, and how many were skipped before them."""
    taken, missed = 0, 0
    for item in range(len(batch)):
        beacon = batch[item]
        sender, wants = beacon["sender"], beacon["wants"]
        if not (
            0 <= sender < len(heard)
            and sender != own
            and beacon["library"] == tag
            and max(heard[sender], tick - FORGET_TICKS) < beacon["tick"] <= tick + SILENT_TICKS
            and abs(beacon["quiet_until_s"]) <= NO_TIME
            and abs(beacon["announced_s"]) <= NO_TIME
            and abs(beacon["waiting_since_s"]) <= NO_TIME
            and abs(wants[0]) + abs(wants[1]) + abs(wants[2]) <= 3 * MAX_COORDINATE_M
            and 0 <= beacon["payload_size"] <= MAX_PAYLOAD
            and plan_is_valid(timing, beacon["committed"])
            and (beacon["announced_s"] == NO_TIME or plan_is_valid(timing, beacon["announced"]))
        ):
            continue
        gap = beacon["tick"] - heard[sender]
        if gap <= SILENT_TICKS:
            missed += max(gap // TICKS_PER_CYCLE - 1, 0)
        beacons[sender], heard[sender] = beacon, beacon["tick"]
        taken += 1
    return taken, missed


@direct
@kernel
def _survey(
    beacons: Array, heard: Array, tick: int, at: Point, contention_m: float, in_range_m: float
) -> tuple[int, float, bool, bool]:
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
        if age > SILENT_TICKS:
            lost |= gap < in_range_m and age < 3 * SILENT_TICKS
            continue
        live += 1
        flown = (tick / TICKS_PER_S - plan["start_s"]) * plan["speed_cap"]
        if gap - min(max(flown, 0.0), plan["length"]) < contention_m:
            known_until_s = min(known_until_s, beacon["quiet_until_s"])
            waiting |= beacon["waiting_since_s"] < NO_TIME
    return live, known_until_s, lost, waiting
