"""An experiment's folder, with the journal of finished work that lets it resume."""

import fcntl
import hashlib
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from swarmrt.errors import InputError
from swarmrt.experiments.meter import Meter
from swarmrt.experiments.pool import Json, OnNews, Task, Workers, run_tasks
from swarmrt.provenance import CODE_HAS_CHANGED, flight_code
from swarmrt.runtime.signals import on_interrupt

FORMAT = 1
JOURNAL = "journal.jsonl"
_CODE = "swarmrt code"
# Other code makes other digests of the same experiment.
_DIGESTS = (_CODE, "scenario contents", "envelope")


class Journal:
    """The first line says which experiment this is, and each other line holds one result."""

    def __init__(
        self, folder: Path, file: BinaryIO, results: dict[str, Json], is_outdated: bool
    ) -> None:
        self.folder, self._file, self.results = folder, file, results
        # Results of two planners must not end up in one table, so such a journal is only read.
        self._is_outdated = is_outdated
        # The tasks that raised, by key. They are not journalled, so a resume tries them again.
        self.errors: dict[str, str] = {}

    @property
    def caveat(self) -> str:
        """For the end of a report, so that old results are not taken for today's."""
        caveat = f"\n\nThese are a stored experiment's results: {CODE_HAS_CHANGED}."
        return caveat if self._is_outdated else ""

    def complete(
        self,
        tasks: Mapping[str, Task],
        jobs: Workers,
        unit: str,
        on_result: Callable[[str, Json], str | None] | None = None,
        on_news: OnNews | None = None,
    ) -> None:
        """Run the tasks that have no result yet. `on_result` may return a line to show."""
        missing = {key: one for key, one in tasks.items() if key not in self.results}
        if missing and self._is_outdated:
            raise InputError(
                f"{self.folder}: {CODE_HAS_CHANGED}, so {len(missing)} more {unit} cannot be "
                "added; finish it with the swarmrt that began it, or choose another --out"
            )
        if isinstance(jobs, int):
            outcomes = run_tasks(missing, jobs, on_news)
        else:
            from swarmrt.experiments.cluster import run_on_cluster

            outcomes = run_on_cluster(missing, jobs)
        with closing(outcomes), closing(Meter(unit, len(tasks), len(missing))) as meter:
            for key, result, error in outcomes:
                if result is None:
                    self.errors[key] = str(error)
                    meter.note(f"{key}: {error}")
                else:
                    self.add(key, result)
                    if on_result and (line := on_result(key, result)):
                        meter.note(line)
                meter.advance()

    def add(self, key: str, result: Json) -> None:
        _append(self._file, {"key": key, "result": result})
        self.results[key] = result


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


@contextmanager
def open_journal(kind: str, name: str, definition: Json, folder: Path | None) -> Iterator[Journal]:
    """Start or resume. The default folder follows from the definition, so a repeat resumes."""
    header = {"format": FORMAT, "experiment": kind, **definition, _CODE: flight_code()}
    header = json.loads(json.dumps(header))
    stem = re.sub(r"\W+", "-", f"{kind} {name}")[:60].strip("-")
    folder = folder or Path("runs") / f"{stem}-{digest(json.dumps(header).encode())[:8]}"
    with _claim(folder) as file, on_interrupt(_interrupt):
        found, results, length = _parse(file.read(), folder / JOURNAL)
        is_outdated = found is not None and found.get(_CODE) != header[_CODE]
        if found is not None:
            comparable = {name: header.get(name) for name in found if name not in _DIGESTS}
            _check_same(found, comparable if is_outdated else header, folder)
        file.truncate(length)
        if found is None:
            _append(file, header)
        try:
            yield Journal(folder, file, results, is_outdated)
        except KeyboardInterrupt:
            print(f"interrupted; the same command resumes from {folder}", file=sys.stderr)
            raise


def _interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def _claim(folder: Path) -> Iterator[BinaryIO]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / JOURNAL).exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: it holds other files, and nothing is ever overwritten")
        file = (folder / JOURNAL).open("a+b")
    except OSError as error:
        raise InputError(f"{folder}: cannot keep results there: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another swarmrt is working in it") from None
        file.seek(0)
        yield file


def _parse(data: bytes, path: Path) -> tuple[Json | None, dict[str, Json], int]:
    """The header, the results and their length in bytes, less a line that a kill cut short."""
    *lines, torn = data.split(b"\n")
    header, results = None, {}
    if not lines and not b'{"format":'.startswith(torn[:10]):
        raise InputError(f"{path}: not the journal of an experiment")
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
            if header is None:
                header, version = entry, entry["format"]
            else:
                results[entry["key"]] = entry["result"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}: line {number} is damaged") from None
        if version != FORMAT:
            raise InputError(f"{path}: journal format {version}, but this swarmrt reads {FORMAT}")
    return header, results, len(data) - len(torn)


def _check_same(found: Json, wanted: Json, folder: Path) -> None:
    for name, value in wanted.items():
        if found.get(name) != value:
            raise InputError(
                f"{folder}: it holds a different experiment ({name}: {json.dumps(found.get(name))}"
                f" there, {json.dumps(value)} here); choose another --out"
            )


def _append(file: BinaryIO, entry: Json) -> None:
    file.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
    file.flush()
    os.fsync(file.fileno())
