"""What the report needs of a run's events, from one reading of them."""

import heapq
import math
from collections import Counter, defaultdict
from typing import Any

from swarmrt.results.recording import Recording

# Of each kind of event; a run that goes badly wrong can have any number.
MAX_LISTED = 100
_SLOWEST_LISTED = 5
_MAX_GOALS = 50_000
_REACHED = ("arrival", "waypoint", "delivery")
Event = dict[str, Any]


class History:
    def __init__(self, recording: Recording) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, list[Event]] = defaultdict(list)
        # By drone id: the time and place of each goal that it reached.
        self.reached: dict[int, list[list[float]]] = defaultdict(list)
        self.waypoints_passed: Counter[int] = Counter()
        # Entry k counts the deliveries that took over k, up to k + 1 seconds.
        self.delivery_seconds: Counter[int] = Counter()
        self.slowest_deliveries: list[tuple[float, float, int]] = []  # took, ended, drone id
        for event in recording.events():
            self._add(event)

    def _add(self, event: Event) -> None:
        kind = event["kind"]
        self.counts[kind] += 1
        if self.counts[kind] <= MAX_LISTED:
            self.first[kind].append(event)
        if kind not in _REACHED:
            return
        drone_id = event["drones"][0]
        self.waypoints_passed[drone_id] += kind == "waypoint"
        if self.counts[kind] <= _MAX_GOALS:
            self.reached[drone_id].append([event["t"], *(round(one, 2) for one in event["goal"])])
        if kind == "delivery":
            self.delivery_seconds[max(math.ceil(event["took_s"]) - 1, 0)] += 1
            slowest = [*self.slowest_deliveries, (event["took_s"], event["t"], drone_id)]
            self.slowest_deliveries = heapq.nlargest(_SLOWEST_LISTED, slowest)
