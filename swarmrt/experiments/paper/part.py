"""A part of the evaluation: the cases to fly, and how to present what came of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from swarmrt.experiments.flights import Flight
from swarmrt.experiments.pool import Json

_Value = TypeVar("_Value")
# No part has more of its own accord.
MOST_SEEDS = 100


class Case(NamedTuple):
    """A row of a table."""

    labels: Json
    flights: list[Flight]


class Measured(NamedTuple):
    labels: Json
    rows: list[Json]  # one for each flight


@dataclass(frozen=True)
class Part:
    title: str
    cases: list[Case]
    # Draws its plot at the path, if it has one, and returns Markdown.
    present: Callable[[list[Measured], Path], str]
    task: str = "flight"
    # False where it is the point that some flights collide.
    must_be_safe: bool = True


@dataclass(frozen=True)
class Scale:
    first_seed: int
    seeds: int | None = None  # instead of each part's own number
    quick: bool = False

    def pick(self, full: _Value, quick: _Value) -> _Value:
        return quick if self.quick else full

    def case(self, labels: Json, flight: Flight, seeds: int) -> Case:
        count = self.seeds or self.pick(seeds, 1)
        return Case(labels, flight.over(range(self.first_seed, self.first_seed + count)))


def grouped(measured: list[Measured], label: str) -> dict[str, list[Measured]]:
    groups: dict[str, list[Measured]] = {}
    for one in measured:
        groups.setdefault(str(one.labels[label]), []).append(one)
    return groups


def image(path: Path, title: str) -> str:
    return f"\n\n![{title}]({path.name})"
