"""An experiment's folder, with the journal of finished work that lets it resume."""

import itertools
import json
import os
import re
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from swarmrt.errors import InputError, RunError
from swarmrt.experiments.cluster import run_on_cluster
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.inputs import INPUTS, Inputs
from swarmrt.experiments.journal_file import FORMAT, Stored, append, read_journal
from swarmrt.experiments.meter import Meter
from swarmrt.experiments.pool import Json, OnNews, Pool, Task, Workers, run_tasks
from swarmrt.experiments.worker import is_full_disk
from swarmrt.provenance import CODE_HAS_CHANGED, digest, file_digest, whole_code
from swarmrt.runtime.signals import on_interrupt

JOURNAL = "journal.jsonl"
_LOCK = ".lock"
CODE, ORIGINALS, CONTENTS = "swarmrt code", "inputs", "scenario contents"
# Other code makes other digests of the same experiment.
_DIGESTS = (CODE, ORIGINALS, CONTENTS, "envelope")


class Journal:
    def __init__(self, folder: Path, stored: Stored, inputs: Inputs) -> None:
        assert stored.header
        self.folder, self.header, self.results = folder, stored.header, stored.results
        self._inputs, self.inputs_folder = inputs, folder.absolute() / INPUTS
        # Results of two planners must not end up in one table, so such a journal is only read.
        self.is_outdated = self.header.get(CODE) != whole_code()
        # Up to version 0.3.0, an experiment flew the user's own files.
        self.has_copies = ORIGINALS in self.header
        copies = inputs.digests if self.has_copies and not self.is_outdated else {}
        self._watched = stored.read | {
            str(self.inputs_folder / name): one for name, one in copies.items()
        }
        # The tasks that raised, by key. They are not journalled, so a resume tries them again.
        self.errors: dict[str, str] = {}
        self._stored_count = len(stored.results)

    @property
    def repeat_note(self) -> str:
        """A command that is repeated every night must not pass old results off as new ones."""
        if not self._stored_count or len(self.results) > self._stored_count or self.errors:
            return ""
        flown = time.localtime((self.folder / JOURNAL).stat().st_mtime)
        note = (
            "Nothing new was flown: these are the stored results of the same command, "
            f"last added to on {time.strftime('%Y-%m-%d at %H:%M', flown)}."
        )
        seeds = [one["seed"] for one in self.results.values() if "seed" in one]
        if seeds and "--first-seed" in self.header:
            note += (
                f" For new flights, give --first-seed {max(seeds) + 1}, and a new --out or none."
            )
        return note

    @property
    def caveat(self) -> str:
        """For the end of a report, so that old results are not taken for today's."""
        caveat = f"\n\nThese are a stored experiment's results: {CODE_HAS_CHANGED}."
        if not self.has_copies:
            caveat += " It kept no copy of its files, so they may have changed too."
        return caveat if self.is_outdated else ""

    def kept(self, flight: Flight) -> Flight:
        """The flight as this experiment flies it: from its own copies of the inputs."""
        return self._inputs.kept(flight, self.inputs_folder) if self.has_copies else flight

    def complete(
        self,
        tasks: Mapping[str, Task],
        jobs: Workers | Pool,
        unit: str,
        on_result: Callable[[str, Json], str | None] | None = None,
        on_news: OnNews | None = None,
        begun: Collection[str] = (),
        ends_at_error: bool = False,
    ) -> None:
        """Run the tasks that have no result yet. `on_result` may return a line to show.

        Even an outdated experiment finishes those that are `begun`.
        """
        missing = {key: one for key, one in tasks.items() if key not in self.results}
        barred = [key for key in missing if self.is_outdated and key not in begun]
        for key in barred:
            del missing[key]
        if isinstance(jobs, int):
            outcomes = run_tasks(missing, jobs, on_news)
        elif isinstance(jobs, Pool):
            outcomes = jobs.run(missing, on_news)
        else:
            outcomes = run_on_cluster(missing, jobs, self._inputs, self.inputs_folder)
        meter = Meter(unit, len(tasks) - len(barred), len(missing))
        with closing(outcomes), closing(meter):
            for key, result, error, read in outcomes:
                newly_read = self._check_unchanged(read)
                if result is None:
                    self.errors[key] = str(error)
                    meter.note(f"{key}: {error}")
                    if ends_at_error:
                        break
                else:
                    self._add(key, result, newly_read)
                    if on_result and (line := on_result(key, result)):
                        meter.note(line)
                meter.advance()
        if barred:
            raise InputError(
                f"{self.folder}: {CODE_HAS_CHANGED}, so {len(barred)} more {unit} cannot be "
                "added; finish it with the swarmrt that began it, or choose another --out"
            )

    def _add(self, key: str, result: Json, read: Json) -> None:
        entry = {"key": key, "result": result}
        # The header cannot name the files of a value that was added later.
        read |= {path: one for path, one in self._inputs.late.items() if path not in self._watched}
        append(self.folder / JOURNAL, entry | ({"read": read} if read else {}))
        self.results[key] = result
        self._watched |= read

    def _check_unchanged(self, read: Mapping[str, str]) -> Json:
        """Return those of the files that no flight has read before."""
        differing = (path for path, one in read.items() if self._watched.get(path, one) != one)
        if path := next(differing, None) or _changed(self._watched):
            raise RunError(
                f"{path}: it was changed while the experiment ran, so no more is flown; "
                f"{self.folder} has the results from before"
            )
        is_copy = f"{self.inputs_folder}/"
        return {
            path: one
            for path, one in read.items()
            if path not in self._watched and not path.startswith(is_copy)
        }


