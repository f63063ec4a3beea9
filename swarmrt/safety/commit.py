"""The commit rules, as a state machine. The numbers are those of the rules in docs/safety.md.

    State       Event                       Next state   Rule
    SETTLED     announce                    ANNOUNCED    3
    ANNOUNCED   due, with no objection      SETTLED      5: the plan is committed
    ANNOUNCED   due, with one or a conflict SETTLED      5, 6: the committed plan stands
    any         an evasion                  SETTLED      it took the plan's place

In SETTLED beacons carry the committed plan alone, and in ANNOUNCED neighbours avoid both.

Ticks are the drone's own, and times in seconds are stamps of its logical clock.
It knows no geometry: `admit` keeps rules 1, 2 and 7, and says whether two plans conflict.
"""

from enum import IntEnum
from typing import Annotated, TypedDict

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.protocol.clock import CYCLE_S, SAME_STAMP_S, TICKS_PER_CYCLE
from swarmrt.protocol.records import NO_TIME, Beacon, Plan


class Commitments(TypedDict):
    made_s: float  # the stamp of the open announcement, and NO_TIME while the drone is SETTLED
    decide_s: float
    promised_s: float
    tick: int
    decide_tick: int
    in_hold: int
    plan: Rows[Plan]


# The delay budget is judged by this many cycles.
LAGS = 8


class LinkState(TypedDict):
    """What the beacons say about the radio."""

    contention_m: float
    staying_m: float
    loss: float
    known_until_s: float
    index: int
    tag: int
    radius_mm: int
    rows: int
    echo_tick: int
    cycles: int
    dropped: int
    live: int
    anyone_waiting: int
    wait_cycles: int
    lags_s: Annotated[Array, ("<f8", LAGS)]


class Objection(IntEnum):
    NONE = 0
    LATE = 1  # the drone has passed the point where the plan branches off
    NOT_ECHOED = 2  # the announcement may never have gone out
    NOT_ALL_HEARD = 3  # a neighbour may have announced something earlier
    FELL_SILENT = 4  # a neighbour has since been lost, and may never have heard of it


def new_commitments() -> Rows[Commitments]:
    rules = new_rows(Commitments)
    rules["made_s"], rules["promised_s"] = NO_TIME, -NO_TIME
    return rules


@kernel
def is_announced(rules: Commitments) -> bool:
    return bool(rules["made_s"] < NO_TIME)


@kernel
def has_kept_promise(rules: Commitments, now_s: float) -> bool:
    """Rule 4: whether a drone that is SETTLED may announce."""
    return bool(now_s > rules["promised_s"] - SAME_STAMP_S)


@kernel
def keep_quiet(rules: Commitments, until_s: float) -> None:
    """Rule 4, also for a promise that an earlier process of this drone may have made."""
    rules["promised_s"] = max(rules["promised_s"], until_s)


@kernel
def announce(
    rules: Commitments, plan: Rows[Plan], tick: int, now_s: float, wait_cycles: int, in_hold: int
) -> None:
    rules["plan"][0] = plan[0]
    rules["tick"] = tick
    rules["made_s"] = now_s
    rules["in_hold"] = in_hold
    rules["decide_tick"] = tick + wait_cycles * TICKS_PER_CYCLE
    rules["decide_s"] = now_s + wait_cycles * CYCLE_S


@kernel
def promise(rules: Commitments, now_s: float) -> float:
    """Rule 4: the time before which this drone will announce nothing new."""
    keep_quiet(rules, max(now_s + CYCLE_S, rules["decide_s"] if is_announced(rules) else now_s))
    return float(rules["promised_s"])


@kernel
def is_due(rules: Commitments, tick: int) -> bool:
    return is_announced(rules) and tick >= rules["decide_tick"]


@kernel
def objection_to(
    rules: Commitments, tick: int, link: LinkState, radio_is_down: bool, in_hold: int
) -> Objection:
    """Rule 5, but for conflicts. With the radio down, neighbours and drone are strangers."""
    if tick != rules["decide_tick"]:
        return Objection.LATE
    if link["echo_tick"] < rules["tick"] and not radio_is_down:
        return Objection.NOT_ECHOED
    if link["known_until_s"] <= rules["made_s"] + SAME_STAMP_S:
        return Objection.NOT_ALL_HEARD
    if in_hold and not rules["in_hold"]:  # see perception/silence.py
        return Objection.FELL_SILENT
    return Objection.NONE


@kernel
def goes_before(rules: Commitments, index: int, beacon: Beacon, is_deaf: bool) -> bool:
    """Rule 5: whether a neighbour's announcement counts as earlier. A deaf one never withdraws."""
    lead_s = rules["made_s"] - beacon["announced_s"]
    return bool(is_deaf or (beacon["sender"] < index if abs(lead_s) < SAME_STAMP_S else lead_s > 0))


@kernel
def settle(rules: Commitments) -> None:
    rules["made_s"] = NO_TIME
