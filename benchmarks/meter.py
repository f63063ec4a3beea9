"""Runs `swarmrt run` as a user would, and meters all of its processes from outside."""

import json
import signal
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Any

import psutil

PYTHON = (sys.executable,)
SWARMRT = ("-m", "swarmrt")
ROLES = ("drones", "world", "broker", "hosts", "launcher")
_ROLE_BY_NAME = {"swarmrt-world": "world", "swarmrt-broker": "broker"}
# A small swarm that is not paced is done in a second or two, and is cheap to read.
_CPU_EVERY_S, _CPU_EVERY_S_PER_DRONE = 0.02, 0.0002
_FIRST_PSS_GAP_S = 0.2
_PSS_EVERY_S = 3.0
# Looking for the processes takes this much of a core at most, so as not to slow their start.
_CENSUS_CORES = 0.05
# Reading a process's PSS walks its page tables, which for a thousand would slow the run.
WEIGHED_DRONES = 32


@dataclass(frozen=True)
class Metered:
    summary: dict[str, Any]
    startup_s: float  # from the command to the go signal
    cpu_s: dict[str, float]  # by role, from the go signal to the end
    pss_mb: dict[str, float]  # by role, when their sum was highest
    drone_processes: int
    meter_cores: float


def run_metered(
    arguments: list[str], folder: Path, drone_processes: int, python: Sequence[str] = PYTHON
) -> Metered:
    log = folder.with_name(f"{folder.name}.log")
    began_at = time.time()
    with log.open("w") as output:
        command = [*python, *SWARMRT, "run", *arguments, "--out", str(folder)]
        launcher = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        meter = Meter([launcher.pid], drone_processes)
        try:
            meter.follow(lambda: launcher.poll() is None)
        finally:
            launcher.send_signal(signal.SIGINT)
            launcher.wait()
    if launcher.returncode not in (0, 1) or not (folder / "summary.json").exists():
        sys.exit(f"{' '.join(command)} failed:\n{log.read_text()}")
    return metered(meter, folder, began_at)


def metered(meter: "Meter", folder: Path, began_at: float) -> Metered:
    # The world writes the summary as the flight ends, which dates the go signal too.
    summary = json.loads((folder / "summary.json").read_text())
    ended_at = (folder / "summary.json").stat().st_mtime
    went_at = ended_at - summary["wall_time_s"]
    cpu = [(at, used) for at, used in meter.cpu_s if went_at <= at <= ended_at]
    memory = [held for at, held in meter.pss_mb if went_at <= at <= ended_at]
    if len(cpu) < 2 or not memory:
        sys.exit(f"{folder}: the flight was too short to meter; give it more --seconds")
    (first_at, first), (last_at, last) = cpu[0], cpu[-1]
    stretch = summary["wall_time_s"] / (last_at - first_at)
    return Metered(
        summary,
        went_at - began_at,
        {role: (last[role] - first[role]) * stretch for role in ROLES},
        max(memory, key=lambda held: sum(held.values())),
        meter.drones,
        meter.cores,
    )


class Meter:
    def __init__(self, launchers: list[int], drone_processes: int) -> None:
        """It meters those processes, and all that they start."""
        self._launchers, self._expected = list(map(psutil.Process, launchers)), drone_processes
        self.cores = 0.0  # its own use
        self._processes: dict[str, list[psutil.Process]] = {}
        self._used_s: dict[int, tuple[str, float]] = {}
        self._is_complete = False
        self._census_due_at = self._weighing_due_at = self._weighing_gap_s = 0.0
        self.drones = 0
        self.cpu_s: list[tuple[float, dict[str, float]]] = []
        self.pss_mb: list[tuple[float, dict[str, float]]] = []

    def follow(self, is_running: Callable[[], bool]) -> None:
        began_at, own_cpu_s = time.time(), time.process_time()
        while is_running():
            self._read()
            time.sleep(max(_CPU_EVERY_S, _CPU_EVERY_S_PER_DRONE * self._expected))
        self.cores = (time.process_time() - own_cpu_s) / (time.time() - began_at)

    def _read(self) -> None:
        now = time.time()
        if not self._is_complete and now > self._census_due_at:
            began_s = time.process_time()
            self._take_census()
            self._census_due_at = now + (time.process_time() - began_s) / _CENSUS_CORES
        if self.drones < self._expected:
            return
        if now > self._weighing_due_at:
            self._weigh()
            self._weighing_gap_s = min(self._weighing_gap_s + _FIRST_PSS_GAP_S, _PSS_EVERY_S)
            self._weighing_due_at = now + self._weighing_gap_s
        for role, processes in self._processes.items():
            for process in processes:
                with suppress(OSError):  # one that has ended keeps its last reading
                    self._used_s[process.pid] = role, _cpu_clock_s(process.pid)
        totals = dict.fromkeys(ROLES, 0.0)
        for role, used_s in self._used_s.values():
            totals[role] += used_s
        self.cpu_s.append((time.time(), totals))

    def _take_census(self) -> None:
        self._processes = defaultdict(list, launcher=self._launchers)
        with suppress(psutil.Error):
            for process in chain(*(one.children(recursive=True) for one in self._launchers)):
                name = process.name()
                role = "drones" if name.startswith("drone-") else _ROLE_BY_NAME.get(name, "hosts")
                self._processes[role].append(process)
        self.drones, has_broker = len(self._processes["drones"]), bool(self._processes["broker"])
        self._is_complete = not self._expected or (self.drones == self._expected and has_broker)

    def _weigh(self) -> None:
        held = dict.fromkeys(ROLES, 0.0)
        for role, processes in self._processes.items():
            with suppress(psutil.Error):  # a fault may have killed the broker
                some = processes[:: len(processes) // (WEIGHED_DRONES + 1) + 1]
                sizes = [process.memory_full_info().pss / 1e6 for process in some]
                held[role] = fmean(sizes or [0]) * len(processes)
        self.pss_mb.append((time.time(), held))


def _cpu_clock_s(pid: int) -> float:
    """All threads, to the nanosecond. /proc counts in steps of 10 ms: seconds of a drone's work."""
    return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid(3) names
