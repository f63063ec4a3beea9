"""`swarmrt report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the run folder.")
    ] = None,
) -> None:
    """Write a run's report: one HTML file with a 3D replay, which works offline."""
    from swarmrt.report.write import write_report
    from swarmrt.results.reader import RunFolder

    folder = RunFolder(run)
    print(write_report(folder, output))
    if folder.warning:
        print(f"swarmrt: warning: {folder.warning}", file=sys.stderr)
