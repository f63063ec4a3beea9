"""However a run with real processes ends, nothing stays behind and the recording opens."""

import os
import signal

import pytest
from live import LiveRun
from mcap.reader import make_reader

from swarmrt.results.recording import Recording

pytestmark = pytest.mark.usefixtures("library")


def swap(folder):
    return LiveRun("swap-8", folder, "--drones", 3)


def press_ctrl_c(run):
    os.killpg(run.launcher.pid, signal.SIGINT)


def test_ctrl_c_ends_one_of_two_runs_and_sigkill_the_other(tmp_path):
    with swap(tmp_path / "first") as first, swap(tmp_path / "second") as second:
        first.fly_until(0.5)
        survivors = second.fly_until(0.5)
        press_ctrl_c(first)
        press_ctrl_c(first)
        assert first.finish() == 130
        assert "INTERRUPTED" in first.output
        assert first.summary["ending"] == "interrupted"
        assert first.recording.frames == round(20 * first.summary["sim_time_s"]) + 1

        frames = second.recording.frames
        assert second.fly_until(frames / 20 + 0.5) == survivors
        second.launcher.kill()
        second.finish()
        recording = second.recording
        assert recording.frames > frames
        assert not recording.is_cut_short
        assert second.summary["ending"] == "interrupted"
        for run in (first, second):
            assert run.summary["crashed"] == []
            assert not run.summary["dropped_messages"].get("world")


@pytest.mark.parametrize(
    ("stage", "number"),
    [("swarmrt-world", signal.SIGINT), ("swarmrt-broker", signal.SIGKILL)],
    ids=["ctrl-c while importing", "sigkill while assembling"],
)
def test_a_run_that_ends_while_it_starts_leaves_nothing(tmp_path, stage, number):
    with swap(tmp_path / "run") as run:
        run.wait_for_process(stage)
        os.killpg(run.launcher.pid, number)
        assert run.finish() == {signal.SIGINT: 130, signal.SIGKILL: -9}[number]
        if (run.folder / "recording.mcap").exists():
            assert run.recording.ids == [0, 1, 2]


def test_all_stop_when_the_world_dies_and_its_recording_can_be_made_whole(cli, tmp_path):
    with swap(tmp_path / "run") as run:
        processes = run.fly_until(0.5)
        processes["drone-1"].suspend()  # a stopped process ends only by SIGKILL
        processes["swarmrt-world"].kill()
        assert run.finish() == 3
        assert "the world process was killed by signal 9" in run.output
        recording = run.recording
        assert recording.frames > 10
        assert recording.is_cut_short

    whole = tmp_path / "whole.mcap"
    done = cli("export", run.folder, "--format", "recording", "--output", whole)
    assert done.returncode == 0 and "cut short" in done.stderr
    with whole.open("rb") as file:
        standard = make_reader(file, validate_crcs=True)
        assert len(list(standard.iter_messages("/positions"))) == recording.frames
        assert standard.get_summary().statistics.channel_count == 5
    copy = Recording(whole)
    assert (copy.ids, list(copy.pilots())) == (recording.ids, list(recording.pilots()))
    assert not copy.is_cut_short
