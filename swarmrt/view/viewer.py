"""The viewer's process: `viewer PARENT SCENARIO SOCKET IP PORT`. It prints the port it got."""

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

from swarmrt.errors import InputError
from swarmrt.library.tables import Library
from swarmrt.network.sockets import Context, Socket, is_readable
from swarmrt.results.folder import SUMMARY
from swarmrt.results.summary import read_summary
from swarmrt.results.verdict import verdict_of
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.processes.linux import end_with_parent, set_process_name
from swarmrt.runtime.signals import exit_on_signals
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import Resolved
from swarmrt.view.feed import LAST_SNAPSHOT_MS, Snapshot
from swarmrt.view.insight import Insight, plans_ahead
from swarmrt.view.scene import PrivateServer, Scene

# Where the cores are short, the flight comes first.
_NICENESS = 5
_TO_BROWSERS_S = 0.3


def main(parent: int, scenario: str, path: Path, host: str, port: int) -> None:
    set_process_name("swarmrt-view")
    exit_on_signals()
    end_with_parent(parent, signal.SIGTERM)
    resolved, announce = load_scenario(scenario, allow_code=True), sys.stdout
    # viser prints a banner, and standard output is for the port alone.
    with redirect_stdout(StringIO()), Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.bind(f"ipc://{path}")
        server = PrivateServer(host, port)
        scene, library = Scene(server, resolved), library_for(resolved)
        try:
            print(server.get_port(), file=announce, flush=True)
            os.nice(_NICENESS)
            _watch(socket, server, scene, resolved, library)
        finally:
            with suppress(OSError):  # a parent that was killed cannot do it
                path.unlink()
                path.parent.rmdir()
            if server.get_clients():
                _show_end(socket, scene, library, Path(scenario).parent)
            server.stop()


def _watch(socket: Socket, server: Any, scene: Scene, resolved: Resolved, library: Library) -> None:
    """One question at a time, and none while nobody looks, so that nothing can pile up."""
    # Cost terms only rank the safe primitives, so the view never loads them.
    settings = replace(pilot_settings(resolved.scenario), costs=())
    period_s = 0.05 if len(resolved.ids) <= 100 else 0.2
    insight, shown = None, None
    while True:
        time.sleep(period_s)
        if not server.get_clients():
            continue
        if not is_readable(socket):  # the last snapshot comes unasked
            socket.send(b"%d" % scene.selected)
        snapshot = _show_next(socket, scene, library)
        if shown == (snapshot.watched, snapshot.frame):
            continue
        shown = snapshot.watched, snapshot.frame
        if not snapshot.frame:
            insight = None
        elif insight is None or insight.drone != snapshot.watched:
            insight = Insight(snapshot.watched, settings, library)
        scene.show_options(insight.options(snapshot) if insight else None)


def _show_next(socket: Socket, scene: Scene, library: Library) -> Snapshot:
    snapshot = Snapshot.decode(socket.recv())
    scene.show(snapshot, plans_ahead(library.timing, snapshot.plans, snapshot.time_s))
    return snapshot


def _show_end(socket: Socket, scene: Scene, library: Library, folder: Path) -> None:
    while socket.poll(LAST_SNAPSHOT_MS):
        _show_next(socket, scene, library)
    verdict = None
    with suppress(InputError):
        verdict = verdict_of(read_summary(folder / SUMMARY))
    scene.show_end(verdict, folder)
    time.sleep(_TO_BROWSERS_S)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), sys.argv[4], int(sys.argv[5]))
