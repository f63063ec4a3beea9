"""`swarmrt sweep`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment, options


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="The values of a key, or of `drones`. Repeat it to fly every combination.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds for each setting.")] = 10,
    first_seed: experiment.FirstSeed = 1,
    drones: options.Drones = None,
    duration: options.Duration = None,
    overrides: options.Overrides = None,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
    scheduler: experiment.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Fly a scenario over seeds and values, into a CSV file and a table."""
    from swarmrt.experiments.flights import Flight, read_overrides, seed_range
    from swarmrt.experiments.sweep import read_grid, sweep

    base = Flight(scenario, read_overrides(overrides, duration), drones, allow_code=allow_code)
    grid, chosen = read_grid(vary or []), seed_range(first_seed, seeds, "--seeds")
    experiment.finish(
        sweep(base, grid, chosen, experiment.workers(jobs, scheduler, allow_code), out)
    )
