"""`swarmrt soak`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment, options
from swarmrt.cli.commands.run import Engine


def register(app: typer.Typer) -> None:
    app.command()(soak)


def soak(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="One with a [dispatch] section.")
    ] = "logistics",
    rounds: Annotated[int, typer.Option(metavar="N", help="Each has a new seed and map.")] = 11,
    duration: Annotated[
        float, typer.Option(metavar="S", help="Simulated seconds a round.")
    ] = experiment.ROUND_S,
    engine: Annotated[
        Engine, typer.Option(help="Inline rounds fly in parallel, and as fast as they can.")
    ] = Engine.processes,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Times real time, on processes; 0 is unpaced. Default: 1."),
    ] = None,
    first_seed: experiment.FirstSeed = 1,
    drones: options.Drones = None,
    overrides: options.Overrides = None,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
    scheduler: experiment.Scheduler = None,
    allow_code: options.AllowCode = False,
    faults: Annotated[
        int, typer.Option(metavar="N", min=0, max=900, help="Random passing faults in each round.")
    ] = 0,
    metrics: options.Metrics = None,
    junit: options.Junit = None,
) -> None:
    """Fly deliveries for hours, in rounds with new maps, and see what faults cost."""
    from swarmrt.experiments.flights import seed_range
    from swarmrt.experiments.soak import round_of, soak
    from swarmrt.runtime.options import RunOptions

    base = round_of(scenario, duration, overrides, drones, allow_code)
    seeds, how = seed_range(first_seed, rounds, "--rounds"), RunOptions(engine.value, speed)
    is_one_at_a_time = jobs is None and not scheduler and (metrics or engine is Engine.processes)
    workers = experiment.workers(1 if is_one_at_a_time else jobs, scheduler, allow_code)
    how = options.with_metrics(how, metrics)
    experiment.finish(soak(base, seeds, how, workers, out, faults, junit))
