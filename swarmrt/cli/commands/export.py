"""`swarmrt export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    csv = "csv"
    mcap = "mcap"
    png = "png"
    gif = "gif"
    crazyflie = "crazyflie"
    recording = "recording"
    geojson = "geojson"
    kml = "kml"


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    output: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A file; for crazyflie a new folder; for csv, - is standard output.",
        ),
    ],
    format: Annotated[
        Format | None, typer.Option(help="Default: by the output's suffix, or else csv.")
    ] = None,
) -> None:
    """Write a run as CSV, MCAP, a picture, GeoJSON, KML, Crazyflie paths or a whole recording."""
    from swarmrt.exports.formats import export_run
    from swarmrt.results.reader import RunFolder

    chosen = format or Format.__members__.get(output.suffix[1:].lower(), Format.csv)
    for warning in export_run(RunFolder(run), chosen.value, output):
        print(f"swarmrt: warning: {warning}", file=sys.stderr)
