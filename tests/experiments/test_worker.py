"""A worker flies thousands of flights, so none may leave anything behind."""

import json
import subprocess
import sys
from pathlib import Path

import psutil


def test_flights_do_not_keep_their_libraries_open(library):
    overrides = {"formation.drones": 2, "sensor.kind": "sphere", "sensor.bodies": "tracked"}
    command = [sys.executable, "-m", "swarmrt.experiments.worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as one:
        for seed in range(10):
            task = {"source": None, "overrides": overrides, "seed": seed, "shrink": False}
            print(json.dumps(["chaos", task]), file=one.stdin, flush=True)
            assert "result" in json.loads(one.stdout.readline())
        suffixes = [Path(file.path).suffix for file in psutil.Process(one.pid).open_files()]
    assert 1 <= suffixes.count(".swlib") <= 3
