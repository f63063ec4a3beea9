"""What looks on while the world flies, on either engine."""

from collections.abc import Iterator
from contextlib import contextmanager

from swarmrt.runtime.flight import Watcher
from swarmrt.runtime.options import RunOptions


@contextmanager
def watchers_for(options: RunOptions) -> Iterator[list[Watcher]]:
    """Entered in the process that holds the world."""
    yield []
