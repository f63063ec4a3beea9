"""`swarmrt paper`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment


def register(app: typer.Typer) -> None:
    app.command()(paper)


def paper(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PART",
            help="flights (swap, sensors, libraries, crossings, swarms, deliveries), "
            "timing (checks, replans), or radio. Default: flights and timing.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Seeds for each row. Default: the part's own.")
    ] = None,
    first_seed: experiment.FirstSeed = 1001,
    quick: Annotated[
        bool, typer.Option("--quick", help="A few small flights, to see that all works.")
    ] = False,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
    scheduler: experiment.Scheduler = None,
) -> None:
    """Regenerate the paper's tables and plots from our own flights."""
    from swarmrt.experiments.flights import seed_range
    from swarmrt.experiments.paper.evaluate import choose_parts, evaluate
    from swarmrt.experiments.paper.part import MOST_SEEDS, Scale

    seed_range(first_seed, MOST_SEEDS if seeds is None else seeds, "--seeds", most=10_000)
    names, scale = choose_parts(parts or []), Scale(first_seed, seeds, quick)
    experiment.finish(evaluate(names, scale, experiment.workers(jobs, scheduler), out))
