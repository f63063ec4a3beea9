"""`swarmrt replay`."""

from bdb import BdbQuit
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.cli.options import AllowCode, print_notes
from swarmrt.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    drone: Annotated[
        int | None,
        typer.Option(metavar="ID", help="Replay one drone of a run with --record-inputs."),
    ] = None,
    break_at: Annotated[
        float | None,
        typer.Option(metavar="S", help="Enter the debugger before the drone's cycle at this time."),
    ] = None,
    allow_code: AllowCode = False,
) -> None:
    """Repeat an inline run, or one drone's decisions, and say whether they match."""
    from swarmrt.cli.display import ProgressDisplay
    from swarmrt.replay.drone import NodeLog, replay_drone
    from swarmrt.replay.run import replay_run
    from swarmrt.results.reader import RunFolder

    if break_at is not None and drone is None:
        raise InputError("--break-at: it needs --drone")
    folder = NodeLog(run) if drone is not None and NodeLog.is_one(run) else RunFolder(run)
    if (code := folder.resolved.scenario.code) and not allow_code:
        raise InputError(
            f"{run}: its {next(iter(code))} names Python code, which a replay would run as you. "
            "If you trust it, add --allow-code"
        )
    if drone is None:
        assert isinstance(folder, RunFolder)
        with ProgressDisplay() as display:
            verdict = replay_run(folder, display.update)
        print_notes(filter(None, [folder.warning]))
    else:
        try:
            verdict = replay_drone(folder, drone, break_at)
        except BdbQuit:
            raise typer.Exit(130) from None
    print(verdict)
    raise typer.Exit(1 if verdict.first_difference else 0)
