"""Flights that a program steps, on both engines."""

import gc
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from live import is_alive

import swarmrt
from swarmrt.replay.drone import replay_drone
from swarmrt.replay.run import replay_run
from swarmrt.results.reader import RunFolder

pytestmark = pytest.mark.usefixtures("library")

GOAL = [1.0, 1.0, 2.0]


def pair(**keys):
    return swarmrt.build_scenario(
        world={"bounds": [[-3, -3, 0], [3, 3, 3]]},
        drones=[{"id": 7, "start": [-2, 0, 1]}, {"id": 4, "start": [2, 0, 1], "goal": [2, 1, 1]}],
        **keys,
    )


def replayed(flight):
    return str(replay_run(RunFolder(flight.folder)))


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_steered_flight_leaves_what_it_showed(engine, tmp_path):
    before = set(psutil.Process().children(recursive=True))
    with swarmrt.start(pair(duration=1), engine=engine, out=tmp_path, record_inputs=True) as flight:
        started = set(psutil.Process().children(recursive=True)) - before
        assert (flight.time_s, flight.ids.tolist()) == (0, [4, 7])
        events = flight.step(4)
        assert flight.arrived.all(), "and yet it goes on, past its duration too"

        flight.set_goal(np.int64(7), np.array(GOAL))
        flight.inject("kill", drones=[7], duration=1)
        assert (flight.goals[1].tolist(), flight.arrived.tolist()) == (GOAL, [True, False])
        events += flight.step(1)
        assert np.allclose(flight.positions[1], [-2, 0, 1], atol=0.01)
        events += flight.step(2)
        assert np.linalg.norm(flight.velocities[1]) > 0.5
        shown = flight.positions
        events += flight.step(5)

    result = flight.result
    assert result.ok and result.summary["ending"] == "finished"
    assert (result.summary["engine"], result.summary["sim_time_s"]) == (engine, 12)
    assert events == result.events
    assert [one["drones"] for one in events if one["kind"] == "arrival"] == [[4], [7]]
    assert np.allclose(result.positions[140], shown)
    assert np.allclose(result.positions[-1, 1], GOAL, atol=0.1)
    assert replay_drone(RunFolder(tmp_path), 7).first_difference is None
    assert bool(started) == (engine == "processes") and not any(map(is_alive, started))
    # A busy machine can make a batch late.
    verdict = replayed(flight)
    assert verdict == "MATCHED: 2 drones over 12.00 s, with 2 commands" or "was late" in verdict


def test_an_exception_leaves_a_whole_folder_that_replays(tmp_path):
    with (
        pytest.raises(ZeroDivisionError),
        swarmrt.start(pair(), engine="inline", out=tmp_path) as flight,
    ):
        flight.set_goal(7, GOAL)
        flight.step(1)
        flight.set_goal(4, GOAL)
        raise ZeroDivisionError
    assert flight.result.summary["ending"] == "interrupted" and not flight.result.ok
    assert replayed(flight) == "MATCHED: 2 drones over 1.00 s, with 2 commands"

    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("delay = 0.0", "delay = 0.3"))
    assert replayed(flight).startswith("DIFFERENT")


def test_steps_of_any_length_fly_the_same_flight_as_a_run(tmp_path):
    whole = swarmrt.run(pair(), engine="inline", out=tmp_path / "run")
    with swarmrt.start(pair(), engine="inline", out=tmp_path / "steps") as flight:
        for _ in range(30):
            flight.step(1 / 30)
            flight.positions[:] = 0
    assert flight.time_s == 1
    assert np.array_equal(flight.result.positions, whole.positions[:21])


def test_what_is_refused_changes_nothing(tmp_path):
    with swarmrt.start(pair(), engine="inline", out=tmp_path) as flight:
        for mistake, cause in (
            (lambda: flight.step(-1), "step: should be seconds"),
            (lambda: flight.step(np.nan), "step: should be seconds"),
            (lambda: flight.step("1"), "step: should be seconds"),
            (lambda: flight.set_goal(5, GOAL), "no drone with id 5"),
            (lambda: flight.set_goal(7, [1, 2]), "should be finite x, y, z"),
            (lambda: flight.set_goal(7, [1, 2, np.inf]), "should be finite x, y, z"),
            (lambda: flight.set_goal(7, [9, 0, 1]), "outside"),
            (lambda: flight.inject("kil", drones=[7]), "kil"),
            (lambda: flight.inject("kill", drones=[5]), "no drone with id 5"),
            (lambda: flight.result, "still open"),
        ):
            with pytest.raises(swarmrt.InputError, match=cause):
                mistake()
        assert (flight.step(0.2), flight.time_s) == ([], 0.2)
    with pytest.raises(swarmrt.RunError, match="has ended"):
        flight.step(1)


def test_a_program_that_catches_ctrl_c_flies_on(tmp_path):
    with swarmrt.start(pair(), engine="inline", out=tmp_path) as flight:
        before = signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))
        try:
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.02)
                flight.step(1e5)
        finally:
            signal.signal(signal.SIGALRM, before)
        stopped_s = flight.time_s
        flight.step(1)
        assert flight.time_s == pytest.approx(stopped_s + 1)
    assert replayed(flight).startswith("MATCHED")


def test_a_flight_that_is_dropped_still_ends(tmp_path):
    swarmrt.start(pair(), engine="inline", out=tmp_path).step(1)
    gc.collect()
    assert swarmrt.load_run(tmp_path).summary["sim_time_s"] == 1


def test_the_auction_is_short():
    example = Path(__file__).parents[2] / "examples/auction.py"
    assert len(example.read_text().splitlines()) < 60
