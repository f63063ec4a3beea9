"""Starts the viewer in a process of its own, which the flight can do without."""

import os
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from swarmrt.network.addresses import parse_port
from swarmrt.network.sockets import Network
from swarmrt.results.folder import SCENARIO
from swarmrt.runtime.flight import Swarm, Watcher
from swarmrt.runtime.processes.launcher import socket_folder
from swarmrt.runtime.processes.service import note
from swarmrt.startup import SINGLE_THREADED
from swarmrt.view.feed import open_feed

_START_S = 60.0
_STOP_S = 5.0


@contextmanager
def open_view(folder: Path, swarm: Swarm, network: Network, address: str) -> Iterator[Watcher]:
    """For a world that has no launcher to start its view."""
    host, port = parse_port(address, "--view")
    with ExitStack() as stack:
        endpoint = stack.enter_context(live_view(folder, port, note, host))
        feed = endpoint and stack.enter_context(open_feed(folder, swarm, network, endpoint))
        yield feed or (lambda _: None)


@contextmanager
def live_view(
    folder: Path, port: int, on_note: Callable[[str], None], host: str = "127.0.0.1"
) -> Iterator[str | None]:
    """Serve the view of a run, and give the endpoint for its feed: None if it did not start."""
    with socket_folder() as sockets:
        path = f"{sockets}/view"
        arguments = [str(os.getpid()), str(folder / SCENARIO), path, host, str(port)]
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "swarmrt.view.viewer", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env=os.environ | SINGLE_THREADED,
            process_group=0,
        ) as viewer:
            try:
                assert viewer.stdout
                is_ready = select.select([viewer.stdout], [], [], _START_S)[0]
                served = viewer.stdout.readline().strip() if is_ready else b""
                if served.isdigit():
                    name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
                    name = f"[{name}]" if ":" in name else name
                    on_note(f"live view: http://{name}:{int(served)}")
                else:
                    on_note("swarmrt: warning: the live view did not start; flying without it")
                yield f"ipc://{path}" if served.isdigit() else None
            finally:
                viewer.terminate()
                try:
                    viewer.wait(_STOP_S)
                except subprocess.TimeoutExpired:
                    viewer.kill()
