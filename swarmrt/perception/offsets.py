"""Bounds on how far a drone's steady clock is ahead of each neighbour's, from beacons alone.

A beacon cannot arrive before it was sent, which bounds the offset from above. The neighbour echoes
its own upper bound, which is the lower one. The two are a round trip apart, and drift widens them.
"""

from typing import TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel
from swarmrt.kernels.records import Float32, Int32, Rows
from swarmrt.protocol.clock import MAX_CLOCK_S, MAX_DRIFT, TICK_S
from swarmrt.protocol.records import ECHOES, Beacon, Clock

_UNKNOWN_S = -4 * MAX_CLOCK_S
# Until a neighbour has echoed, its quickest beacon is assumed to have taken no longer than this.
_ASSUMED_TRANSIT_S = 1.0
_APART_DRIFT = 2 * MAX_DRIFT
# A neighbour that was never answered ranks as if it had waited this long.
_FIRST_ECHO_S = 1e3


class Offset(TypedDict):
    low_s: float
    high_s: float
    at_s: float  # when the bounds held, by the own steady clock
    echoed_s: float  # when the neighbour was last answered
    early_s: Float32  # the most that its plans may be early, against the times that are stored
    late_s: Float32
    gap_m: Float32  # from the drone, roughly
    epoch: Int32


@strict_kernel
def clock_is_valid(clock: Clock) -> bool:
    is_valid = abs(clock["sent_s"]) < MAX_CLOCK_S and abs(clock["stamp_s"]) < MAX_CLOCK_S
    for echo in range(ECHOES):
        is_valid &= abs(clock["echo_s"][echo]) < 2 * MAX_CLOCK_S
    return bool(is_valid)


@kernel
def narrow(offset: Offset, clock: Clock, arrived_s: float, own: int, epoch: int) -> float:
    """Take in the clock of a beacon that arrived at a time. Return the likeliest offset."""
    low_s, high_s, apparent_s = _UNKNOWN_S, -_UNKNOWN_S, arrived_s - clock["sent_s"]
    if offset["epoch"] == clock["epoch"] != 0:
        drifted_s = _APART_DRIFT * abs(arrived_s - offset["at_s"])
        low_s, high_s = offset["low_s"] - drifted_s, offset["high_s"] + drifted_s
    else:
        offset["echoed_s"] = arrived_s - _FIRST_ECHO_S
    high_s = min(high_s, apparent_s)
    for echo in range(ECHOES):
        if clock["echo_peer"][echo] == own and clock["echo_epoch"][echo] == epoch:
            echoed_s = -clock["echo_s"][echo]
            low_s = max(low_s, echoed_s - _APART_DRIFT * abs(apparent_s - echoed_s))
    if low_s > high_s + TICK_S / 2:  # one of them is wrong, so start afresh
        low_s, high_s = _UNKNOWN_S, apparent_s
    offset["low_s"], offset["high_s"] = low_s, high_s
    offset["at_s"], offset["epoch"] = arrived_s, clock["epoch"]
    if low_s <= _UNKNOWN_S:
        offset["early_s"], offset["late_s"] = _ASSUMED_TRANSIT_S, 0.0
        return float(high_s)
    offset["early_s"] = offset["late_s"] = abs(high_s - low_s) / 2
    return float(low_s + high_s) / 2


@kernel
def write_echoes(offsets: Rows[Offset], beacons: Rows[Beacon], peers: Array, clock: Clock) -> None:
    """Answer those of the rows `peers` that are nearest and have waited longest."""
    sent_s, urgencies = clock["sent_s"], np.empty(len(peers))
    for row in range(len(peers)):
        offset = offsets[peers[row]]
        urgencies[row] = (sent_s - offset["echoed_s"]) / (1 + offset["gap_m"])
    for echo in range(min(ECHOES, len(peers))):
        row = 0
        for other in range(len(peers)):
            row = other if urgencies[other] > urgencies[row] else row
        offset, urgencies[row] = offsets[peers[row]], -1.0
        clock["echo_s"][echo] = offset["high_s"] + _APART_DRIFT * abs(sent_s - offset["at_s"])
        clock["echo_peer"][echo] = beacons[peers[row]]["sender"]
        clock["echo_epoch"][echo] = offset["epoch"]
        offset["echoed_s"] = sent_s
    for echo in range(len(peers), ECHOES):
        clock["echo_epoch"][echo] = 0
