"""`swarmrt compare`."""

from typing import Annotated

import typer

from swarmrt.cli import experiment, options


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    scenario: options.ScenarioArgument,
    planner: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:CLASS", help="A planner of yours. Repeat it. Default: ORCA."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds for each planner.")] = 10,
    first_seed: experiment.FirstSeed = 1,
    drones: options.Drones = None,
    duration: options.Duration = None,
    overrides: options.Overrides = None,
    jobs: experiment.Jobs = None,
    out: experiment.Out = None,
) -> None:
    """Compare our planner, the bare protocol, and another with and without the shield."""
    from swarmrt.experiments.compare import compare
    from swarmrt.experiments.flights import Flight, read_overrides, seed_range
    from swarmrt.experiments.pool import worker_count

    base = Flight(scenario, read_overrides(overrides, duration), drones)
    planners, chosen = list(dict.fromkeys(planner or [])), seed_range(first_seed, seeds, "--seeds")
    experiment.finish(compare(base, planners, chosen, worker_count(jobs), out))
