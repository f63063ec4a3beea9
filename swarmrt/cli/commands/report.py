"""`swarmrt report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    run: Annotated[
        Path,
        typer.Argument(
            metavar="RUN", help="The folder of a run, or of a soak, a sweep or another experiment."
        ),
    ],
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in that folder.")
    ] = None,
) -> None:
    """Write the report of a run or an experiment: one HTML file, which works offline."""
    from swarmrt.report.write import write_report
    from swarmrt.results.folder import RECORDING
    from swarmrt.results.reader import RunFolder

    if not (run / RECORDING).exists() and (page := _report_experiment(run, output)):
        print(page)
        return
    folder = RunFolder(run)
    print(write_report(folder, output))
    if folder.warning:
        print(f"swarmrt: warning: {folder.warning}", file=sys.stderr)


def _report_experiment(folder: Path, output: Path | None) -> Path | None:
    """None if the folder holds no experiment."""
    from swarmrt.experiments.journal import JOURNAL
    from swarmrt.experiments.journal_file import read_journal
    from swarmrt.experiments.report import RESULTS
    from swarmrt.report.experiment import write_experiment_report

    if (folder / RESULTS).is_file():
        header = read_journal(folder / JOURNAL).header or {}
        return write_experiment_report(folder / RESULTS, header, output)
    if (folder / JOURNAL).is_file():
        raise InputError(
            f"{folder}: this experiment has no {RESULTS} yet; "
            "repeat its command with this folder as --out, which writes one from the journal"
        )
    return None
