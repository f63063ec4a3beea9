"""Whether a run succeeded, and if not, why. Every verdict and exit code is taken from here.

It reads a summary, so a stored run is judged as a new one is. Fields that an earlier release did
not write have defaults.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import Enum, StrEnum, auto
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from swarmrt.results.wording import counted, name_drones
from swarmrt.scenario.expectations import holds
from swarmrt.scenario.figures import Value, value_in
from swarmrt.text import printable_line
from swarmrt.world.missions.dispatcher import OVERDUE_S

_UNDER_WAY = ("waiting", "assigned", "on board")


class Reason(StrEnum):
    """Why a drone has not arrived. If a run ends early, it is `run` and the ending."""

    REMOVED = "removed by a fault"
    CRASHED = "process crashed"
    HOST_LOST = "host lost"
    GROUNDED = "landed with a low battery"
    PLANNER_FAILED = "planner failed"
    SILENT = "process silent"
    ORDERS_LEFT = "orders left"
    UNREACHABLE = "goal unreachable"
    OUT_OF_TIME = "out of time"


class Cause(Enum):
    RUNTIME = auto()
    INTERRUPTED = auto()
    INCOMPLETE = auto()  # the run folder does not hold the whole run
    COLLISION = auto()
    NOT_ARRIVED = auto()
    GOAL_TAKEN = auto()  # not arrived, and a drone that a fault removed is on its goal
    NOBODY_LEFT = auto()
    ORDERS = auto()
    BATTERY = auto()
    EXPECTATION = auto()


class Failure(NamedTuple):
    cause: Cause
    label: str  # with the text, a row of the verdict
    text: str


class Expectation(NamedTuple):
    name: str
    condition: str
    value: Value
    is_met: bool

    @property
    def text(self) -> str:
        link = "and" if self.is_met else "but"
        return printable_line(f"{self.name} {self.condition}, {link} {self._finding}")

    @property
    def _finding(self) -> str:
        value = self.value
        if value is None:
            return "the run gave no such figure (null)"
        if not isinstance(value, float):
            return f"it is {json.dumps(value, ensure_ascii=False)}"
        # Rounding must not make it seem to be on the other side of its limit.
        rounded = float(f"{value:.6g}")
        shown = rounded if holds(self.condition, rounded) == self.is_met else value
        return f"it is {shown}" + f" ({shown:.1%})" * ("%" in self.condition)


class Outcome(NamedTuple):
    failures: tuple[Failure, ...]
    was_stopped: bool = False
    expectations: tuple[Expectation, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def causes(self) -> set[Cause]:
        return {failure.cause for failure in self.failures}

    @property
    def exit_code(self) -> int:
        if Cause.INTERRUPTED in self.causes:
            return 130
        return 3 if self.causes & {Cause.RUNTIME, Cause.INCOMPLETE} else int(not self.ok)

    @property
    def word(self) -> str:
        for cause, word in (
            (Cause.RUNTIME, "RUNTIME FAILURE"),
            (Cause.INTERRUPTED, "INTERRUPTED"),
            (Cause.INCOMPLETE, "INCOMPLETE"),
            (Cause.COLLISION, "FAILED"),
        ):
            if cause in self.causes:
                return word
        if self.was_stopped:
            return "STOPPED"
        return "OK" if self.ok else "FAILED"

    def but_incomplete(self, why: str) -> "Outcome":
        return self._replace(
            failures=(Failure(Cause.INCOMPLETE, "incomplete", why), *self.failures)
        )


class _Figures(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class _Absentee(_Figures):
    id: int
    reason: str
    goal_taken: bool = False


class _Batteries(_Figures):
    emptied: list[int]


class OrderResults(_Figures):
    total: int
    delivered: int
    by_status: dict[str, int]
    deadline_s: float
    in_time: int
    late: int
    fulfilled: bool = True
    drawn: bool | None = None
    oldest_open_s: float | None = None

    def shortfall(self) -> str | None:
        """Orders that are drawn keep coming to the end, so young ones may still be under way."""
        # Where a summary does not say, only drawn orders could be left in a fulfilled operation.
        may_be_open = self.fulfilled if self.drawn is None else self.drawn
        left = {name: count for name, count in self.by_status.items() if name != "delivered"}
        if not may_be_open or left.keys() - _UNDER_WAY:
            counts = [f"{count:,} {name}" for name, count in left.items() if count]
            return f"not all were delivered: {', '.join(counts)}" if counts else None
        if overdue := self.in_time + self.late - self.delivered:
            return f"{counted(overdue, 'order')} still open past the {self.deadline_s:g} s deadline"
        if not self.delivered and (self.oldest_open_s or 0.0) > OVERDUE_S:
            return (
                f"none was delivered, and the oldest has been open for {self.oldest_open_s:.0f} s"
            )
        return None


class _Results(_Figures):
    ending: Literal["finished", "stopped", "interrupted", "failed"]
    failure: str = "the runtime failed"
    sim_time_s: float
    drones: int
    without_goals: int = 0
    not_arrived: list[_Absentee]
    collisions: int
    orders: OrderResults | None = None
    batteries: _Batteries | None = None
    expect: dict[str, str] = {}


def outcome_of(summary: Mapping[str, Any]) -> Outcome:
    """Raises ValueError if it is not a summary."""
    results = _Results.model_validate(summary)
    expectations = tuple(
        Expectation(name, condition, value := value_in(summary, name), holds(condition, value))
        for name, condition in results.expect.items()
        if name != "min_separation_m" or results.drones > 1  # a lone drone comes near to none
    )
    missed = (
        Failure(Cause.EXPECTATION, "expected", one.text) for one in expectations if not one.is_met
    )
    return Outcome((*_failures(results), *missed), results.ending == "stopped", expectations)


def _failures(results: _Results) -> Iterator[Failure]:
    when = f"at {results.sim_time_s:.1f} s"
    if results.ending == "failed":
        yield Failure(Cause.RUNTIME, "runtime", f"{printable_line(results.failure)}, {when}")
    if results.ending == "interrupted":
        yield Failure(Cause.INTERRUPTED, "ending", f"interrupted {when}")
    if results.collisions:
        yield Failure(Cause.COLLISION, "safety", counted(results.collisions, "collision"))
    if results.orders and (shortfall := results.orders.shortfall()):
        yield Failure(Cause.ORDERS, "orders", shortfall)
    yield from _absences(results)
    if results.batteries and (emptied := results.batteries.emptied):
        yield Failure(Cause.BATTERY, "battery", f"empty in the air: {name_drones(emptied)}")


def _absences(results: _Results) -> Iterator[Failure]:
    groups = defaultdict(list)
    for drone in results.not_arrived:
        groups[drone.reason, drone.goal_taken].append(drone.id)
    removed = groups.pop((Reason.REMOVED, False), [])
    groups.pop((Reason.ORDERS_LEFT, False), None)  # the orders are judged instead
    if removed and len(removed) >= results.drones - results.without_goals:
        yield Failure(Cause.NOBODY_LEFT, "nobody left", "faults removed every drone that had work")
    for (reason, is_taken), ids in groups.items():
        text = f"{printable_line(reason)}: {name_drones(ids)}"
        if is_taken:
            yield Failure(
                Cause.GOAL_TAKEN, "not arrived", f"{text} (a removed drone is in the way)"
            )
        else:
            yield Failure(Cause.NOT_ARRIVED, "not arrived", text)
