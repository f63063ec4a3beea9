"""Commands to a run in flight."""

import json
import os
import re
import stat
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from socket import create_server

import numpy as np
import pytest
import zmq
from live import KEEP_FLYING, LiveRun, crossing, wakes_s

from swarmrt.control import protocol
from swarmrt.control.client import Remote
from swarmrt.control.commander import Commander
from swarmrt.control.desk import open_desk
from swarmrt.control.words import describe_answer, read_request
from swarmrt.errors import InputError, RunError
from swarmrt.network.keys import load_keys, make_keys
from swarmrt.network.sockets import Network
from swarmrt.results.reader import RunFolder
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario


def test_a_drone_flies_to_its_new_goals(steered):
    run = RunFolder(steered.folder)
    track = np.array([poses.positions[1] for poses in run.recording.poses()])
    assert np.linalg.norm(track - (-3, 2, 2), axis=1).min() <= 0.1
    assert np.linalg.norm(track[-1] - (-5, 5, 1.5)) <= 0.1
    summary = steered.summary
    assert (summary["ending"], summary["arrived"], summary["collisions"]) == ("stopped", 4, 0)


def test_an_injected_fault_begins_on_the_next_tick_and_lasts_its_time(steered):
    run = RunFolder(steered.folder)
    start_s, end_s, _ = next(span for span in run.faults if span.fault["kind"] == "kill")
    assert start_s == pytest.approx(steered.answers["kill"]["time_s"] + 0.05)
    assert end_s == pytest.approx(start_s + 2)
    next_s = min(time_s for time_s in wakes_s(run.recording, 2) if time_s >= start_s)
    assert end_s <= next_s < end_s + 0.2


def test_each_command_is_an_event(steered):
    events = [one for one in RunFolder(steered.folder).recording.events() if "request" in one]
    commands = [event["request"]["command"] for event in events]
    assert commands[:4] == ["goal", "inject", "inject", "status"]
    assert commands[-2:] == ["status", "stop"]
    assert (events[0]["t"], events[0]["drones"]) == (steered.answers["goal"]["time_s"], [1])


def test_status_shows_processes_and_faults(steered):
    status = steered.answers["status"]
    assert [one["process"] for one in status["drones"]] == ["paused", *["running"] * 2, "paused"]
    text = describe_answer("status", status)
    assert re.search(r"fault 3: pause at=[\d.]+ drones=0,3\n", text)
    assert "(-5.00, 5.00, 1.50)" in text
    assert "kill" not in text


def test_what_is_not_in_flight_is_named(steered, tmp_path):
    (tmp_path / "old").mkdir()
    os.utime(crossing(tmp_path / "old" / "scenario.toml", 2), (0, 0))
    for folder, cause in (
        (tmp_path / "old", "no run is in flight there"),
        (steered.folder, "this run has ended"),
        (tmp_path, "not a run folder"),
        (tmp_path / "absent", "no such run folder"),
    ):
        with pytest.raises(InputError, match=cause):
            Remote.of_run(folder, 1)


@pytest.fixture
def flight(library):
    """A world at t = 1 s with a tree at the origin, and its swarm."""
    tree = {"world.cylinders": [{"center": [0, 0], "radius": 1}], "vehicle.model": "ideal"}
    world, swarm = prepare_inline(load_scenario("swap-8", tree))
    while world.time_s < 1:
        world.step()
    world.events.clear()
    return world, swarm


REFUSALS = {
    "goal 8 1,1,1": "there is no drone with id 8",
    "goal 0 0,0,1": r"goal of drone 0, \[0.0, 0.0, 1.0\], is inside the cylinder",
    "goal 0 5,5,1 5,5,9": "is outside the bounds",
    "goal 0 12 0 1.1": "the goals of drones 0 and 4 overlap",
    "goal 0 nan,0,1": r"goals\[0\]\[0\]: should be a finite number",
    "goal 0 1,5 2,5 1,0": "expected ID X,Y,Z",
    "goal": "expected ID X,Y,Z",
    "inject": "expected KIND",
    "inject kil": "fault.kind: 'kil' is not one of",
    "inject kill": "fault.drones: this key is required",
    "inject kill drone=1": "did you mean drones",
    "inject kill 1": "expected KEY=VALUE",
    "inject kill drones=1 drones=2": "given twice",
    "inject kill drones=99": "fault.drones: there is no drone with id 99",
    "inject kill drones=1 at=0.5": "fault.at: 0.5 s is past",
    "inject kill drones=1 at=60": "the run ends at 60 s",
    "inject kill drones=1 at=12:00:00": "fault.at: should be a valid number",
    "inject late_start drones=1": "use kill with a duration",
    "inject radio loss=30": "fault.loss: should be less than or equal to 1",
    "inject radio delay=NaN": "fault.delay: should be a finite number",
    "inject gust velocity=1,0,0": "wind cannot move",
    "status --jsn": "no such option: --jsn",
    "stop now": "it takes nothing more",
    "land": "command: should be",
}


def test_a_bad_command_is_refused_and_changes_nothing(flight):
    world, swarm = flight
    commander, goals = Commander(world, swarm), world.missions.goals.copy()
    for text, cause in REFUSALS.items():
        command, *words = text.split()
        with pytest.raises(InputError, match=cause):
            commander.obey(read_request(command, words))
    assert (world.events, world.conditions.faults, swarm.ending) == ([], [], None)
    assert (world.missions.goals == goals).all()


