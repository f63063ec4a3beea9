"""The arguments that every command which takes a scenario shares."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swarmrt.text import printable

if TYPE_CHECKING:
    from swarmrt.runtime.options import RunOptions
    from swarmrt.scenario.resolve import Resolved

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `swarmrt list`.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's seed.")]
Drones = Annotated[int | None, typer.Option(metavar="N", help="How many drones fly.")]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Simulated seconds at most.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Replaces a key. Can be repeated."),
]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Trust the Python code that the scenario names.")
]
METRICS_HELP = "Serve Prometheus metrics there. Without an IP, on loopback."
Metrics = Annotated[str | None, typer.Option(metavar="[IP:]PORT", help=METRICS_HELP)]
JUNIT_HELP = "Write the verdict and each expectation there, as JUnit XML."
Junit = Annotated[Path | None, typer.Option(metavar="FILE", help=JUNIT_HELP)]
CLOCK_HELP = "Wait for every drone, or keep to the wall clock and refuse late plans."


class Clock(StrEnum):
    lockstep = "lockstep"
    free = "free"


def scenario_from_options(
    source: str,
    seed: int | None = None,
    drones: int | None = None,
    duration: float | None = None,
    overrides: list[str] | None = None,
    allow_code: bool = False,
) -> "Resolved":
    from swarmrt.scenario.load import load_scenario, parse_override

    keys = dict(map(parse_override, overrides or []))
    given = {"seed": seed, "duration": duration}
    keys |= {key: value for key, value in given.items() if value is not None}
    resolved = load_scenario(source, keys, drones, allow_code)
    print_notes(resolved.notes)
    return resolved


def with_metrics(how: "RunOptions", address: str | None) -> "RunOptions":
    if not address:
        return how
    from swarmrt.network.addresses import check_port
    from swarmrt.runtime.metrics import open_metrics

    check_port(address, "--metrics")
    return how.watched_by(open_metrics, address)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)
