"""Finds the longest waits, and follows each from drone to drone to its root."""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from swarmrt.explain.reasons import DOWN, REASONS, WAITING
from swarmrt.explain.story import Phase, Story, name_place
from swarmrt.results.wording import name_drones

LEAST_WAIT_S = 2.0
# A drone that tries to get on for less than this, and is held up again, is in the same wait.
_TRY_S = 3.0
# A drone is asked why it waited only if it did so for this share of the time. Another cause than
# its main one is followed only if it took this share of that one's time.
_WAITED_SHARE, _OTHER_SHARE = 0.25, 0.2
_MOST_FOLLOWED, _MOST_LINKS = 200, 12
# The flight that closed a pad by not getting to it ended at most this long before.
_ATTEMPT_S = 30.0
_STOPPED = {name for name, reason in REASONS.items() if reason.state in WAITING | DOWN}
_UNDER_WAY = {name for name, reason in REASONS.items() if reason.state in ("flying", "routing")}
_MISSED = {"pad_missed", "orders_missed", "standing_missed"}
# These follow from a stall, and say nothing of its cause.
_SYMPTOMS = {"backing_off", "still"}


class Link(NamedTuple):
    drone: int
    phase: Phase  # from the first to the last time that it had this reason


class Root(NamedTuple):
    kind: str  # "fault", "circle", "busy", or the state that the last drone of the chain was in
    what: str

    @property
    def is_traffic(self) -> bool:
        """Then something else may well have caused the traffic."""
        return self.kind in ("circle", "busy")


class Wait(NamedTuple):
    drone: int
    from_s: float
    to_s: float
    chain: list[Link]  # it begins with the drone itself
    root: Root


def longest_waits(story: Story, drones: Iterable[int]) -> list[list[Wait]]:
    """Grouped by their root, and the longest first. Being out of action counts as a wait."""
    stops = (stop for drone in drones for stop in _stops(drone, story.phases[drone]))
    by_root: dict[Root, list[Wait]] = {}
    for drone, from_s, to_s in heapq.nlargest(_MOST_FOLLOWED, stops, lambda one: one[2] - one[1]):
        chain, root = _Search(story).follow([], drone, from_s, to_s)
        by_root.setdefault(root, []).append(Wait(drone, from_s, to_s, chain, root))
    return list(by_root.values())


def _stops(drone: int, phases: list[Phase]) -> Iterator[tuple[int, float, float]]:
    from_s = to_s = 0.0
    is_open = False
    for phase in phases:
        if phase.reason not in _STOPPED:
            is_open = is_open and phase.reason in _UNDER_WAY and phase.to_s <= to_s + _TRY_S
            continue
        if not is_open:
            if to_s >= from_s + LEAST_WAIT_S:
                yield drone, from_s, to_s
            from_s, is_open = phase.from_s, True
        to_s = phase.to_s
    if to_s >= from_s + LEAST_WAIT_S:
        yield drone, from_s, to_s


class _Search:
    """Depth first, the weightiest cause first. It asks each drone once."""

    def __init__(self, story: Story) -> None:
        self._story, self._asked = story, set[int]()

    def follow(
        self, chain: list[Link], drone: int, from_s: float, to_s: float
    ) -> tuple[list[Link], Root]:
        self._asked.add(drone)
        causes = self._causes(
            drone, from_s, to_s, bool(chain) and chain[-1].phase.reason in _MISSED
        )
        first = None
        for cause in causes:
            if first and cause.waits_for in self._asked:
                continue
            found = self._explain([*chain, Link(drone, cause)])
            if not first and not found[1].is_traffic:
                return found
            if found[1].kind == "fault" or found[1].kind in DOWN:
                return found
            first = first or found
        assert first
        return first

    def _explain(self, chain: list[Link]) -> tuple[list[Link], Root]:
        story, (drone, phase) = self._story, chain[-1]
        other, number = phase.waits_for, story.fault_behind(drone, phase)
        fault = None if number is None else Root("fault", story.name_fault(number))
        if phase.reason not in _STOPPED:
            return chain, _busy(chain)
        if other is None or len(chain) >= _MOST_LINKS:
            return chain, fault or Root(phase.state, self._own_cause(drone, phase))
        if phase.reason in _MISSED:
            return self.follow(chain, other, phase.from_s - _ATTEMPT_S, phase.to_s)
        drones = [link.drone for link in chain]
        if other in drones:
            circle = name_drones(sorted(set(drones[drones.index(other) :])))
            return chain, fault or Root("circle", f"{circle} wait for each other, in a circle")
        longer, root = self.follow(chain, other, phase.from_s, phase.to_s)
        return (chain, fault) if fault and longer[-1].phase.state not in DOWN else (longer, root)

    def _own_cause(self, drone: int, phase: Phase) -> str:
        if phase.reason == "host_lost":
            return f"host {phase.place} was lost"
        # On board, a node that holds for a reason of its own logs that.
        kind = "holding" if phase.reason in ("still", "blind") else phase.reason
        events = self._story.events_by_kind.get(kind, [])
        told = [one for one in events if drone in one["drones"] and one["t"] <= phase.to_s]
        what, last = f"drone {drone}: {phase.because}", told[-1] if told else {}
        if "why" in last:
            return f"{what}: {last['why']}"
        return f"{what} at {name_place(last['goal'])}" if "goal" in last else what

    def _causes(self, drone: int, from_s: float, to_s: float, is_attempt: bool) -> list[Phase]:
        """The reasons for which it waited, the weightiest first; or else what it mostly did.

        For an attempt to get to a pad, the pad that it thereby closed is no reason.
        """
        phases = self._story.phases[drone]
        first = max(bisect_right(phases, from_s, key=lambda phase: phase.from_s) - 1, 0)
        seconds, merged = Counter[object](), dict[object, Phase]()
        for phase in islice(phases, first, None):
            if merged and phase.from_s >= to_s:
                break
            key, until_s = phase[2:5], min(phase.to_s, to_s)
            since_s = max(phase.from_s, from_s)
            before = merged.get(key, phase._replace(from_s=since_s))
            merged[key] = before._replace(
                to_s=until_s, margin_m=max(before.margin_m, phase.margin_m)
            )
            seconds[key] += until_s - since_s  # type: ignore[assignment]
        ranked = [(merged[key], took_s) for key, took_s in seconds.most_common()]
        if is_attempt:
            ranked = [one for one in ranked if one[0].reason not in _MISSED] or ranked
        stopped = [one for one in ranked if one[0].reason in _STOPPED]
        all_s = sum(took_s for _, took_s in ranked)
        if not stopped or sum(took_s for _, took_s in stopped) < _WAITED_SHARE * all_s:
            return [next(phase for phase, _ in ranked if phase.reason not in _STOPPED)]
        stopped = [one for one in stopped if one[0].reason not in _SYMPTOMS] or stopped
        return [phase for phase, took_s in stopped if took_s >= _OTHER_SHARE * stopped[0][1]]


def _busy(chain: list[Link]) -> Root:
    """For a chain that ends at a drone which was not held up itself."""
    drone, phase = chain[-1]
    if len(chain) > 1 and (waiting := chain[-2].phase).reason in _MISSED:
        return Root("pad closed", f"drone {drone} did not get to pad {waiting.place} in time")
    if len(chain) > 1 and (waiting := chain[-2].phase).reason == "queueing":
        return Root("busy", f"pad {waiting.place} is busy")
    if phase.reason in _UNDER_WAY:
        return Root("busy", f"traffic: drone {drone} is on its way")
    return Root("busy", f"drone {drone} is in the way, and {phase.because}")
