"""With a clock that waits for nobody, overload costs progress and never separation."""

import random
import signal
import time
from contextlib import suppress

import psutil
import pytest
from live import LiveRun, crossing
from overload import fly_overloaded

from swarmrt.runtime.launch import prepare_inline
from swarmrt.runtime.processes.noticeboard import Noticeboard
from swarmrt.runtime.processes.orders import OVERDUE
from swarmrt.scenario.load import load_scenario

pytestmark = pytest.mark.usefixtures("library")


@pytest.mark.parametrize(
    "load", [{"late": 0.3}, {"stops": 0.2}, {"broker_stops": 0.3, "stalls": 0.2}], ids=str
)
def test_late_plans_are_refused_and_all_still_arrive(load):
    flight, swarm = fly_overloaded(load_scenario("cross-20", {"duration": 120}), **load)
    flight.assert_right()
    assert swarm.late_plans > 0 or "late" not in load


def test_drones_that_are_stopped_without_warning_stay_apart_and_arrive(tmp_path):
    scenario, rng = crossing(tmp_path / "twenty.toml", 20, duration_s=120), random.Random(1)
    with LiveRun(scenario, tmp_path / "run", "--clock", "free") as run:
        processes = run.fly_until(0.5)
        for _ in range(8):
            stopped = [processes[f"drone-{one}"] for one in rng.sample(range(20), 3)]
            with suppress(psutil.NoSuchProcess):
                for one in stopped:
                    one.send_signal(signal.SIGSTOP)
                time.sleep(rng.uniform(0.3, 1.0))
                for one in stopped:
                    one.send_signal(signal.SIGCONT)
        assert run.finish() == 0, run.output
    summary, deadlines = run.summary, run.summary["deadlines"]
    assert (summary["clock"], summary["arrived"], summary["collisions"]) == ("free", 20, 0)
    assert 0 < deadlines["missed"] < deadlines["count"] and deadlines["latency_ms"]["count"]
    assert "deadlines" in run.output


def test_the_inline_engine_has_no_free_clock(cli):
    done = cli("run", "swap-8", "--engine", "inline", "--clock", "free")
    assert done.returncode == 2 and "free" in done.stderr


def test_a_frame_that_a_dead_process_left_in_its_slot_does_not_bar_one_without_a_slot():
    board = Noticeboard(prepare_inline(load_scenario("swap-8"))[0])
    board.is_mapped[:2] = True
    board.post([0, 1, 2])
    assert board.unanswered() == {0, 1}
    board.is_mapped[1] = False
    assert board.unanswered() == {0}


def test_only_frames_that_have_no_answer_become_overdue():
    board = Noticeboard(prepare_inline(load_scenario("swap-8"))[0])
    board.is_mapped[:] = True
    board.post([0, 1])
    slots = board._board.slots
    slots["released"][0] = slots["command"]["tick"][0] = slots["frame"]["tick"][0]
    board.mark_overdue()
    assert (slots["released"] == OVERDUE).nonzero()[0].tolist() == [1]
    assert board.take_commands()["drone"].tolist() == [0] and board.unanswered() == {1}
