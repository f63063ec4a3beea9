"""Starts `swarmrt run` as a user would, and watches its processes from outside."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from swarmrt.errors import InputError
from swarmrt.results.recording import Recording

# Long enough to compile the kernels on a busy machine.
PATIENCE_S = 240

# A run does not end while a gust is still to come.
KEEP_FLYING = '[[faults]]\nkind = "gust"\nat = 9999.0\nvelocity = [0, 0, 0]\n'


def wait_until(condition, what, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wakes_s(recording, drone):
    """When a drone ran a cycle. Its answer is recorded a tick later."""
    return [round(one.time_s - 0.05, 2) for one in recording.pilots() if one.drone == drone]


def crossing(path, drones, faults="", duration_s=60.0):
    """Write a scenario in which the drones cross the centre of a circle."""
    path.write_text(
        f"duration = {duration_s}\n[world]\nbounds = [[-8, -8, 0], [8, 8, 3]]\n"
        f'[formation]\nkind = "circle"\ndrones = {drones}\nradius = 4.0\n{faults}'
    )
    return path


class LiveRun:
    """Leaving the `with` block ends whatever is left of the run."""

    def __init__(self, scenario, folder, *flags, env=None):
        self.folder = folder
        # The run's own place for sockets. pytest's folders are too long for one.
        self.temp = Path(tempfile.mkdtemp())
        self._log = folder.with_suffix(".log")
        command = ["run", scenario, "--out", folder, "--no-report", *flags]
        with self._log.open("w") as log:
            self.launcher = subprocess.Popen(
                [sys.executable, "-m", "swarmrt", *map(str, command)],
                env=os.environ | {"TMPDIR": str(self.temp)} | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._root = psutil.Process(self.launcher.pid)
        self._seen = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.processes()
        self.launcher.kill()
        self.launcher.wait()
        for process in self._seen:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        shutil.rmtree(self.temp)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def broken(self):
        return {one["assumption"]: one["drones"] for one in self.summary["assumptions_broken"]}

    @property
    def recording(self):
        return Recording(self.folder / "recording.mcap")

    def events(self, kind):
        return [event for event in self.recording.events() if event["kind"] == kind]

    def processes(self):
        """The launcher's living descendants, by name."""
        named = {}
        with suppress(psutil.NoSuchProcess):
            for process in filter(is_alive, self._root.children(recursive=True)):
                self._seen.add(process)
                with suppress(psutil.NoSuchProcess):
                    named[process.name()] = process
        return named

    def wait_for(self, condition, what):
        def holds():
            assert self.launcher.poll() is None, f"it ended before {what}:\n{self.output}"
            return condition()

        return wait_until(holds, what)

    def wait_for_process(self, name):
        return self.wait_for(lambda: self.processes().get(name), name)

    def fly_until(self, time_s):
        """Return the processes, once the recording on disk has reached a simulated time."""

        def is_there():
            with suppress(InputError):
                return self.recording.frames > 20 * time_s

        self.wait_for(is_there, f"t = {time_s} s")
        return self.processes()

    def finish(self):
        """Wait for the end, check that nothing is left behind, and return the exit code."""
        self.processes()
        code = self.launcher.wait(PATIENCE_S)
        # A launcher that was killed cannot wait for the others.
        patience_s = 30 if code < 0 else 2
        wait_until(lambda: not any(map(is_alive, self._seen)), "the processes to end", patience_s)
        left = list(self.temp.rglob("*"))
        assert not left, left
        assert "Traceback" not in self.output, self.output
        return code
