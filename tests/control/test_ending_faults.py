"""`swarmrt ctl RUN end FAULT_ID`."""

import numpy as np
import pytest
from live import crossing

import swarmrt
from swarmrt.control.commander import Commander
from swarmrt.control.words import describe_answer, read_request
from swarmrt.errors import InputError
from swarmrt.replay.run import replay_run
from swarmrt.results.reader import RunFolder
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario

KILL = '[[faults]]\nkind = "kill"\nat = 0.5\ndrones = [1]\n'


def test_ended_faults_let_the_drones_arrive_and_replay_exactly(tmp_path, library):
    scenario = crossing(tmp_path / "three.toml", 3, KILL)
    with swarmrt.start(scenario, engine="inline", out=tmp_path / "run") as flight:
        noise = flight.inject("position_noise", sigma=0.01)
        later = flight.inject("blackout", at=4.0)
        flight.step(3.0)
        for fault in (0, noise, later):
            flight.end_fault(fault)
        flight.step(15.0)
    run = RunFolder(flight.folder)
    spans = {one.fault["kind"]: (one.start_s, one.end_s) for one in run.faults}
    assert spans == {"position_noise": (0.05, 3.05), "kill": (0.5, 3.05)}
    assert flight.result.summary["arrived"] == 3
    assert replay_run(run).first_difference is None


@pytest.fixture
def steer(tmp_path, library):
    world, swarm = prepare_inline(load_scenario(crossing(tmp_path / "two.toml", 2, KILL)))
    commander = Commander(world, swarm)

    def say(text, then_s=0.0):
        command, *words = text.split()
        answer = describe_answer(command, commander.obey(read_request(command, words)))
        for _ in range(round(20 * then_s)):
            world.step()
        return answer

    while world.time_s < 1:
        world.step()
    return world, say


def test_ids_are_shown_and_each_fault_ends_once(steer):
    _, say = steer
    assert "injected fault 1: pause at=30.0 drones=0" in say("inject pause drones=0 at=30")
    assert "\nfault 0: kill at=0.5 drones=1\nfault 1: pause" in say("status")
    with pytest.raises(InputError, match=r"no fault with id 2; those that .* are 0, 1"):
        say("end 2")
    assert say("end 1") == "t = 1.00 s: fault 1 (pause) is called off"
    assert say("end 0", 0.05) == "t = 1.00 s: fault 0 (kill) ends at 1.05 s"
    assert "fault" not in say("status")
    for text, cause in {
        "end 0": "fault 0 ended at 1.05 s",
        "end 1": "fault 1 was called off",
        "end 2": "none is left to end",
        "end": "expected one FAULT_ID",
        "end kill": "expected one FAULT_ID",
        "end -1": "expected one FAULT_ID",
        "end 0 1": "expected one FAULT_ID",
    }.items():
        with pytest.raises(InputError, match=cause):
            say(text)


def test_wind_and_drift_die_down_as_if_that_had_been_their_duration(steer):
    world, say = steer
    say("inject gust velocity=4,0,0")
    say("inject drift velocity=0.01,0,0")
    say("inject moving_obstacle start=0,0,1 velocity=0,0,0 at=50", 1.0)
    for number in (1, 2, 3):
        say(f"end {number}")
    say("status", 0.3)
    conditions = world.conditions
    assert conditions.winds[0, 0] == pytest.approx(2.0)
    assert conditions.position_errors[0, 0] == pytest.approx(0.0075)
    say("status", 1.0)
    assert not (np.any(conditions.winds) or np.any(conditions.position_errors))
    assert not conditions.may_yet_disturb(world.time_s)
