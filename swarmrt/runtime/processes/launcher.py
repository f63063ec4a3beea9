"""Starts the process table on this machine, relays the progress, and leaves nothing behind."""

import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from swarmrt.errors import RunError
from swarmrt.pilot.inputs import INPUTS
from swarmrt.results.folder import SUMMARY
from swarmrt.results.summary import Summary, read_summary
from swarmrt.runtime.flight import OnProgress, Progress
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.table import ROLES
from swarmrt.runtime.signals import on_interrupt
from swarmrt.scenario.resolve import Resolved
from swarmrt.startup import SINGLE_THREADED

# A socket's whole path has 107 bytes at most.
_LONGEST_TEMP_PATH = 70
_SLOW_START_S = 6.0
_GRACE_S = 10.0
_MAX_REPLACEMENTS = 5
# The roles to start, each with what its entry point is given.
Configs = dict[str, dict[str, Any]]


def run_processes(
    resolved: Resolved,
    options: RunOptions,
    folder: Path,
    on_progress: OnProgress,
    on_note: Callable[[str], None],
) -> Summary:
    world = {"folder": str(folder), "options": asdict(options), "began_at": time.time()}
    configs = {"world": world} | ({} if options.listen else host_configs(resolved, options, folder))
    with socket_folder() as sockets:
        launcher = Launcher(configs, sockets, on_note)
        with on_interrupt(launcher.interrupt):
            try:
                launcher.start_all()
                launcher.watch(on_progress)
            finally:
                launcher.stop_all()
    if launcher.failure:
        raise RunError(f"{launcher.failure}; what was recorded is in {folder}")
    if not (folder / SUMMARY).exists():  # it was stopped before the flight began
        raise KeyboardInterrupt
    return read_summary(folder / SUMMARY)


def host_configs(resolved: Resolved, options: RunOptions, folder: Path) -> Configs:
    library_file = resolved.library_file
    return {
        "broker": {"name": "local-broker"},
        "agents": {
            "name": "local-agents",
            "capacity": len(resolved.ids),
            "allow_code": True,  # the scenario would not have been loaded otherwise
            "library_file": str(library_file) if library_file else None,
            "inputs_folder": str(folder / INPUTS) if options.record_inputs else None,
        },
    }


def socket_folder() -> tempfile.TemporaryDirectory[str]:
    temp = tempfile.gettempdir()
    parent = temp if len(os.fsencode(temp)) <= _LONGEST_TEMP_PATH else "/tmp"
    return tempfile.TemporaryDirectory(prefix="swarmrt-", dir=parent)


class Launcher:
    def __init__(self, configs: Configs, sockets: str, on_note: Callable[[str], None]) -> None:
        self._configs, self._sockets, self._on_note = configs, sockets, on_note
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._replacements = 0
        self._interrupted = False
        self.failure = ""

    def interrupt(self) -> None:
        self._interrupted = True

    def start_all(self) -> None:
        for name in self._configs:
            self._start(name)

    def watch(self, on_progress: OnProgress) -> None:
        """Return when the world has ended, or has to be stopped."""
        world, unread = self._processes["world"], b""
        assert world.stdout
        slow_at: float | None = time.monotonic() + _SLOW_START_S
        while not (self._interrupted or self.failure):
            if select.select([world.stdout], [], [], 0.1)[0]:
                if not (data := os.read(world.stdout.fileno(), 65536)):
                    if world.wait():
                        self.failure = f"the world process {_fate(world)}"
                    return
                *lines, unread = (unread + data).split(b"\n")
                for line in lines:
                    self._relay(json.loads(line), on_progress)
                slow_at = None
            if slow_at and time.monotonic() > slow_at:
                self._on_note("Still starting: the machine is busy, or kernels are being compiled.")
                slow_at = None
            self.replace_dead_hosts()

    def stop_all(self) -> None:
        """The world goes first, so that it does not take the others' end for a crash."""
        for process in self._processes.values():
            process.terminate()
            try:
                process.communicate(timeout=_GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.communicate()

    def _start(self, name: str) -> None:
        arguments = [name, str(os.getpid()), self._sockets, json.dumps(self._configs[name])]
        self._processes[name] = subprocess.Popen(
            [sys.executable, "-P", "-m", "swarmrt.runtime.processes.role", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if name == "world" else None,
            env=os.environ | SINGLE_THREADED,
            # Ctrl-C is for the launcher alone, which stops the others in order.
            process_group=0,
        )

    def _relay(self, message: dict[str, Any], on_progress: OnProgress) -> None:
        if "progress" in message:
            on_progress(Progress(**message["progress"]))
        elif "failure" in message:
            self.failure = message["failure"]
        else:
            self._on_note(message["note"])

    def replace_dead_hosts(self) -> None:
        for name, process in self._processes.items():
            if not ROLES[name].replaceable or not process.poll():
                continue
            # One that gave up by itself would only do so again.
            if process.returncode > 0 or self._replacements == _MAX_REPLACEMENTS:
                self.failure = f"the {name} host {_fate(process)}"
                return
            self._on_note(f"the {name} host {_fate(process)}; starting another")
            self._replacements += 1
            self._start(name)


def _fate(process: subprocess.Popen[bytes]) -> str:
    code = process.returncode
    return f"was killed by signal {-code}" if code < 0 else "failed"
