"""`swarmrt run`."""

from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.cli import options
from swarmrt.extras import check_installed


class Engine(StrEnum):
    processes = "processes"
    inline = "inline"


class RunEngine(StrEnum):
    processes = "processes"
    inline = "inline"
    gazebo = "gazebo"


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
        RunEngine,
        typer.Option(help="A process for each drone, one repeatable process for all, or Gazebo."),
    ] = RunEngine.processes,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Times real time; 0 is as fast as possible. Default: 1, and 0 when inline.",
        ),
    ] = None,
    clock: Annotated[options.Clock, typer.Option(help=options.CLOCK_HELP)] = options.Clock.lockstep,
    overrides: options.Overrides = None,
    view: Annotated[
        bool, typer.Option("--view", help="Show the flight live in a browser, at real time.")
    ] = False,
    view_port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The view's port, or the next free one; 0 is any."
        ),
    ] = 8080,
    report: Annotated[bool, typer.Option(help="Write report.html after the flight.")] = True,
    record_inputs: Annotated[
        bool, typer.Option("--record-inputs", help="Keep all that each drone was told, to replay.")
    ] = False,
    allow_code: options.AllowCode = False,
    metrics: options.Metrics = None,
    junit: options.Junit = None,
) -> None:
    """Fly a scenario, and keep what happened in a run folder."""
    from swarmrt.cli.display import ProgressDisplay, describe_result, leave_report
    from swarmrt.control.desk import open_desk
    from swarmrt.results.junit import check_junit, noting_errors, write_run
    from swarmrt.results.outcome import outcome_of
    from swarmrt.runtime.launch import prepare_run, run_scenario
    from swarmrt.runtime.options import RunOptions
    from swarmrt.scenario.expectations import check_engine
    from swarmrt.view.feed import open_feed
    from swarmrt.view.launch import live_view

    resolved = options.scenario_from_options(
        scenario, seed, drones, duration, overrides, allow_code
    )
    check_engine(resolved.scenario, engine.value, clock.value)
    check_junit(junit)
    if view:
        check_installed("viser", "view")
    speed = 1.0 if view and speed is None else speed
    if is_gazebo := engine is RunEngine.gazebo:
        from swarmrt.gazebo.checks import check_for_gazebo
        from swarmrt.onboard.node import for_outside

        resolved, how = for_outside(resolved), RunOptions("processes", speed, record_inputs)
        check_for_gazebo(resolved)
    else:
        how = RunOptions(engine.value, speed, record_inputs, clock=clock.value).watched_by(
            open_desk
        )
    how = options.with_metrics(how, metrics)
    folder = prepare_run(resolved, how, out)
    with ProgressDisplay() as display, ExitStack() as stack:
        stack.enter_context(noting_errors(junit, resolved.scenario.name, folder))
        if view:
            endpoint = stack.enter_context(live_view(folder, view_port, display.note))
            how = how.watched_by(open_feed, endpoint) if endpoint else how
        if is_gazebo:
            from swarmrt.gazebo.engine import run_in_gazebo

            summary = run_in_gazebo(resolved, how, folder, display.update)
        else:
            summary = run_scenario(resolved, how, folder, display.update, display.note)
    print(describe_result(summary, folder), flush=True)
    if report:
        leave_report(summary, folder)
    write_run(junit, summary)
    raise typer.Exit(outcome_of(summary).exit_code)
