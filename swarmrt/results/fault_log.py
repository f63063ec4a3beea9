"""Follows each fault of a soak's round: the work that it holds up, and when that is done.

docs/soaks.md defines the figures. A job is an order, or with random goals a delivery. Times are
those of the round, which may have been resumed.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.results.jobs import Jobs, jobs_of
from swarmrt.scenario.faults import Fault, ProcessFault, Targeted
from swarmrt.world.simulation import Simulation
from swarmrt.world.vehicles.seam import STILL_SPEED

Json = dict[str, Any]
# Any drone stands for a moment when it gets a new goal, so only a longer stand is a stop.
_STOPPED_AFTER_S = 1.0


@dataclass
class Entry:
    fault: Fault
    held: set[int] = field(default_factory=set)  # jobs
    collisions: int = 0
    queue: int | None = None  # how many orders waited for a drone when it began
    has_stopped: bool = False  # any drone
    back_s: float | None = None  # when, after its end, the last of its drones went on
    cleared_s: float | None = None  # when the queue was back to its length, too

    def to_json(self) -> Json:
        return vars(self) | {"fault": self.fault.model_dump(), "held": sorted(self.held)}

    @classmethod
    def from_json(cls, keys: Json) -> Self:
        # No scenario may have the duration of 0 that a fault has once it is called off.
        fault = TypeAdapter[Fault](Fault).validate_python(keys["fault"] | {"duration": None})
        fault = fault.model_copy(update={"duration": keys["fault"]["duration"]})
        return replace(cls(**keys), fault=fault, held=set(keys["held"]))


class FaultLog:
    def __init__(self, world: Simulation, entries: list[Entry], began_s: float) -> None:
        """A resumed flight begins at `began_s`, with those faults of `entries` that are left."""
        self.entries, self._began_s, self._jobs = entries, began_s, jobs_of(world)
        self.unsaved: set[int] = set()
        # The entry of each of the flight's faults, and that fault as it was last seen.
        self._numbers = [at for at, one in enumerate(entries) if not one.fault.is_over(began_s)]
        self._seen = world.conditions.faults[: len(self._numbers)]
        self._collisions = world.judge.collisions
        # For each fault that is felt: the drones that have yet to go on, and how long they stood.
        self._felt: dict[int, tuple[Array, Array]] = {}
        self._next_s = -math.inf
        self.follow_commands(world)

    def follow_commands(self, world: Simulation) -> bool:
        """Return whether a fault has been added or ended."""
        has_changed = False
        for place, fault in enumerate(world.conditions.faults):
            if place == len(self._seen):
                self._seen.append(fault)
                self._numbers.append(len(self.entries))
                self.entries.append(
                    Entry(fault.model_copy(update={"at": self._began_s + fault.at}))
                )
            elif fault is not self._seen[place]:
                self._seen[place], entry = fault, self.entries[self._numbers[place]]
                lasted_s = fault.duration and self._began_s + fault.until - entry.fault.at
                entry.fault = entry.fault.model_copy(update={"duration": lasted_s})
            else:
                continue
            self.unsaved.add(self._numbers[place])
            has_changed, self._next_s = True, -math.inf
        return has_changed

    def observe(self, world: Simulation) -> None:
        """On every tick from the go signal on."""
        now_s = self._began_s + world.time_s
        self._jobs.observe()
        if now_s + INSTANT_S >= self._next_s:
            self._begin(world, now_s)
        collisions, self._collisions = (
            world.judge.collisions - self._collisions,
            world.judge.collisions,
        )
        for number in self._felt if collisions else ():
            self.entries[number].collisions += collisions
        if not self._felt or world.tick % TICKS_PER_CYCLE:
            return
        is_short = np.linalg.norm(world.positions - world.missions.goals, axis=1) > ARRIVAL_M
        stands = is_short & (np.linalg.norm(world.fleet.velocities, axis=1) < STILL_SPEED)
        is_down, keepers = world.is_down, self._keepers(len(world.ids), now_s)
        for number in list(self._felt):
            # A drone that is down is not stopped by what happens to it meanwhile.
            is_idle = np.where(is_down, keepers == number, stands)
            self._follow(number, is_idle, now_s)

    def evidence(self, world: Simulation) -> Json:
        """At the end of the round: a row for each fault that fired, and their cost together."""
        self.follow_commands(world)
        self.observe(world)
        jobs, now_s = self._jobs, self._began_s + world.time_s
        fired = {
            number: one
            for number, one in enumerate(self.entries)
            if one.fault.duration != 0 and one.fault.at + INSTANT_S < now_s
        }
        holders = Counter(job for one in fired.values() for job in one.held)
        rows = [{"id": number} | _row(one, jobs, holders, now_s) for number, one in fired.items()]
        late = {job for one in fired.values() for job in _late(one, jobs)}
        return {"faults": _with_overlaps(rows), "held": len(holders), "late": len(late)}

    def _begin(self, world: Simulation, now_s: float) -> None:
        self._next_s = math.inf
        for number, entry in enumerate(self.entries):
            fault = entry.fault
            if fault.duration == 0 or entry.cleared_s is not None or number in self._felt:
                continue
            if fault.at > now_s + INSTANT_S:
                self._next_s = min(self._next_s, fault.at)
                continue
            # What cuts a link or crosses the site can stop any drone.
            named = fault.drones if isinstance(fault, ProcessFault | Targeted) else None
            is_hit = np.isin(world.ids, named or world.ids) & (entry.back_s is None)
            self._felt[number] = is_hit, np.zeros(len(world.ids))
            entry.queue = self._jobs.queue if entry.queue is None else entry.queue

    def _keepers(self, count: int, now_s: float) -> Array:
        """For each drone, the first of the process faults that hold it, or else one that did."""
        keepers = np.full(count, -1)
        faults = {number: self.entries[number].fault for number in self._felt}
        ranks = {number: (one.is_over(now_s), one.at, number) for number, one in faults.items()}
        for number in sorted(faults, key=ranks.__getitem__, reverse=True):
            if isinstance(faults[number], ProcessFault):
                keepers[self._felt[number][0]] = number
        return keepers

    def _follow(self, number: int, is_idle: Array, now_s: float) -> None:
        entry, (is_hit, stood_s), jobs = self.entries[number], self._felt[number], self._jobs
        stood_s[:] = (stood_s + CYCLE_S) * (is_idle & is_hit)
        if stopped := np.flatnonzero(stood_s > _STOPPED_AFTER_S + INSTANT_S).tolist():
            entry.has_stopped = True
            entry.held.update(jobs.held_by(stopped))
        if entry.has_stopped:
            entry.held.update(jobs.waiting_since(entry.fault.at))
        self.unsaved.add(number)
        if not entry.fault.is_over(now_s):
            return
        is_hit &= is_idle
        if entry.back_s is None and not is_hit.any():
            # They are looked at once a cycle, so this is since the last look.
            entry.back_s = max(now_s - CYCLE_S, entry.fault.until)
        if entry.back_s is not None and not (entry.has_stopped and jobs.queue > (entry.queue or 0)):
            entry.cleared_s = now_s
            del self._felt[number]


def _late(entry: Entry, jobs: Jobs) -> Iterable[int]:
    """One that was late before the fault began is not its doing."""
    return (job for job in entry.held if jobs.is_late(job) and jobs.due_s(job) >= entry.fault.at)


def _row(entry: Entry, jobs: Jobs, holders: Counter[int], now_s: float) -> Json:
    fault, done_s = entry.fault, [jobs.done_s(job) for job in entry.held]
    undelivered = sum(map(math.isnan, done_s))
    back_s = recovery_s = None
    if entry.back_s is not None:
        back_s = round(entry.back_s - fault.until, 2)
        recovery_s = None if undelivered else round(max([entry.back_s, *done_s]) - fault.until, 2)
    late = sorted(_late(entry, jobs))
    return {
        "fault": fault.model_dump(exclude_none=True, exclude={"at", "duration"}),
        "began_s": round(fault.at, 2),
        "ended_s": round(fault.until, 2) if fault.is_over(now_s) else None,
        "held": len(entry.held),
        "late": len(late),
        "undelivered": undelivered,
        "shared": sum(holders[job] > 1 for job in entry.held),
        "collisions": entry.collisions,
        "drones_back_s": back_s,
        "recovery_s": recovery_s,
        "late_orders": jobs.names(late),
    }


def _with_overlaps(rows: list[Json]) -> list[Json]:
    """Two faults overlap if one began before the round had recovered from the other."""
    ids, starts_s = (np.array([row[name] for row in rows]) for name in ("id", "began_s"))
    ends_s = np.array(
        [
            math.inf if row["recovery_s"] is None else row["ended_s"] + row["recovery_s"]
            for row in rows
        ]
    )
    return [
        row
        | {"overlaps": ids[(starts_s < end_s) & (ends_s > start_s) & (ids != row["id"])].tolist()}
        for row, start_s, end_s in zip(rows, starts_s, ends_s, strict=True)
    ]
