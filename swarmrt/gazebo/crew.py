"""The processes of a Gazebo flight: the simulator, the broker and a node for each drone."""

import os
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from swarmrt.errors import RunError
from swarmrt.results.folder import SCENARIO
from swarmrt.runtime.processes.linux import end_with_parent
from swarmrt.scenario.resolve import Resolved
from swarmrt.startup import SINGLE_THREADED
from swarmrt.world.conditions import Life

WORLD, LOG = "world.sdf", "gazebo.log"


class Crew:
    def __init__(self, resolved: Resolved, folder: Path, sockets: str, records: bool) -> None:
        # Gazebo's traffic stays on this machine, and apart from any other Gazebo's.
        os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"swarmrt-{secrets.token_hex(4)}")
        settings, python = resolved.settings, [sys.executable, "-P", "-m"]
        node = [*python, "swarmrt", "onboard", str(folder / SCENARIO), "--link", "gazebo"]
        node += [
            "--allow-code",
            "--sockets",
            sockets,
            f"--origin={','.join(map(str, resolved.origin))}",
        ]
        node += ["--inputs", str(folder / "inputs")] if records else []
        radio = map(str, (settings.drones, settings.radio_range_m, settings.seed))
        self._commands = {
            "gazebo": ["gz", "sim", "-s", "--headless-rendering", str(folder / WORLD)],
            "broker": [*python, "swarmrt.gazebo.broker", sockets, *radio],
        } | {f"drone {one}": [*node, "--id", str(one)] for one in resolved.ids}
        self._log, self._processes = folder / LOG, dict[str, subprocess.Popen[bytes]]()
        self._lives = dict.fromkeys(self._commands, Life.DEAD)

    def set_life(self, name: str, life: Life) -> None:
        if life == self._lives[name]:
            return
        if life == Life.DEAD:
            self._end(name)
        elif name not in self._processes:
            with self._log.open("ab") as log:
                self._processes[name] = subprocess.Popen(
                    self._commands[name], stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                    env=os.environ | SINGLE_THREADED, process_group=0,
                    preexec_fn=partial(end_with_parent, os.getpid(), signal.SIGKILL),
                )  # fmt: skip
        if name in self._processes:
            self._processes[name].send_signal(signal.SIGSTOP if life else signal.SIGCONT)
        self._lives[name] = life

    def has_died(self, name: str) -> bool:
        return name in self._processes and self._processes[name].poll() is not None

    def check(self, *names: str) -> None:
        for name in filter(self.has_died, names or self._commands):
            raise RunError(f"{name} has ended; see {self._log}")

    def close(self) -> None:
        for name in list(self._processes):
            self._end(name)

    def _end(self, name: str) -> None:
        if process := self._processes.pop(name, None):
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
