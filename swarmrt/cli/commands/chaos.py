"""`swarmrt chaos`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment, options


def register(app: typer.Typer) -> None:
    app.command()(chaos)


def chaos(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="SCENARIO", help="Default: a small random one for each schedule."),
    ] = None,
    schedules: Annotated[int, typer.Option(metavar="N", help="How many to fly.")] = 100,
    first_seed: experiment.FirstSeed = 1,
    shrink: Annotated[bool, typer.Option(help="Make each failure as small as possible.")] = True,
    overrides: options.Overrides = None,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
    scheduler: experiment.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Fly random fault schedules, and shrink each failure to a small scenario."""
    from swarmrt.experiments.chaos import Schedule, chaos
    from swarmrt.experiments.flights import read_overrides, seed_range

    base = Schedule(scenario, read_overrides(overrides), first_seed, allow_code)
    seeds = seed_range(first_seed, schedules, "--schedules")
    experiment.finish(
        chaos(base, seeds, shrink, experiment.workers(jobs, scheduler, allow_code), out)
    )
