"""All that there is to tell of a run, from one pass over its recording."""

import json
import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgpack

from swarmrt.explain.older import infer_changes
from swarmrt.explain.reasons import REASONS, UNKNOWN, Reason
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import NO_DRONE
from swarmrt.results.reader import RunFolder, faults_by_number
from swarmrt.results.recording import Poses
from swarmrt.results.wording import name_drones
from swarmrt.world.states import Change

LAST_S, MAX_COLLISIONS = 3, 5
# What a fault did outlasts it by about this long.
_AFTERMATH_S = 2.0
# These act on their own drones alone. The others act on links too.
_PERSONAL = ("kill", "pause", "late_start", "blackout", "position_noise", "gust", "drift")
_SIZES = ("loss", "burst_loss", "delay", "jitter", "bandwidth", "sigma")


class Phase(NamedTuple):
    """A time in which a drone's state has one reason."""

    from_s: float
    to_s: float
    reason: str
    waits_for: int | None  # an id
    place: str
    margin_m: float  # the largest; 0 if it was not recorded

    @property
    def meaning(self) -> Reason:
        return REASONS.get(self.reason, UNKNOWN)

    @property
    def state(self) -> str:
        return self.meaning.state

    @property
    def because(self) -> str:
        meaning = self.meaning
        other = meaning.nameless if self.waits_for is None else f"drone {self.waits_for}"
        words = meaning.because.format(other=other, place=self.place)
        is_bound_there = self.place and "{place}" not in meaning.because
        return f"{words}; it is bound for pad {self.place}" if is_bound_there else words


class Story:
    def __init__(self, run: RunFolder) -> None:
        self.run, recording = run, run.recording
        self.ids, events = recording.ids, list[dict[str, Any]]()
        self.events_by_kind: dict[str, list[dict[str, Any]]] = {}
        # The first few, each with the poses that led up to it.
        self.collisions: list[tuple[dict[str, Any], list[Poses]]] = []
        recent, changes = deque[tuple[float, bytes]](maxlen=LAST_S * TICKS_PER_S + 1), []
        for topic, time_s, data in recording.messages("/positions", "/states", "/events"):
            if topic == "/positions":
                recent.append((time_s, data))
            elif topic == "/states":
                changes.append((time_s, data))
            else:
                events.append(event := json.loads(data))
                self.events_by_kind.setdefault(event["kind"], []).append(event)
                if event["kind"] == "collision" and len(self.collisions) < MAX_COLLISIONS:
                    self.collisions.append((event, [recording.poses_in(*one) for one in recent]))
        self.end_s, self.faults = round(run.end_s, 2), faults_by_number(events)
        self.has_states = bool(changes) or not recent
        self.phases = self._phases_of(
            ((time_s, msgpack.unpackb(data)) for time_s, data in changes)
            if changes
            else infer_changes(recording, events)
        )

    def fault_behind(self, drone: int, phase: Phase) -> int | None:
        """The number of a fault that can cause the phase, and held for most of it."""
        found, most_s = None, (phase.to_s - phase.from_s) / 2
        for number, (start_s, end_s, fault) in self.faults.items() if phase.meaning.faults else ():
            is_hit = fault["kind"] in phase.meaning.faults and _hits(fault, drone, phase.waits_for)
            until_s = math.inf if end_s is None else end_s + _AFTERMATH_S
            held_s = min(until_s, phase.to_s) - max(start_s, phase.from_s)
            if is_hit and held_s >= most_s:
                found, most_s = number, held_s
        return found

    def name_fault(self, number: int) -> str:
        start_s, end_s, fault = self.faults[number]
        whom = f" of {name_drones(fault['drones'])}" if fault.get("drones") else ""
        until = "on" if end_s is None else f"to {end_s:g} s"
        sizes = " and ".join(f"{key} {fault[key]:g}" for key in _SIZES if fault.get(key))
        whom += sizes and f" with {sizes}"
        return f"fault {number}: {fault['kind']}{whom}, from {start_s:g} s {until}"

    def _phases_of(self, batches: Iterable[tuple[float, list[Change]]]) -> dict[int, list[Phase]]:
        # For each drone, rows of when a phase began, what it is, and its largest margin.
        begun: list[list[list[Any]]] = [[] for _ in self.ids]
        for time_s, changes in batches:
            for drone, reason, waits_for, place, margin_m in changes:
                rows, what = begun[drone], (reason, waits_for, place)
                if rows and rows[-1][1] == what:
                    rows[-1][2] = max(rows[-1][2], margin_m)
                elif time_s < self.end_s or not rows:
                    rows.append([time_s, what, margin_m])
        names: dict[int, int | None] = {**dict(enumerate(self.ids)), NO_DRONE: None}
        return {
            drone_id: [
                Phase(from_s, to_s, reason, names[waits_for], place, margin_m)
                for (from_s, (reason, waits_for, place), margin_m), to_s in zip(
                    rows, [*(row[0] for row in rows[1:]), self.end_s], strict=False
                )
            ]
            for drone_id, rows in zip(self.ids, begun, strict=True)
        }


def name_place(point: list[float]) -> str:
    return f"({', '.join(f'{one:.2f}' for one in point)})"


def _hits(fault: dict[str, Any], drone: int, other: int | None) -> bool:
    """Whether a fault acts on a drone, or on its link to the one that it waits for."""
    kind, targets = fault["kind"], fault.get("drones")
    if not targets:
        return True
    if kind in _PERSONAL:
        return drone in targets and other is None
    if other is None:  # a cut has drones on both of its sides
        return kind != "radio" or drone in targets
    if kind == "partition":
        return (drone in targets) != (other in targets)
    return drone in targets or other in targets
