"""Writes what the user asked for whole or not at all, and never over a run's own files."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from swarmrt.errors import InputError
from swarmrt.results.folder import RECORDING, REPORT, SCENARIO, SUMMARY

_EXPORT_SUFFIXES = (".csv", ".mcap", ".png", ".gif", ".html")


def refuse_run_file(output: Path) -> None:
    """In any run folder, only an earlier export may be replaced."""
    target = Path(os.path.realpath(output))
    is_own = target.name in (SCENARIO, SUMMARY, RECORDING, REPORT) or (
        os.path.isfile(target) and target.suffix not in _EXPORT_SUFFIXES
    )
    if is_own and os.path.exists(target.parent / RECORDING):
        raise InputError(f"{output}: that is one of a run's own files; choose another name")


@contextmanager
def whole_file(output: Path) -> Iterator[BinaryIO]:
    """An existing file is replaced only once the new one is complete."""
    with _naming_failures(output):
        if output.is_dir():
            raise InputError(f"{output}: it is a folder; give a file's name")
        is_descriptor = str(output).startswith(("/dev/stdout", "/dev/fd/"))
        if is_descriptor or (output.exists() and not output.is_file()):
            with output.open("ab") as stream:
                yield stream
            return
        if output.exists() and not os.access(output, os.W_OK):
            raise InputError(f"{output}: it is read-only")
        with _staged(output) as partial, partial.open("wb") as file:
            yield file


@contextmanager
def whole_folder(output: Path) -> Iterator[Path]:
    """Files left from another run would pass for part of this one, so it must be new or empty."""
    with _naming_failures(output):
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise InputError(f"{output}: it already exists; give a new or empty folder")
        with _staged(output) as partial:
            partial.mkdir()
            yield partial


@contextmanager
def _staged(output: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(output))
    if not target.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist")
    with tempfile.TemporaryDirectory(prefix=".swarmrt-", dir=target.parent) as stage:
        partial = Path(stage) / target.name
        yield partial
        if target.is_dir():  # it may be someone's working directory, so it stays
            for file in partial.iterdir():
                file.replace(target / file.name)
            return
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)


@contextmanager
def _naming_failures(output: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        pass  # the reader, such as `head`, has all that it wants
    except OSError as error:
        raise InputError(f"{output}: cannot write there: {error.strerror or error}") from None
