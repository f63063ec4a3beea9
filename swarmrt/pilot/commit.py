"""The commit rules, as a state machine. The numbers are those of the rules in docs/safety.md.

    State       Event                       Next state   Rule
    SETTLED     announce                    ANNOUNCED    3
    ANNOUNCED   decide, with no objection   SETTLED      5: the plan is committed
    ANNOUNCED   decide, with an objection   SETTLED      5, 6: the committed plan stands
    any         abandon                     SETTLED      an evasion took the plan's place

Ticks are the drone's own, and times in seconds are stamps of its logical clock.
It knows no geometry: the planner keeps rules 1, 2 and 7, and says whether two plans conflict.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S, SAME_STAMP_S, TICKS_PER_CYCLE


class State(Enum):
    SETTLED = auto()  # beacons carry the committed plan alone
    ANNOUNCED = auto()  # they carry an announced plan too, and neighbours avoid both


class Objection(Enum):
    LATE = auto()  # the drone has passed the point where the plan branches off
    NOT_ECHOED = auto()  # the announcement may never have gone out
    NOT_ALL_HEARD = auto()  # a neighbour may have announced something earlier
    FELL_SILENT = auto()  # a neighbour has since been lost, and may never have heard of it
    CONFLICT = auto()  # with a committed plan, an earlier announcement or a stranger


@dataclass(slots=True)
class Announcement:
    plan: Array  # (1,) PLAN
    tick: int
    made_s: float
    decide_tick: int
    decide_s: float
    in_hold: bool


class Evidence(NamedTuple):
    """What a drone knows of the radio when it decides."""

    tick: int
    echo_tick: int  # of its own last beacon that went out
    radio_is_down: bool  # no echo will come; its neighbours are strangers, and it is one to them
    known_until_s: float  # the earliest of the nearby neighbours' promises
    in_hold: bool = False  # neighbours have just fallen silent; see perception/silence.py


class Commitments:
    def __init__(self) -> None:
        self.open: Announcement | None = None
        self._promised_s = -math.inf

    @property
    def state(self) -> State:
        return State.ANNOUNCED if self.open else State.SETTLED

    def may_announce(self, now_s: float) -> bool:
        """Rules 3 and 4: one at a time, and none before the time that was promised."""
        return self.open is None and now_s > self._promised_s - SAME_STAMP_S

    def keep_quiet(self, until_s: float) -> None:
        """Rule 4, for a promise that an earlier process of this drone may have made."""
        self._promised_s = max(self._promised_s, until_s)

    def announce(
        self, plan: Array, tick: int, now_s: float, wait_cycles: int, in_hold: bool = False
    ) -> None:
        decide_tick = tick + wait_cycles * TICKS_PER_CYCLE
        decide_s = now_s + wait_cycles * CYCLE_S
        self.open = Announcement(plan, tick, now_s, decide_tick, decide_s, in_hold)

    def promise(self, now_s: float) -> float:
        """Rule 4: the time before which this drone will announce nothing new."""
        self.keep_quiet(max(now_s + CYCLE_S, self.open.decide_s if self.open else now_s))
        return self._promised_s

    def is_due(self, tick: int) -> bool:
        return self.open is not None and tick >= self.open.decide_tick

    def decide(self, evidence: Evidence, is_clear: Callable[[Array], bool]) -> Array | Objection:
        """Rule 5: the plan to commit, or why it is withdrawn."""
        announced, self.open = self.open, None
        assert announced is not None
        if evidence.tick != announced.decide_tick:
            return Objection.LATE
        if evidence.echo_tick < announced.tick and not evidence.radio_is_down:
            return Objection.NOT_ECHOED
        if evidence.known_until_s <= announced.made_s + SAME_STAMP_S:
            return Objection.NOT_ALL_HEARD
        if evidence.in_hold and not announced.in_hold:
            return Objection.FELL_SILENT
        if not is_clear(announced.plan):
            return Objection.CONFLICT
        return announced.plan

    def abandon(self) -> None:
        self.open = None