@contextmanager
def open_journal(
    kind: str, name: str, definition: Json, inputs: Inputs, folder: Path | None
) -> Iterator[Journal]:
    """Start or resume. The default folder follows from the definition, so a repeat resumes."""
    digests = {ORIGINALS: inputs.originals, CONTENTS: inputs.digest, CODE: whole_code()}
    header = json.loads(json.dumps({"format": FORMAT, "experiment": kind} | definition | digests))
    folder = folder or _default_folder(f"{kind} {name}", header)
    with _claim(folder), on_interrupt(_interrupt):
        stored = read_journal(path := folder / JOURNAL)
        if stored.header is not None:
            _check_same(stored.header, header, stored.read, folder)
        if path.exists():
            os.truncate(path, stored.length)
        if stored.header is None:
            append(path, header)
            stored.header = header
        journal = Journal(folder, stored, inputs)
        if journal.has_copies:
            inputs.keep(journal.inputs_folder, must_match=not journal.is_outdated)
        try:
            yield journal
        except KeyboardInterrupt:
            print(f"interrupted; the same command resumes from {folder}", file=sys.stderr)
            raise


def _interrupt() -> None:
    raise KeyboardInterrupt


def earlier_headers(kind: str, name: str, folder: Path | None) -> Iterator[Json]:
    """The header in `folder`. Without one, those of today's code under runs/, the fullest first."""
    files = [folder / JOURNAL] if folder else Path().glob(f"{_stem(f'{kind} {name}')}-*/{JOURNAL}")
    found = []
    for file in files:
        with suppress(InputError, OSError):  # whoever opens that one is told
            found.append(read_journal(file))
    for stored in sorted(found, key=lambda one: -len(one.results)):
        if stored.header and (folder or stored.header.get(CODE) == whole_code()):
            yield stored.header


def _stem(name: str) -> str:
    return "runs/" + re.sub(r"\W+", "-", name)[:60].strip("-")


def _default_folder(name: str, header: Json) -> Path:
    """Which other files users' code reads is known only from a flight, so one may not do."""
    first = f"{_stem(name)}-{digest(json.dumps(header).encode())[:8]}"
    folders = itertools.chain([first], (f"{first}-{number}" for number in itertools.count(2)))
    return next(one for one in map(Path, folders) if not _changed(read_journal(one / JOURNAL).read))


def _changed(digests: Mapping[str, str]) -> str | None:
    return next((path for path, one in digests.items() if file_digest(path) != one), None)


@contextmanager
def _claim(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if JOURNAL not in (names := set(os.listdir(folder))) and names - {_LOCK}:
                raise InputError(f"{folder}: it holds other files, and nothing is ever overwritten")
            stack.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(f"{folder}: another swarmrt is working in it") from None
        except OSError as error:
            kind = RunError if is_full_disk(error) else InputError
            raise kind(f"{folder}: cannot keep results there: {error.strerror}") from None
        yield


def _check_same(found: Json, wanted: Json, read: Json, folder: Path) -> None:
    def refuse(why: str) -> InputError:
        return InputError(
            f"{folder}: it holds a different experiment ({why}); choose another --out"
        )

    for name in wanted | found:
        if name not in _DIGESTS and found.get(name) != wanted.get(name):
            there, here = (json.dumps(one.get(name)) for one in (found, wanted))
            raise refuse(f"{name}: {there} there, {here} here")
    edited = (entry[0] for entry in found.get(ORIGINALS, ()) if entry not in wanted[ORIGINALS])
    if file := next(edited, None) or _changed(read):
        raise refuse(f"{file} has changed since it began")
    if found.get(CODE) == wanted[CODE] and found.get(CONTENTS) != wanted[CONTENTS]:
        raise refuse("its files have changed since it began")
