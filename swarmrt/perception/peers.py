"""The latest beacon from each neighbour, and what the beacons say about the link.

The plans of a stored beacon, and `heard`, are by the drone's own clock. A neighbour has a row for
as long as it is remembered, so a drone's memory and work do not grow with the swarm.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel, whole
from swarmrt.kernels.memory import zeros
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, dtype_of, new_rows
from swarmrt.library.tables import Library, Timing
from swarmrt.perception.offsets import Offset, clock_is_valid, narrow, write_echoes
from swarmrt.perception.own_clock import Clocks, stamp_of
from swarmrt.protocol.clock import (
    CYCLE_S,
    LEAD_S,
    MAX_WAIT_CYCLES,
    SAME_STAMP_S,
    TICKS_PER_CYCLE,
    TICKS_PER_S,
)
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, plan_is_valid, point_of
from swarmrt.protocol.records import (
    BEACON,
    MAX_COORDINATE_M,
    MAX_COPIES,
    MAX_DOWNWASH,
    MAX_MARGIN_M,
    MAX_PAYLOAD,
    MAX_RADIUS_M,
    NO_TIME,
    Beacon,
    Clock,
)
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.commit import LAGS, LinkState

# A neighbour whose latest beacon is older is no longer waited for, or trusted to follow its plan.
SILENT_TICKS = TICKS_PER_S
# Its last plan is avoided all the same, until it must have been flown out.
FORGET_TICKS = 8 * TICKS_PER_S
# By then a beacon is missing.
OVERDUE_TICKS = 2 * TICKS_PER_CYCLE
NEVER_HEARD = -(2**30)
# However short the radio's range, a neighbour that could be met this soon is waited for.
_LEAST_CONTENTION_S = 1.5
MISS_BITS = 32


class Roll(NamedTuple):
    beacons: Rows[Beacon]
    heard: Array  # the tick on which each was sent
    offsets: Rows[Offset]
    row_of: Array  # by sender; it holds only while that row's beacon is the sender's
    link: Rows[LinkState]
    echoes: Rows[Clock]  # for this cycle's beacon


class Peers:
    """The roll as Python sees it: only the rows that are in use."""

    def __init__(self, index: int, settings: PilotSettings, library: Library) -> None:
        arrays = (
            zeros(settings.drones, kind) for kind in (BEACON, np.int32, dtype_of(Offset), np.int16)
        )
        self.roll = pin(Roll._make([*arrays, new_rows(LinkState), new_rows(Clock)]))
        self.link = link = self.roll.link[0]
        link["contention_m"] = _contention_m(settings, library)
        link["staying_m"] = min(
            link["contention_m"], max(_staying_m(settings), settings.radio_range_m / 2)
        )
        link["index"], link["tag"] = index, library.spec.tag
        link["radius_mm"] = math.ceil(1e3 * settings.radius_m - 1e-6)
        link["echo_tick"], link["cycles"] = NEVER_HEARD, 1

    @property
    def beacons(self) -> Rows[Beacon]:
        return self.roll.beacons[: self.link["rows"]]

    @property
    def heard(self) -> Array:
        return self.roll.heard[: self.link["rows"]]

    @property
    def offsets(self) -> Rows[Offset]:
        return self.roll.offsets[: self.link["rows"]]

    def live_rows(self, tick: int) -> Array:
        return np.flatnonzero(self.heard >= tick - SILENT_TICKS)


def _staying_m(settings: PilotSettings) -> float:
    """A neighbour within this distance cannot have left the range by the time that it is silent."""
    return settings.radio_range_m - 2 * settings.max_speed * SILENT_TICKS / TICKS_PER_S


def _contention_m(settings: PilotSettings, library: Library) -> float:
    """Within this distance two new plans can meet, and both drones may die before they mend it."""
    speed, separation_m = settings.max_speed, settings.separation_m
    lead_m = speed * (LEAD_S + MAX_WAIT_CYCLES * CYCLE_S)
    reach_m = min(library.spec.length + lead_m, settings.sensor_range_m)
    least_m = separation_m + 2 * speed * _LEAST_CONTENTION_S
    return max(min(separation_m + 2 * reach_m, _staying_m(settings)), least_m)


@strict_kernel
def _is_valid(timing: Timing, beacon: Beacon) -> bool:
    wants = beacon["wants"]
    return bool(
        abs(beacon["quiet_until_s"]) <= NO_TIME
        and abs(beacon["announced_s"]) <= NO_TIME
        and abs(beacon["waiting_since_s"]) <= NO_TIME
        and abs(wants[0]) + abs(wants[1]) + abs(wants[2]) <= 3 * MAX_COORDINATE_M
        and 0 <= beacon["margin_m"] <= MAX_MARGIN_M
        and beacon["radius_mm"] <= 1e3 * MAX_RADIUS_M
        and beacon["downwash_percent"] <= 100 * MAX_DOWNWASH
        and 0 <= beacon["payload_size"] <= MAX_PAYLOAD
        and 0 <= beacon["goes_on"] <= 1
        and 0 <= beacon["waited_ticks"] <= FORGET_TICKS
        and clock_is_valid(beacon["clock"])
        and plan_is_valid(timing, beacon["committed"])
        and (beacon["announced_s"] == NO_TIME or plan_is_valid(timing, beacon["announced"]))
    )


@kernel
def is_deaf(beacon: Beacon, index: int) -> bool:
    """Whether its sender says that it does not hear a drone."""
    return bool(beacon["clock"]["misses"] >> index % MISS_BITS & 1)


@kernel
def copies_needed(link: LinkState) -> int:
    return 1 if link["loss"] < 0.02 else 3 if link["loss"] < 0.1 else MAX_COPIES


@kernel
def _spare_row(roll: Roll, tick: int) -> int:
    link, row = roll.link[0], 0
    while row < link["rows"] and tick - roll.heard[row] <= FORGET_TICKS:
        row += 1
    link["rows"], roll.offsets[row]["epoch"] = max(link["rows"], row + 1), 0
    return row


@strict_kernel
def hear(timing: Timing, roll: Roll, clocks: Clocks, batch: Rows[Beacon], tick: int) -> None:
    """Store the valid news. The beacons that are invalid, stale or repeated count as dropped."""
    link, beacons, heard, taken, missed = roll.link[0], roll.beacons, roll.heard, 0, 0
    own, steady_ahead_s = link["index"], clocks["steady_ahead_s"]
    for item in range(len(batch)):
        beacon = batch[item]
        sender = beacon["sender"]
        if not (0 <= sender < len(heard) and sender != own and beacon["library"] == link["tag"]):
            continue
        row = whole(roll.row_of[sender])
        has_row = row < link["rows"] and beacons[row]["sender"] == sender
        # A sender's ticks only number its beacons.
        age, gap = tick - heard[row], beacon["tick"] - beacons[row]["tick"]
        is_known = has_row and age <= FORGET_TICKS
        if not ((not is_known or 0 < gap <= age + FORGET_TICKS) and _is_valid(timing, beacon)):
            continue
        if not has_row:
            row = roll.row_of[sender] = _spare_row(roll, tick)
        if is_known and gap <= SILENT_TICKS:
            missed += max(gap // TICKS_PER_CYCLE - 1, 0)
        clock, offset = beacon["clock"], roll.offsets[row]
        arrived_s = (tick - beacon["waited_ticks"]) / TICKS_PER_S + steady_ahead_s
        to_own_s = narrow(offset, clock, arrived_s, own, clocks["epoch"]) - steady_ahead_s
        sent_s = clock["sent_s"] + to_own_s
        ahead_ticks = round((clock["stamp_s"] - sent_s - offset["late_s"]) * TICKS_PER_S)
        clocks["logical_ahead_ticks"] = max(clocks["logical_ahead_ticks"], ahead_ticks)
        beacons[row], heard[row] = beacon, round(max(sent_s * TICKS_PER_S, NEVER_HEARD))
        if not beacon["radius_mm"]:  # as in stored inputs from before beacons had one
            beacons[row]["radius_mm"] = link["radius_mm"]
        beacons[row]["committed"]["start_s"] += to_own_s
        beacons[row]["announced"]["start_s"] += to_own_s
        taken += 1
    link["dropped"] += len(batch) - taken
    if taken:
        # What is observed is the loss of all copies; an estimate of one copy's is wanted.
        observed, weight = missed / (taken + missed), min(0.02 * (taken + missed), 0.3)
        link["loss"] += weight * (observed ** (1 / copies_needed(link)) - link["loss"])


@kernel
def take_survey(roll: Roll, clocks: Clocks, at: Point) -> None:
    """Call it once a cycle. It also chooses whom this cycle's beacon echoes."""
    link, tick = roll.link[0], clocks["tick"]
    known, count, now_s = np.empty(link["rows"], np.int32), 0, tick / TICKS_PER_S
    live, hears, known_until_s, waiting = 0, 0, NO_TIME, False
    for row in range(link["rows"]):
        age, beacon = tick - roll.heard[row], roll.beacons[row]
        if age > FORGET_TICKS:
            continue
        plan = beacon["committed"]
        gap = distance(point_of(plan["origin"]), at)
        roll.offsets[row]["gap_m"], known[count], count = gap, row, count + 1
        if age > SILENT_TICKS:
            continue
        live, hears = live + 1, hears | 1 << beacon["sender"] % MISS_BITS
        flown = (now_s - plan["start_s"]) * plan["speed_cap"]
        if gap - min(max(flown, 0.0), plan["length"]) < link["contention_m"]:
            known_until_s = min(known_until_s, beacon["quiet_until_s"])
            waiting |= beacon["waiting_since_s"] < NO_TIME
    link["rows"] = known[count - 1] + 1 if count else 0
    link["live"], link["known_until_s"] = live, known_until_s
    link["anyone_waiting"] = waiting
    _set_delay_budget(link, max(stamp_of(clocks) - known_until_s, 0.0))
    if known_until_s == NO_TIME:  # there is nobody to wait for
        link["wait_cycles"] = 1
    clock = roll.echoes[0]
    clock["sent_s"], clock["stamp_s"] = now_s + clocks["steady_ahead_s"], stamp_of(clocks)
    clock["epoch"], clock["misses"] = clocks["epoch"], ~hears if tick >= 0 else 0
    write_echoes(roll.offsets, roll.beacons, known[:count], clock)


@kernel
def _set_delay_budget(link: LinkState, lag_s: float) -> None:
    """How long an announcement needs: the most lag of two thirds of the last few cycles."""
    lags_s = link["lags_s"]
    lags_s[link["cycles"] % LAGS] = lag_s
    link["cycles"] += 1
    count, usual_s = min(link["cycles"], LAGS), 0.0
    for one in range(count):
        shorter = 0
        for other in range(count):
            shorter += lags_s[other] < lags_s[one]
        usual_s = max(usual_s, lags_s[one] if shorter <= count * 2 // 3 else 0.0)
    link["wait_cycles"] = min(int((usual_s + SAME_STAMP_S) / CYCLE_S) + 1, MAX_WAIT_CYCLES)


@kernel
def radio_is_down(link: LinkState, clocks: Clocks) -> bool:
    return bool(clocks["tick"] - max(link["echo_tick"], clocks["first_tick"]) > SILENT_TICKS)
