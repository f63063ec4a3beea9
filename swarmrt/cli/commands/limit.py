"""`swarmrt limit`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment, options


def register(app: typer.Typer) -> None:
    app.command()(limit)


def limit(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=LOW..HIGH", help="A key that takes a number, or `drones`."),
    ],
    seeds: Annotated[int, typer.Option(metavar="N", help="A value holds if all pass.")] = 10,
    step: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="How fine. Default: 1 to 2.5% of the range, or 1 for counts."
        ),
    ] = None,
    first_seed: experiment.FirstSeed = 1,
    drones: options.Drones = None,
    duration: options.Duration = None,
    overrides: options.Overrides = None,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
    scheduler: experiment.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Find the value at which runs stop passing, with few flights."""
    from swarmrt.errors import InputError
    from swarmrt.experiments.flights import Flight, read_overrides, seed_range
    from swarmrt.experiments.limit import limit
    from swarmrt.experiments.span import read_span

    if len(vary) > 1:
        raise InputError("--vary: a limit is of one key; give the others a value with --set")
    chosen = seed_range(first_seed, seeds, "--seeds")
    base = Flight(scenario, read_overrides(overrides, duration), drones, chosen[0], allow_code)
    span, workers = read_span(vary[0], step, base), experiment.workers(jobs, scheduler, allow_code)
    experiment.finish(limit(base, span, chosen, workers, out))
