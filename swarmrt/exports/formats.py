"""Writes a run in the format that was asked for. Each format's libraries load only if needed."""

import io
import sys
from pathlib import Path
from typing import BinaryIO

from swarmrt.errors import InputError
from swarmrt.exports.output import refuse_run_file, whole_file, whole_folder
from swarmrt.results.csv_export import write_csv
from swarmrt.results.reader import RunFolder


def export_run(run: RunFolder, format: str, output: Path) -> list[str]:
    """`format` is one of `swarmrt export`. Return what the user should be warned of."""
    warnings: list[str] = []
    if str(output) == "-":
        if format != "csv":
            raise InputError(f"--output -: only csv can go to standard output, not {format}")
        write_csv(run.recording, sys.stdout)
        sys.stdout.flush()
    else:
        refuse_run_file(output)
        if format not in ("csv", "recording") and run.recording.frames < 2:
            raise InputError(f"{run.path}: nothing to export; the run ended before anything flew")
        if format == "crazyflie":
            from swarmrt.exports.crazyflie import write_trajectories

            with whole_folder(output) as folder:
                warnings = write_trajectories(run, folder)
        else:
            with whole_file(output) as file:
                _write(run, format, file)
    return [run.warning, *warnings] if run.warning else warnings


def _write(run: RunFolder, format: str, file: BinaryIO) -> None:
    if format in ("mcap", "recording") and not file.seekable():
        raise InputError(f"{file.name}: mcap needs a file, not a pipe")
    if format == "csv":
        with io.TextIOWrapper(file, encoding="ascii", newline="") as text:
            write_csv(run.recording, text)
    elif format == "mcap":
        from swarmrt.exports.foxglove_mcap import write_mcap

        write_mcap(run, file)
    elif format in ("geojson", "kml"):
        from swarmrt.exports.geographic import write_geojson, write_kml

        (write_kml if format == "kml" else write_geojson)(run, file)
    elif format == "recording":
        run.recording.copy_to(file)
    else:
        from swarmrt.exports import picture

        {"png": picture.write_png, "gif": picture.write_gif}[format](run, file)
