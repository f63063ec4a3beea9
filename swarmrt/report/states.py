"""Each drone's states over time, for the page's timeline."""

import heapq
from typing import Any

from swarmrt.explain.spans import DOWN, WAITING, Span

MAX_SPANS = 100_000
# All that an older recording tells of a drone that waits, idles or charges.
STANDING = "standing"
_MOVING = ("flying", "routing")
_WORKING = ("loading", "unloading", "charging", "dwelling")


def timeline(spans: dict[int, list[Span]], ids: list[int]) -> dict[str, Any]:
    """Of too many spans, the shortest are left out. They still count in the totals."""
    lengths_s = (_length_s(span) for own in spans.values() for span in own)
    longest_s = heapq.nlargest(MAX_SPANS + 1, lengths_s)
    too_short_s = longest_s[-1] if len(longest_s) > MAX_SPANS else None
    meanings: dict[tuple[str, str], int] = {}
    rows = [
        [
            [
                round(span.from_s, 2),
                _length_s(span),
                meanings.setdefault((span.state, span.because), len(meanings)),
            ]
            for span in spans[drone_id]
            if too_short_s is None or _length_s(span) > too_short_s
        ]
        for drone_id in ids
    ]
    return {
        "spans": rows,
        "meanings": [
            {"state": state, "group": _group(state), "because": why} for state, why in meanings
        ],
        "tooShort": too_short_s,
        "lost": [round(time_in_s(spans[drone_id], WAITING | DOWN), 2) for drone_id in ids],
    }


def time_in_s(spans: list[Span], states: frozenset[str]) -> float:
    return sum((span.to_s - span.from_s for span in spans if span.state in states), 0.0)


def _length_s(span: Span) -> float:
    return round(span.to_s - span.from_s, 2)


def _group(state: str) -> str:
    if state == STANDING:
        return state
    groups = {"down": DOWN, "waiting": WAITING, "moving": _MOVING, "working": _WORKING}
    return next((name for name, states in groups.items() if state in states), "resting")
