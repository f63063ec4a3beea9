"""Each drone's flight as spans of one state, in words."""

from typing import NamedTuple

from swarmrt.explain.reasons import DOWN, WAITING
from swarmrt.explain.story import Phase, Story
from swarmrt.results.reader import RunFolder

__all__ = ["DOWN", "WAITING", "Span", "span_of", "spans_of"]


class Span(NamedTuple):
    from_s: float
    to_s: float
    state: str
    because: str
    waits_for: list[int]  # ids


def spans_of(run: RunFolder) -> dict[int, list[Span]]:
    """By drone id. They cover the flight without a gap."""
    story = Story(run)
    return {
        drone: [span_of(story, drone, phase) for phase in phases]
        for drone, phases in story.phases.items()
    }


def span_of(story: Story, drone: int, phase: Phase) -> Span:
    number = story.fault_behind(drone, phase)
    because = phase.because + ("" if number is None else f" ({story.name_fault(number)})")
    waits_for = [] if phase.waits_for in (None, drone) else [phase.waits_for]
    return Span(phase.from_s, phase.to_s, phase.state, because, waits_for)
