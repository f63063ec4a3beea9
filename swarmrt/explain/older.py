"""The states that the positions and events tell of, for a recording that has none of its own."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import NO_DRONE
from swarmrt.results.recording import Recording
from swarmrt.world.states import STILL_M, STILL_S, Change, State

# The first of these that holds for a drone is its reason.
_BY_FAULT = {"kill": "killed", "late_start": "killed", "pause": "paused", "blackout": "blind"}
_RANKS = ("killed", "paused", "host_lost", "crashed", "planner_failed", "grounded", "blind")
# A drone is down for these until it next answers.
_UNTIL_ANSWER = {"crash": "crashed", "host_lost": "host_lost"}
_AT_REST = {"arrival": "arrived", "unreachable": "unreachable"}


def infer_changes(
    recording: Recording, events: list[dict[str, Any]]
) -> Iterator[tuple[float, list[Change]]]:
    facts, coming = _Facts(recording.ids), deque(events)
    told: list[State | None] = [None] * len(recording.ids)
    answers = recording.pilot_tables()
    stood_at, since_s, answered_s = None, np.zeros(len(told)), -1.0
    for time_s, positions, _ in islice(recording.poses(), 0, None, TICKS_PER_CYCLE):
        has_news = False
        while facts.is_anyone_unheard and answered_s < time_s:
            answered_s, table = next(answers, (np.inf, np.empty((0, 4))))
            has_news |= facts.hear(table[:, 0].astype(int).tolist(), answered_s)
        while coming and coming[0]["t"] <= time_s:
            has_news |= facts.note(coming.popleft())
        stood_at = positions.copy() if stood_at is None else stood_at
        has_moved = np.linalg.norm(positions - stood_at, axis=1) > STILL_M
        stood_at[has_moved], since_s[has_moved] = positions[has_moved], time_s
        is_still = time_s > since_s + STILL_S
        has_turned, facts.is_still = is_still != facts.is_still, is_still
        changes = []
        for drone in np.flatnonzero(has_turned | has_news | (time_s == 0)).tolist():
            if (state := facts.state_of(drone, time_s)) != told[drone]:
                told[drone] = state
                changes.append((drone, *state, 0.0))
        yield time_s, changes


class _Facts:
    """What the events so far say."""

    def __init__(self, ids: list[int]) -> None:
        self._index_of = {drone_id: index for index, drone_id in enumerate(ids)}
        self.is_still = np.zeros(len(ids), bool)
        self._holds: list[dict[object, State]] = [{} for _ in ids]  # by their cause
        self._unheard: dict[int, float] = {}
        self._at_rest: dict[int, tuple[float, str]] = {}
        self._closed: dict[str, State] = {}

    @property
    def is_anyone_unheard(self) -> bool:
        return bool(self._unheard)

    def hear(self, drones: list[int], time_s: float) -> bool:
        back = [drone for drone in drones if time_s > self._unheard.get(drone, np.inf)]
        for drone in back:
            del self._unheard[drone], self._holds[drone]["unheard"]
        return bool(back)

    def note(self, event: dict[str, Any]) -> bool:
        """Return whether it may change a state."""
        kind, drones = event["kind"], [self._index_of[one] for one in event["drones"]]
        if kind == "pad_closed" and (found := re.match(r"drone (\d+) (blocks)?", event["why"])):
            reason = "standing_blocked" if found[2] else "standing_missed"
            self._closed[event["pad"]] = State(reason, self._index_of[int(found[1])], event["pad"])
        elif kind == "pad_opened":
            self._closed.pop(event["pad"], None)
        for drone in drones:
            holds = self._holds[drone]
            if kind == "fault" and event["fault"]["kind"] in _BY_FAULT:
                holds[event["number"]] = State(_BY_FAULT[event["fault"]["kind"]])
            elif kind == "fault_end":
                holds.pop(event["number"], None)
            elif kind in _UNTIL_ANSWER:
                holds["unheard"] = State(_UNTIL_ANSWER[kind], NO_DRONE, event.get("host", ""))
                self._unheard[drone] = event["t"] + 0.1  # its last answer may be recorded later
            elif kind in _RANKS:
                holds[kind] = State(kind)
            elif kind in _AT_REST:
                self._at_rest[drone] = event["t"], _AT_REST[kind]
            elif kind in ("waypoint", "delivery", "control"):
                self._at_rest.pop(drone, None)
        return bool(kind != "delivery")

    def state_of(self, drone: int, time_s: float) -> State:
        if holds := self._holds[drone].values():
            return min(holds, key=lambda state: _RANKS.index(state.reason))
        since_s, reason = self._at_rest.get(drone, (0.0, ""))
        if reason and (self.is_still[drone] or time_s < since_s + STILL_S):
            return State(reason)
        if not self.is_still[drone]:
            return State("moving")
        return next(iter(self._closed.values()), State("standing"))
