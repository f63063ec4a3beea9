"""The viewer's process: `viewer PARENT SCENARIO SOCKET PORT`. It prints the port that it got."""

import os
import signal
import sys
import time
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import zmq

from swarmrt.network.sockets import Context, Socket
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.processes.linux import end_with_parent, set_process_name
from swarmrt.runtime.signals import exit_on_signals
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import Resolved
from swarmrt.view.feed import Snapshot
from swarmrt.view.insight import Insight, plans_ahead
from swarmrt.view.scene import LoopbackServer, Scene

# Where the cores are short, the flight comes first.
_NICENESS = 5


def main(parent: int, scenario: str, path: Path, port: int) -> None:
    set_process_name("swarmrt-view")
    exit_on_signals()
    end_with_parent(parent, signal.SIGTERM)
    resolved, announce = load_scenario(scenario, allow_code=True), sys.stdout
    # viser prints a banner, and standard output is for the port alone.
    with redirect_stdout(StringIO()), Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.bind(f"ipc://{path}")
        server = LoopbackServer(port)
        scene = Scene(server, resolved)
        try:
            print(server.get_port(), file=announce, flush=True)
            os.nice(_NICENESS)
            _watch(socket, server, scene, resolved)
        finally:
            with suppress(OSError):  # a parent that was killed cannot do it
                path.unlink()
                path.parent.rmdir()
            scene.show_end()
            time.sleep(0.1 * bool(server.get_clients()))
            server.stop()


def _watch(socket: Socket, server: Any, scene: Scene, resolved: Resolved) -> None:
    """One question at a time, and none while nobody looks, so that nothing can pile up."""
    library = library_for(resolved)
    # Cost terms only rank the safe primitives, so the view never loads them.
    settings = replace(pilot_settings(resolved.scenario), costs=())
    period_s = 0.05 if len(resolved.ids) <= 100 else 0.2
    insight, shown = None, None
    while True:
        time.sleep(period_s)
        if not server.get_clients():
            continue
        socket.send(b"%d" % scene.selected)
        snapshot = Snapshot.decode(socket.recv())
        scene.show(snapshot, plans_ahead(library.timing, snapshot.plans, snapshot.time_s))
        if shown == (snapshot.watched, snapshot.frame):
            continue
        shown = snapshot.watched, snapshot.frame
        if not snapshot.frame:
            insight = None
        elif insight is None or insight.drone != snapshot.watched:
            insight = Insight(snapshot.watched, settings, library)
        scene.show_options(insight.options(snapshot) if insight else None)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))
