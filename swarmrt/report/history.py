"""What the report needs of a run's events, from one reading of them."""

import heapq
import math
from collections import Counter, defaultdict
from typing import Any

from swarmrt.results.reader import RunFolder

# Of each kind of event; a run that goes badly wrong can have any number.
MAX_LISTED = 100
_SLOWEST_LISTED = 5
_MAX_GOALS = 50_000
Event = dict[str, Any]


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
        for event in run.recording.events():
            self._add(event)
        for drone_id in run.recording.ids:
            self._replace_goals(drone_id, run.end_s + 1, [])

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
        elif kind == "delivery":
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
