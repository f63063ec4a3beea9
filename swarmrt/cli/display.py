"""Live progress on standard error, and the result on standard output."""

import sys
import time
from pathlib import Path
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from swarmrt.errors import InputError
from swarmrt.results.summary import Summary
from swarmrt.results.verdict import verdict_of
from swarmrt.runtime import flight
from swarmrt.text import printable, progress_stream

_PLAIN_LINE_EVERY_S = 5.0
# The report of this much flying takes long enough to need a word.
_LONG_DRONE_S = 20_000


class ProgressDisplay:
    """A bar on a terminal. Anywhere else, a plain line now and then."""

    def __init__(self) -> None:
        columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
        self._bar = Progress(*columns, console=Console(file=progress_stream()), transient=True)
        self._task = self._bar.add_task("starting", total=None)
        self._is_live = sys.stderr.isatty()
        self._printed_at = time.monotonic()

    def __enter__(self) -> "ProgressDisplay":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def note(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    def update(self, progress: flight.Progress) -> None:
        pace = f"{progress.real_time_factor:.2f}x real time"
        text = f"t = {progress.time_s:.1f} s, {progress.headline}, {pace}"
        if progress.real_time_factor < 0.9 * progress.wanted_factor:
            text += " (overloaded: the clock has slowed)"
        if self._is_live:
            self._bar.start()
            self._bar.update(
                self._task, description=text, completed=progress.time_s, total=progress.duration_s
            )
        elif time.monotonic() > self._printed_at + _PLAIN_LINE_EVERY_S:
            self._printed_at = time.monotonic()
            self.note(text)


def describe_result(summary: Summary, folder: Path | None = None) -> str:
    verdict = verdict_of(summary)
    rows = verdict.figures + verdict.troubles + ([("run folder", str(folder))] if folder else [])
    return "\n".join([f"{verdict.word}: {verdict.headline}", *(result_row(*row) for row in rows)])


def leave_report(summary: Summary, folder: Path) -> None:
    """The exit code is the flight's, whatever becomes of its report."""
    from swarmrt.report.write import write_report
    from swarmrt.results.reader import RunFolder

    if summary["drones"] * summary["sim_time_s"] > _LONG_DRONE_S:
        print("Writing the report.", file=sys.stderr, flush=True)
    try:
        path = write_report(RunFolder(folder))
    except (InputError, OSError) as error:
        print(f"swarmrt: warning: no report was written: {error}", file=sys.stderr)
    else:
        print(result_row("report", str(path)))


def result_row(name: str, text: str) -> str:
    return f"  {name:<13}{text}"
