"""What the commands that fly many flights share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from swarmrt.experiments.report import Report

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder, or one to resume. Default: under runs/."),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Flights at a time. Default: one for each core.")
]
FirstSeed = Annotated[int, typer.Option(metavar="N", help="Seeds count up from this one.")]


def finish(report: "Report") -> NoReturn:
    print(report.text, flush=True)
    print(f"\nresults in {report.folder}", file=sys.stderr)
    raise typer.Exit(3 if report.errors else int(not report.passed))
