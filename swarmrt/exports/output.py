"""Writes what the user asked for whole or not at all, and over nothing but an earlier export."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from swarmrt import files
from swarmrt.errors import InputError
from swarmrt.results.folder import ORDERS, RECORDING, REPORT, SCENARIO, SUMMARY

# In the metadata of each picture and GeoJSON file.
MAKER = "swarmrt export"
PREVIEW_SUFFIX = ".preview.png"
# Those of a run that is still going are not all there yet, so they go by name.
_RUN_FILES = (SCENARIO, SUMMARY, RECORDING, REPORT, ORDERS, "control.json", "inputs")
_HEAD_BYTES = 16_384
# How swarmrt's own files begin, and no others.
_BEGINNINGS = (
    r"\Z",
    rf"\x89PNG.*Creator\0{MAKER}",
    rf"GIF8.*!\xfe.{MAKER}",
    rf"<\?xml.*<svg.*<dc:title>{MAKER}<",
    rf'\{{"type": "FeatureCollection", "generator": "{MAKER}"',
    r"<\?xml[^>]*>\n<kml [^>]*><Document><name.*<Placemark><name>drone \d+</name><LineString><alt",
    r"<!doctype html>\n.*script-src 'sha256-.* swarmrt</title>",
    r'<!doctype html>\n.*<meta name="generator" content="swarmrt report">',
    r"\x89MCAP0\r\n\x01.{16}swarmrt",
)
# A table has no place for a mark, but nobody else gives each row just these decimals.
_CSV_HEADER = re.compile(rb"t,id,x,y,z,yaw(,partial)?\n")
_CSV_ROW = re.compile(rb"\d+\.\d\d,\d+(,-?\d+\.\d{6}){3},-?\d+\.\d{3}(,1)?\n")


@contextmanager
def whole_file(output: Path, run: Path | None = None) -> Iterator[BinaryIO]:
    """An existing file is replaced only once the new one is complete. `run` is being read."""
    with _naming_failures(output):
        if output.is_dir():
            raise InputError(f"{output}: it is a folder; give a file's name")
        is_descriptor = str(output).startswith(("/dev/stdout", "/dev/fd/"))
        if is_descriptor or (output.exists() and not output.is_file()):
            with output.open("ab") as stream:
                yield stream
            return
        refuse_run_file(output, run)
        target = _target(output)
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{output}: it is read-only")
        if target.exists() and not _is_export(target):
            raise InputError(
                f"{output}: it is not an earlier export, and may be an input or a result; "
                "choose another name, or delete it first"
            )
        with files.whole_file(target) as file:
            yield file


@contextmanager
def own_report(run: Path) -> Iterator[BinaryIO]:
    """The one file of a run that may be written again. A link in its place is not followed."""
    with _naming_failures(run / REPORT), files.whole_file(run / REPORT) as file:
        yield file


@contextmanager
def whole_folder(output: Path) -> Iterator[Path]:
    """Files left from another run would pass for part of this one, so it must be new or empty."""
    with _naming_failures(output):
        refuse_run_file(output)
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise InputError(f"{output}: it already exists; give a new or empty folder")
        target = _target(output)
        with tempfile.TemporaryDirectory(prefix=".swarmrt-", dir=target.parent) as stage:
            yield Path(stage)
            target.mkdir(exist_ok=True)  # it may be someone's working directory, so it stays
            for file in Path(stage).iterdir():
                file.replace(target / file.name)


def refuse_run_file(output: Path, run: Path | None = None) -> None:
    """A file of any run, by its name or through a link. Those of `run` may be links themselves."""
    target = os.path.realpath(output)
    is_named = any(
        path.name.lower() in _RUN_FILES and os.path.lexists(path.parent / RECORDING)
        for path in (output, Path(target))
    )
    if is_named or (run and target in (os.path.realpath(run / name) for name in _RUN_FILES)):
        raise InputError(f"{output}: that is one of a run's own files; choose another name")


def _is_export(path: Path) -> bool:
    """A run does not say where its inputs came from, so the file itself has to tell."""
    if path.name.endswith(PREVIEW_SUFFIX):  # one that stayed would show another scenario
        return True
    with path.open("rb") as file:
        if _CSV_HEADER.fullmatch(file.readline(_HEAD_BYTES)):
            return all(map(_CSV_ROW.fullmatch, file))
        file.seek(0)
        head = file.read(_HEAD_BYTES).decode("latin-1")
    return any(re.match(beginning, head, re.DOTALL) for beginning in _BEGINNINGS)


def _target(output: Path) -> Path:
    target = Path(os.path.realpath(output))
    if not target.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist")
    return target


@contextmanager
def _naming_failures(output: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        pass  # the reader, such as `head`, has all that it wants
    except OSError as error:
        raise InputError(f"{output}: cannot write there: {error.strerror or error}") from None
