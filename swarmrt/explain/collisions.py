"""A collision: who it was, its cause, and the last seconds before it."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmrt.explain.spans import Span, span_of
from swarmrt.explain.story import LAST_S, Story
from swarmrt.protocol.clock import TICK_S, TICKS_PER_S
from swarmrt.protocol.settings import PilotSettings
from swarmrt.results.reader import movers_at
from swarmrt.results.recording import Poses
from swarmrt.world.causes import CAUSES

_STEP_TICKS = TICKS_PER_S // 2


class Moment(NamedTuple):
    time_s: float
    apart_m: float | None  # the centres of two drones
    speeds: list[float]  # m/s


class Collision(NamedTuple):
    time_s: float
    drones: list[int]
    other: str  # what the first of them met
    position: list[float]
    cause: str | None  # older recordings have none
    because: str
    faults: list[str]  # that held in the last seconds
    moments: list[Moment]
    spans: dict[int, list[Span]]


def collisions_of(story: Story) -> list[Collision]:
    """The first few."""
    return [_collision(story, event, poses) for event, poses in story.collisions]


def _collision(story: Story, event: dict[str, Any], poses: list[Poses]) -> Collision:
    time_s, drones, cause = event["t"], event["drones"], event.get("cause")
    since_s, columns = time_s - LAST_S, [story.ids.index(drone) for drone in drones]
    faults = [
        story.name_fault(number)
        for number, (start_s, end_s, _) in story.faults.items()
        if start_s <= time_s and (end_s is None or end_s > since_s)
    ]
    moments = []
    for row in reversed(range(len(poses) - 1, 0, -_STEP_TICKS)):
        places, before = (poses[one].positions[columns] for one in (row, row - 1))
        speeds = (np.linalg.norm(places - before, axis=1) / TICK_S).tolist()
        apart_m = math.dist(*places) if len(drones) > 1 else None
        moments.append(Moment(poses[row].time_s, apart_m, speeds))
    spans = {
        drone: [
            span_of(story, drone, phase)
            for phase in story.phases[drone]
            if phase.from_s <= time_s and phase.to_s > since_s
        ]
        for drone in drones
    }
    because = CAUSES.get(str(cause), "this recording does not say")
    other, place = _other(story, event), event["position"]
    return Collision(time_s, drones, other, place, cause, because, faults, moments, spans)


def _other(story: Story, event: dict[str, Any]) -> str:
    if len(event["drones"]) > 1:
        return f"drone {event['drones'][1]}"
    movers = movers_at(story.faults.values(), event["t"])
    gaps_m = np.linalg.norm(movers[:, :3] - event["position"], axis=1) - movers[:, 6]
    # The contact was at some instant of the last tick.
    gaps_m -= np.linalg.norm(movers[:, 3:6], axis=1) * TICK_S
    is_hit = len(movers) and gaps_m.min() < _reach_m(story.run.resolved.settings)
    return "a moving obstacle" if is_hit else "an obstacle or the bounds"


def _reach_m(settings: PilotSettings) -> float:
    return settings.radius_m + settings.max_speed * TICK_S