def test_goals_are_checked_against_those_given_in_flight(flight):
    commander = Commander(*flight)
    commander.obey(read_request("goal", ["4", "5,5,1"]))
    commander.obey(read_request("goal", ["0", "12,0,1"]))
    with pytest.raises(InputError, match="drones 1 and 4 overlap"):
        commander.obey(read_request("goal", ["1", "5,5,1"]))


def test_the_dispatcher_keeps_its_job(library):
    commander = Commander(*prepare_inline(load_scenario("logistics", drones=2)))
    with pytest.raises(InputError, match="the dispatcher gives the goals"):
        commander.obey(read_request("goal", ["0", "1,1,1"]))


def test_the_desk_is_private_and_answers_junk_with_an_error(flight, tmp_path):
    world, swarm = flight
    with open_desk(tmp_path, swarm, Network(), None) as desk, zmq.Context() as context:
        endpoint = json.loads((tmp_path / protocol.ADDRESS_FILE).read_text())["endpoint"]
        private = Path(endpoint.removeprefix("ipc://")).parent
        assert stat.S_IMODE(private.stat().st_mode) == 0o700
        junk = [[b""], [b"[]"], [b"a", b"b"], [b'{"format": 2, "command": "stop"}']]
        wrong = [{"command": ["stop"]}, {}, {"command": "stop", "drone": 99}]
        wrong += [{"command": "inject", "fault": {"kind": kind}} for kind in ([], None, "\ud800")]
        with Network().connect(context, zmq.DEALER, endpoint) as socket:
            for message in junk + [[protocol.encode(one)] for one in wrong]:
                socket.send_multipart(message)
                while not socket.poll(1):
                    desk(world)
                assert "error" in protocol.decode(socket.recv())
    assert (world.tally.dropped["control"], swarm.ending) == (len(junk), None)
    assert not private.exists()
    assert list(tmp_path.iterdir()) == []


def test_over_tcp_only_the_control_key_gets_an_answer(flight, tmp_path):
    world, swarm = flight
    for name in ("ours", "theirs"):
        make_keys(tmp_path / name)
    with create_server(("127.0.0.1", 0)) as spare:
        address = f"tcp://127.0.0.1:{spare.getsockname()[1]}"
    network = Network(keys=load_keys(tmp_path / "ours", "world"))
    with open_desk(tmp_path, swarm, network, address) as desk, ThreadPoolExecutor() as pool:

        def stop(keys, timeout_s):
            answer = pool.submit(
                Remote.at_address(address, keys, timeout_s).ask, {"command": "stop"}
            )
            while wait([answer], 0.01).not_done:
                desk(world)
            return answer.result()

        for keys in (None, tmp_path / "theirs"):
            with pytest.raises(RunError, match="check the address and --keys"):
                stop(keys, 0.5)
        assert swarm.ending is None
        assert stop(tmp_path / "ours", 60) == {"time_s": 1.0}
        assert swarm.ending == "stopped"


def test_a_command_that_times_out_is_not_carried_out_later(flight, tmp_path):
    world, swarm = flight
    (tmp_path / "scenario.toml").touch()
    with open_desk(tmp_path, swarm, Network(), None) as desk:
        with pytest.raises(RunError, match="the command was not sent"):
            Remote.of_run(tmp_path, 0.1).ask({"command": "stop"})
        desk(world)
    assert swarm.ending is None


def test_a_run_that_has_yet_to_make_its_folder_is_waited_for(flight, tmp_path, monkeypatch):
    folder = tmp_path / "run"
    with ExitStack() as stack:
        steps = [
            folder.mkdir,
            (folder / "scenario.toml").touch,
            lambda: stack.enter_context(open_desk(folder, flight[1], Network(), None)),
        ]
        monkeypatch.setattr("swarmrt.control.client.time.sleep", lambda _: steps.pop(0)())
        Remote.of_run(folder, 60)
        monkeypatch.undo()
    assert not steps


def test_a_killed_inline_run_leaves_no_socket(tmp_path, library):
    with LiveRun("swap-8", tmp_path / "run", "--engine", "inline", "--speed", 1) as run:
        run.fly_until(0)
        assert list(run.temp.rglob("control"))
        run.launcher.kill()
        run.finish()
        assert not (run.folder / protocol.ADDRESS_FILE).exists()


def test_ctl_and_replay_of_a_drone_with_real_processes(tmp_path, cli):
    scenario = crossing(tmp_path / "three.toml", 3, KEEP_FLYING, 1e4)
    with LiveRun(scenario, tmp_path / "run", "--record-inputs", "--speed", 2) as run:
        first = run.fly_until(0.5)["drone-1"]
        done = cli("ctl", run.folder, "inject", "kill", "drones=1", "duration=0.5", "--json")
        assert run.fly_until(json.loads(done.stdout)["time_s"] + 2)["drone-1"] != first
        done = cli("ctl", run.folder, "goal", 0, -30, 0, 1)
        assert (done.returncode, done.stdout) == (2, "")
        assert "[-30.0, 0.0, 1.0], is outside the bounds" in done.stderr
        assert cli("ctl", run.folder, "stop").returncode == 0
        run.finish()
        assert "STOPPED" in run.output
        assert not (run.folder / protocol.ADDRESS_FILE).exists()
        wakes = len(wakes_s(run.recording, 1))
    done = cli("replay", tmp_path / "run", "--drone", 1)
    assert done.stdout == f"MATCHED: {wakes} decisions of drone 1 in 2 processes\n"
    assert done.returncode == 0
