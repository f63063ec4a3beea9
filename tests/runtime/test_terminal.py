"""Closing the terminal is an interruption, whatever the command is doing."""

import json
import os
import pty
import select
import subprocess
import sys
import time

import pytest
from live import PATIENCE_S

pytestmark = pytest.mark.usefixtures("library")


def exit_code_after_closing(folder, words, sign, is_attached=True):
    """Start the command on a terminal, and close that once it shows `sign`."""
    window, terminal = pty.openpty()
    # Only a process whose controlling terminal it is gets the hang-up signal.
    start = ["setsid", *["--ctty"] * is_attached, sys.executable, "-m", "swarmrt"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*start, *words.split()], cwd=folder, env=environment, **streams) as one:
        os.close(terminal)
        try:
            with open(window, "rb", buffering=0) as screen:
                shown, deadline = b"", time.monotonic() + PATIENCE_S
                while sign.encode() not in shown:
                    assert select.select([screen], [], [], deadline - time.monotonic())[0], shown
                    shown += screen.read(4096)
            return one.wait(PATIENCE_S)
        finally:
            one.kill()


def ending(folder):
    return json.loads((folder / "run/summary.json").read_text())["ending"]


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_a_run_is_interrupted_and_keeps_its_results(tmp_path, engine):
    words = f"run swap-8 --drones 2 --speed 1 --out run --engine {engine}"
    assert exit_code_after_closing(tmp_path, words, "t = ") == 130
    assert ending(tmp_path) == "interrupted"
    assert (tmp_path / "run/report.html").exists()


def test_an_experiment_is_interrupted(tmp_path):
    words = "sweep swap-8 --vary radio.loss=0,0.1 --seeds 50 --jobs 1 --out run"
    assert exit_code_after_closing(tmp_path, words, "0/100") == 130


def test_a_run_that_was_detached_flies_on_and_gives_its_own_code(tmp_path):
    words = "run fast-single --set library.paths=181 --set vehicle.max_speed=1 "
    words += "--set vehicle.max_accel=3 --engine inline --speed 10 --out run --no-report"
    assert exit_code_after_closing(tmp_path, words, "t = ", is_attached=False) == 0
    assert ending(tmp_path) == "finished"
