"""What the report needs of a run's events, from one reading of them."""

import heapq
import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from swarmrt.results.reader import RunFolder

# Of each kind of event; a run that goes badly wrong can have any number.
MAX_LISTED = 100
_SLOWEST_LISTED = 5
_MAX_GOALS = 50_000
_HANDOVERS = ("order_picked_up", "order_delivered", "order_returned")
Event = dict[str, Any]


class Closure(NamedTuple):
    pad: str
    from_s: float
    to_s: float | None  # None if it outlasted the recording
    why: str


class History:
    def __init__(self, run: RunFolder) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, list[Event]] = defaultdict(list)
        # By drone id: rows of the time until which a goal held, and its place.
        self.goals: dict[int, list[list[float]]] = {one: [] for one in run.recording.ids}
        self._ahead = {drone.id or 0: drone.waypoints for drone in run.resolved.scenario.drones}
        # Entry k counts the deliveries that took over k, up to k + 1 seconds.
        self.delivery_seconds: Counter[int] = Counter()
        self.slowest_deliveries: list[tuple[float, float, int]] = []  # took, ended, drone id
        self.handovers: list[Event] = []
        self.closures: list[Closure] = []
        self._closed: dict[str, int] = {}  # by pad, its place among the closures
        self.collisions: Counter[int] = Counter()  # by drone id
        self.deliveries: Counter[int] = Counter()
        self.arrived_s: dict[int, float] = {}
        for event in run.recording.events():
            self._add(event)
        for drone_id in run.recording.ids:
            # The goals that it never got to are still part of its route.
            while ahead := self._ahead[drone_id]:
                self._replace_goals(drone_id, run.end_s + 1, ahead[1:])

    def _add(self, event: Event) -> None:
        kind = event["kind"]
        if kind == "control" and event["request"]["command"] == "status":
            return
        self.counts[kind] += 1
        if self.counts[kind] <= MAX_LISTED:
            self.first[kind].append(event)
        drone_id = next(iter(event["drones"]), -1)
        if kind == "waypoint":
            self._replace_goals(drone_id, event["t"], self._ahead[drone_id][1:])
        elif kind == "control" and "goals" in event["request"]:
            self._replace_goals(drone_id, event["t"], event["request"]["goals"])
        elif kind == "arrival":
            self.arrived_s[drone_id] = event["t"]
        elif kind == "collision":
            self.collisions.update(event["drones"])
        elif kind == "pad_closed":
            self._closed[event["pad"]] = len(self.closures)
            self.closures.append(Closure(event["pad"], event["t"], None, event["why"]))
        elif kind == "pad_opened" and event["pad"] in self._closed:
            at = self._closed.pop(event["pad"])
            self.closures[at] = self.closures[at]._replace(to_s=event["t"])
        elif kind in _HANDOVERS:
            self.handovers.append(event)
            self.deliveries[drone_id] += kind == "order_delivered"
        elif kind == "delivery":
            self.deliveries[drone_id] += 1
            if self.counts[kind] <= _MAX_GOALS:
                self._ahead[drone_id] = [event["goal"]]
                self._replace_goals(drone_id, event["t"], [])
            self.delivery_seconds[max(math.ceil(event["took_s"]) - 1, 0)] += 1
            slowest = [*self.slowest_deliveries, (event["took_s"], event["t"], drone_id)]
            self.slowest_deliveries = heapq.nlargest(_SLOWEST_LISTED, slowest)

    def _replace_goals(self, drone_id: int, time_s: float, goals: list[list[float]]) -> None:
        if ahead := self._ahead[drone_id]:
            self.goals[drone_id].append([time_s, *(round(one, 3) for one in ahead[0])])
        self._ahead[drone_id] = goals
