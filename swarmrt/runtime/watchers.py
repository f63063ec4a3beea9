"""What looks on while the world flies, on either engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from swarmrt.control.desk import open_desk
from swarmrt.runtime.flight import Swarm, Watcher
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.network import Network
from swarmrt.view.feed import open_feed


@contextmanager
def watchers_for(
    options: RunOptions, folder: Path, swarm: Swarm, network: Network
) -> Iterator[list[Watcher]]:
    """Entered in the process that holds the world."""
    with open_desk(folder, swarm, network, options.control_endpoint) as desk:
        if options.view_endpoint is None:
            yield [desk]
        else:
            with open_feed(options.view_endpoint) as feed:
                yield [desk, feed]
