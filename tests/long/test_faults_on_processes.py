"""Faults on real processes: ending them, and their cost in a soak whose world is killed."""

import csv
import json
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest
from depots import rows_of, write
from live import KEEP_FLYING, PATIENCE_S, LiveRun, crossing, wait_until

from swarmrt.control.client import Remote
from swarmrt.control.words import read_request

KILL = '[[faults]]\nkind = "kill"\nat = 0.5\ndrones = [1]\n'


def test_processes_come_back_when_their_faults_are_ended(tmp_path, cli):
    faults = f'{KILL}[[faults]]\nkind = "pause"\nat = 0.5\ndrones = [0]\n'
    faults += f'[[faults]]\nkind = "broker_down"\nat = 0.5\n{KEEP_FLYING}'
    scenario = crossing(tmp_path / "two.toml", 2, faults, 1e4)
    with LiveRun(scenario, tmp_path / "run", "--speed", 10) as run:
        before = run.fly_until(1)
        assert before["drone-0"].status() == "stopped"
        assert not {"drone-1", "swarmrt-broker"} & before.keys()
        assert json.loads(cli("ctl", run.folder, "end", 0, "--json").stdout)["fault"]["id"] == 0
        remote = Remote.of_run(run.folder, 60)
        for number in ("1", "2"):
            remote.ask(read_request("end", [number]))
        run.wait_for(lambda: remote.ask({"command": "status"})["arrived"] == 2, "the arrivals")
        after = run.processes()
        assert after["drone-0"] == before["drone-0"] and {"drone-1", "swarmrt-broker"} <= {*after}
        remote.ask({"command": "stop"})
        assert run.finish() == 0


def test_a_faults_cost_is_counted_across_the_death_of_the_world(tmp_path, library):
    """Drone 0 is killed on the depot, and stays down until a command ends that."""
    faults = [{"kind": "kill", "drones": [0], "at": 6.0, "duration": 1000.0}]
    keys = {"dispatch": {"deadline": 20.0, "dwell": 4.0}, "expect": {"sim_time_s": "< 30"}}
    path = write(tmp_path, "a,0,depot,east\n", faults=faults, **keys)
    words = ["soak", path, "--rounds", "1", "--speed", "10", "--out", "soak", "--junit", "soak.xml"]
    soak = subprocess.Popen([sys.executable, "-m", "swarmrt", *words], cwd=tmp_path)
    recordings = tmp_path / "soak/recordings"

    def ask(command, *words):
        folder = wait_until(lambda: next(recordings.glob("seed-1-??????"), None), "a run folder")
        return Remote.of_run(folder, PATIENCE_S).ask(read_request(command, list(words)))

    try:
        wait_until(lambda: ask("status")["time_s"] > 25, "a checkpoint with the fault in it")
        family = psutil.Process(soak.pid).children(recursive=True)
        next(one for one in family if "world" in one.cmdline()).kill()
        wait_until(lambda: list(recordings.glob("*-cut-1")), "the resume")
        (left,) = ask("status")["faults"]
        ended = ask("end", str(left["id"]))["fault"]
        assert soak.wait(PATIENCE_S) == 1
    finally:
        soak.kill()
    (row,) = csv.DictReader((tmp_path / "soak/faults.csv").read_text().splitlines())
    end_s = 1006 - left["duration"] + ended["duration"]
    assert (row["began_s"], row["held"], row["late_orders"]) == ("6.0", "1", "a")
    assert float(row["ended_s"]) == pytest.approx(end_s, abs=0.01)
    delivered_s = float(rows_of(tmp_path / "soak/orders-seed-1.csv")["a"]["delivered_s"])
    assert float(row["recovery_s"]) == pytest.approx(delivered_s - end_s, abs=0.02)
    # The time of the whole round, and not that since the resume.
    _, missed = ElementTree.parse(tmp_path / "soak.xml").iter("failure")
    assert float(missed.text.split()[-1]) == pytest.approx(delivered_s, abs=0.3)
