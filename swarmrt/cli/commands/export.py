"""`swarmrt export`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    output: Annotated[Path, typer.Option(metavar="FILE")],
    format: str = "csv",
) -> None:
    """Write a run in another format."""
    from swarmrt.results.csv_export import write_csv
    from swarmrt.results.folder import RECORDING
    from swarmrt.results.recording import Recording

    recording = Recording(run / RECORDING)
    with output.open("w", encoding="utf-8", newline="") as file:
        write_csv(recording, file)
