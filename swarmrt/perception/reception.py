"""Gives up a radio that is too poor to agree over, until it is good again.

A neighbour that comes and goes is worse than one that is never heard: while it is heard it holds up
every commit, and each time it falls silent the drone has to hold. A beacon that is ignored is as
one that was lost, which the commit rules allow for.
"""

from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.perception.peers import MISS_BITS, NEVER_HEARD, SILENT_TICKS
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.records import Beacon

# The share of the expected beacons that is missing from a poor radio, at most. A drone follows a
# neighbour that has given up at less than its own limit, and takes the radio back at less again.
# Otherwise each would give up in turn, and cause a hold each time.
_POOR, _FOLLOWING_SHARE, _GOOD_AGAIN_SHARE = 1 / 2, 1 / 2, 1 / 4
# What a cycle's share counts for. One outage, however long, leaves the mean just short of poor.
_WEIGHT = 1 - (1 - _POOR) ** (1 / (SILENT_TICKS / TICKS_PER_CYCLE + 1))
_SILENT_CYCLES = SILENT_TICKS // TICKS_PER_CYCLE
# A neighbour that has missed no beacon for ten silences is heeded all the same. On a poor radio,
# hardly one does that by chance.
_STEADY_CYCLES = 10 * _SILENT_CYCLES
# What a beacon says if its sender has given up, or has only just started.
_HEARS_NOBODY = 2**MISS_BITS - 1


class _State(TypedDict):
    missing: float  # the mean share
    may_give_up: int
    is_poor: int
    came: int
    one_is_deaf: int


class Reception(NamedTuple):
    arrived: Array  # by sender: the tick of the last cycle in which a beacon came
    streaks: Array  # by sender: the cycles in a row in which one came
    state: Rows[_State]


def new_reception(drones: int, may_give_up: bool) -> Reception:
    state = new_rows(_State)
    state["may_give_up"] = may_give_up
    return Reception(np.full(drones, NEVER_HEARD, np.int32), np.zeros(drones, np.int8), state)


@kernel
def note_arrivals(reception: Reception, batch: Rows[Beacon], tick: int) -> None:
    """A sender is expected in each cycle, until it counts as silent."""
    arrived, state = reception.arrived, reception.state[0]
    for beacon in batch:
        sender = beacon["sender"]
        if 0 <= sender < len(arrived) and arrived[sender] < tick:
            age, streak = tick - arrived[sender], reception.streaks[sender]
            state["came"] += age <= SILENT_TICKS
            state["one_is_deaf"] |= beacon["clock"]["misses"] == _HEARS_NOBODY
            streak = min(streak + 1, _STEADY_CYCLES) if age <= TICKS_PER_CYCLE else 0
            arrived[sender], reception.streaks[sender] = tick, streak


@kernel
def is_steady(reception: Reception, sender: int) -> bool:
    streaks = reception.streaks
    return bool(0 <= sender < len(streaks) and streaks[sender] == _STEADY_CYCLES)


@kernel
def judge_reception(reception: Reception, tick: int) -> None:
    """Call it once a cycle, after the arrivals."""
    state, missing = reception.state[0], 0
    for sender in range(len(reception.arrived)):
        age = tick - reception.arrived[sender]
        missing += 1 if 0 < age <= SILENT_TICKS else 0
    expected = missing + state["came"]
    if expected:
        state["missing"] += _WEIGHT * (missing / expected - state["missing"])
    # In a crowd, a radio is poor once some pair of drones loses each other in every cycle.
    limit = min(_POOR, max(expected, 1) ** (-2 / _SILENT_CYCLES))
    if state["is_poor"]:
        state["missing"] = min(state["missing"], _FOLLOWING_SHARE * limit)  # to recover soon
        limit *= _GOOD_AGAIN_SHARE
    else:
        limit *= _FOLLOWING_SHARE if state["one_is_deaf"] else 1.0
        if not (state["came"] and missing > limit * expected):  # an outage, or the end of one
            limit = _POOR
    state["is_poor"] = state["may_give_up"] * (state["missing"] > limit)
    state["came"] = state["one_is_deaf"] = 0
