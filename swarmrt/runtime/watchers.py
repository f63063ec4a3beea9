"""What looks on while the world flies, on either engine."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from swarmrt.runtime.flight import Watcher
from swarmrt.runtime.options import RunOptions
from swarmrt.view.feed import open_feed


@contextmanager
def watchers_for(options: RunOptions) -> Iterator[list[Watcher]]:
    """Entered in the process that holds the world."""
    with ExitStack() as stack:
        view = options.view_endpoint
        yield [stack.enter_context(open_feed(view))] if view else []
