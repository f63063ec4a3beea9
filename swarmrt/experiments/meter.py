"""How far an experiment has got, on standard error."""

import sys
import time

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from swarmrt.text import printable, progress_stream

_PLAIN_LINE_EVERY_S = 15.0


class Meter:
    """A bar on a terminal. Anywhere else, a plain line now and then."""

    def __init__(self, unit: str, total: int, missing: int) -> None:
        self._unit, self._total, self._done = unit, total, total - missing
        self._printed_at = time.monotonic()
        if self._done:
            self.note(f"{self._done} of {total} {unit} are done already")
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self._bar = Progress(*columns, console=Console(file=progress_stream()), transient=True)
        self._task = self._bar.add_task(unit, total=total, completed=self._done)
        if missing and sys.stderr.isatty():
            self._bar.start()

    def note(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    def advance(self) -> None:
        self._done += 1
        self._bar.advance(self._task)
        is_due = time.monotonic() > self._printed_at + _PLAIN_LINE_EVERY_S
        if is_due and not self._bar.live.is_started:
            self._printed_at = time.monotonic()
            self.note(f"{self._done} of {self._total} {self._unit}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
