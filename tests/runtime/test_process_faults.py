"""Planned and unplanned faults, with real signals."""

import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from live import KEEP_FLYING, PATIENCE_S, LiveRun, crossing, wakes_s

from swarmrt.control.client import Remote
from swarmrt.results.recording import Recording

pytestmark = pytest.mark.usefixtures("library")

KILLED, RESTARTED, PAUSED, LATE, NEVER = range(5)
PLANNED = f"""
[[faults]]
kind = "kill"
at = 1.0
drones = [{KILLED}]

[[faults]]
kind = "kill"
at = 1.0
duration = 3.0
drones = [{RESTARTED}]

[[faults]]
kind = "pause"
at = 2.0
duration = 3.0
drones = [{PAUSED}]

[[faults]]
kind = "late_start"
duration = 3.0
drones = [{LATE}]

[[faults]]
kind = "late_start"
drones = [{NEVER}]

[[faults]]
kind = "broker_down"
at = 3.5
duration = 3.0
"""


@pytest.fixture(scope="module")
def planned(tmp_path_factory, cli):
    """One flight on each engine, and the (pid, is stopped) that each process went through."""
    folder = tmp_path_factory.mktemp("planned")
    scenario = crossing(folder / "planned.toml", 7, PLANNED)
    histories = defaultdict(list)
    with LiveRun(scenario, folder / "processes", "--speed", 4) as run:
        run.wait_for_process("drone-6")
        while run.launcher.poll() is None:
            for name, process in run.processes().items():
                with suppress(psutil.NoSuchProcess):
                    state = (process.pid, process.status() == psutil.STATUS_STOPPED)
                    if histories[name][-1:] != [state]:
                        histories[name].append(state)
            time.sleep(0.05)
        assert run.finish() == 0, run.output
        assert (
            cli(
                "run", scenario, "--engine", "inline", "--no-report", "--out", folder / "inline"
            ).returncode
            == 0
        )
        yield run, Recording(folder / "inline" / "recording.mcap"), histories


def test_planned_faults_are_real_signals(planned):
    _, _, histories = planned
    assert [stopped for _, stopped in histories[f"drone-{PAUSED}"]] == [False, True, False]
    pids = {name: len({pid for pid, _ in states}) for name, states in histories.items()}
    assert pids[f"drone-{RESTARTED}"] == pids["swarmrt-broker"] == 2
    assert pids[f"drone-{KILLED}"] == pids[f"drone-{PAUSED}"] == pids[f"drone-{LATE}"] == 1
    assert f"drone-{NEVER}" not in pids


def test_drones_that_come_back_finish_their_missions(planned):
    summary = planned[0].summary
    assert (summary["collisions"], summary["crashed"]) == (0, [])
    assert [(one["id"], one["reason"]) for one in summary["not_arrived"]] == [
        (KILLED, "removed by a fault"),
        (NEVER, "removed by a fault"),
    ]


def test_planned_faults_mean_the_same_as_inline(planned):
    run, inline, _ = planned

    def faults(recording):
        return [event for event in recording.events() if event["kind"].startswith("fault")]

    def wakes(recording):
        return {(one.time_s, one.drone) for one in recording.pilots() if one.time_s < 8}

    assert faults(run.recording) == faults(inline)
    assert wakes(run.recording) == wakes(inline)


def test_a_drone_without_a_planner_flies_out_its_plan_and_hovers(planned):
    track = np.array([poses.positions[KILLED] for poses in planned[0].recording.poses()])
    assert np.linalg.norm(track[-1] - track[20]) > 0.5
    assert np.linalg.norm(track[-1] - track[-20]) < 0.01


def test_sigkill_of_a_quarter_of_the_drones_and_of_the_broker(tmp_path):
    scenario, victims = crossing(tmp_path / "crash.toml", 12), [1, 5, 6]
    with LiveRun(scenario, tmp_path / "run", "--speed", 2) as run:
        processes = run.fly_until(1.0)
        drones = [processes[f"drone-{drone}"] for drone in range(12)]
        assert len({drone.pid for drone in drones}) == 12, "one process for each drone"
        for drone in drones:
            mapped = Path(f"/proc/{drone.pid}/maps").read_text().splitlines()
            assert [line.split()[1] for line in mapped if line.endswith(".swlib")] == ["r--s"]
        for name in ["swarmrt-broker", *(f"drone-{victim}" for victim in victims)]:
            processes[name].kill()
        assert run.finish() == 1
        summary = run.summary
        assert summary["collisions"] == 0
        assert summary["crashed"] == victims
        assert {one["id"] for one in summary["not_arrived"]} <= set(victims)
        assert sorted(event["drones"][0] for event in run.events("crash")) == victims
        assert len(run.events("broker_crash")) == 1
        assert "drones 1, 5, 6" in run.output
        assert "the broker died" in run.output
        heard_s = max(one.time_s for one in run.recording.pilots() if one.neighbours)
        assert heard_s > run.events("broker_crash")[0]["t"] + 2


def test_the_flight_goes_on_past_stopped_processes_and_a_dead_host(tmp_path):
    scenario = crossing(tmp_path / "stop.toml", 4, KEEP_FLYING, 1e4)
    with LiveRun(scenario, tmp_path / "run", "--speed", 5) as run:
        processes, remote = run.fly_until(0), Remote.of_run(run.folder, PATIENCE_S)
        frozen = [processes["drone-2"], processes["swarmrt-broker"]]
        for process in frozen:
            process.suspend()
        resumed_s = remote.ask({"command": "status"})["time_s"] + 4
        run.fly_until(resumed_s)
        for process in frozen:
            process.resume()
        run.wait_for(lambda: max(wakes_s(run.recording, 2)) > resumed_s, "drone 2 to rejoin")

        processes["swarmrt-agents"].kill()
        remote.ask({"command": "goal", "drone": 2, "goals": [[4.0, 4.0, 1.0]]})
        run.wait_for(lambda: remote.ask({"command": "status"})["arrived"] == 4, "all to arrive")
        remote.ask({"command": "stop"})
        assert run.finish() == 0, run.output
        assert 2 in run.broken["timeliness"]
        assert not [one for one in wakes_s(run.recording, 2) if resumed_s - 3 < one < resumed_s]
        assert "the agents host was killed by signal 9; starting another" in run.output
