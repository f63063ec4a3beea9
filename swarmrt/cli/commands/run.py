"""`swarmrt run`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.cli import options


class Engine(StrEnum):
    processes = "processes"
    inline = "inline"


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    scenario: options.ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new run folder. Default: under runs/.")
    ] = None,
    seed: options.Seed = None,
    drones: options.Drones = None,
    duration: options.Duration = None,
    engine: Annotated[
        Engine, typer.Option(help="A process for each drone, or one repeatable process for all.")
    ] = Engine.processes,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Times real time; 0 is as fast as possible. Default: 1, and 0 when inline.",
        ),
    ] = None,
    overrides: options.Overrides = None,
) -> None:
    """Fly a scenario, and keep what happened in a run folder."""
    from swarmrt.cli.display import ProgressDisplay, describe_result
    from swarmrt.results.summary import exit_code
    from swarmrt.runtime.launch import prepare_run, run_scenario
    from swarmrt.runtime.options import RunOptions

    resolved = options.scenario_from_options(scenario, seed, drones, duration, overrides)
    how = RunOptions(engine.value, speed)
    folder = prepare_run(resolved, how, out)
    with ProgressDisplay() as display:
        summary = run_scenario(resolved, how, folder, display.update, display.note)
    print(describe_result(summary, folder))
    raise typer.Exit(exit_code(summary))
