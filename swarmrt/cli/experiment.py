"""What the commands that fly many flights share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from swarmrt.errors import InputError
from swarmrt.extras import check_installed

if TYPE_CHECKING:
    from swarmrt.experiments.pool import Workers
    from swarmrt.experiments.report import Report

ROUND_S = 3600

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder, or one to resume. Default: under runs/."),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Flights at a time. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster, and not here.")
]
FirstSeed = Annotated[int, typer.Option(metavar="N", help="Seeds count up from this one.")]


def workers(jobs: int | None, scheduler: str | None, allow_code: bool = False) -> "Workers":
    from swarmrt.experiments.pool import Cluster, worker_count

    if not scheduler:
        return worker_count(jobs)
    if jobs is not None:
        raise InputError("--jobs: with --scheduler, each thread of the cluster flies one at a time")
    check_installed("distributed", "dask")
    return Cluster(scheduler, allow_code)


def finish(report: "Report") -> NoReturn:
    print(report.text, flush=True)
    print(f"\nresults in {report.folder}", file=sys.stderr)
    if report.note:
        print(report.note, file=sys.stderr)
    raise typer.Exit(3 if report.errors else int(not report.passed))
