"""What looks on while the world flies, on either engine."""

import pkgutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from swarmrt.network.sockets import Network
from swarmrt.runtime.flight import Swarm, Watcher
from swarmrt.runtime.options import RunOptions


@contextmanager
def watchers_for(
    options: RunOptions, folder: Path, swarm: Swarm, network: Network
) -> Iterator[list[Watcher]]:
    """Entered in the process that holds the world."""
    with ExitStack() as stack:
        yield [
            stack.enter_context(pkgutil.resolve_name(entry)(folder, swarm, network, endpoint))
            for entry, endpoint in options.watchers
        ]
