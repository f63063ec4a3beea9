"""Standard output and error that a command can always write to."""

import io
import sys
from typing import Any, TextIO

from swarmrt.text import PrintableStream


class _Outlet(io.FileIO):
    _is_lost = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._is_lost else super().write(data)
        except OSError as error:
            # Any other failure is raised once, or Python would exit with 120 over its last flush.
            self._is_lost = True
            if not isinstance(error, BrokenPipeError):
                raise
            return len(data)


def make_streams_forgiving() -> None:
    """A reader that leaves, as `head` does, ends no flight and changes no exit code.

    Nor does a name that the terminal's encoding cannot spell. And no name drives the terminal.
    """
    sys.stdout, sys.stderr = _reopen(sys.stdout), _reopen(sys.stderr)


def _reopen(stream: TextIO) -> TextIO:
    try:
        outlet = _Outlet(stream.fileno(), "w", closefd=False)
    except (AttributeError, OSError):  # it is closed, or is not a file
        return stream
    return PrintableStream(io.BufferedWriter(outlet), stream.encoding)
