"""Standard output and error that a command can always write to."""

import errno
import io
import os
import stat
import sys
from typing import Any, TextIO

from swarmrt.text import PrintableStream


class _Outlet(io.FileIO):
    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._is_lost = False
        # A terminal that was closed fails with EIO. From a file, that means a bad disk.
        self._is_device = stat.S_ISCHR(os.fstat(descriptor).st_mode)

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._is_lost else super().write(data)
        except OSError as error:
            # Any other failure is raised once, or Python would exit with 120 over its last flush.
            self._is_lost = True
            is_hang_up = self._is_device and error.errno == errno.EIO
            if not (is_hang_up or isinstance(error, BrokenPipeError)):
                raise
            return len(data)


def make_streams_forgiving() -> None:
    """A reader that leaves, as `head` does, ends no flight and changes no exit code.

    Nor does a terminal that is gone, or a name that its encoding cannot spell. And no name drives
    the terminal.
    """
    sys.stdout, sys.stderr = _reopen(sys.stdout), _reopen(sys.stderr)


def _reopen(stream: TextIO) -> TextIO:
    try:
        outlet = _Outlet(stream.fileno())
    except (AttributeError, OSError):  # it is closed, or is not a file
        return stream
    return PrintableStream(io.BufferedWriter(outlet), stream.encoding)
