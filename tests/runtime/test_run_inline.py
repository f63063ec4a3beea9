"""`swarmrt run --engine inline`: its exit codes, its folder, and that it repeats exactly."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from flights import CASES
from twins import separation

from swarmrt.results.folder import RECORDING
from swarmrt.results.recording import Recording

ROUGH = ["--set=sensor.kind=lidar", "--set=radio.loss=0.2", "--set=radio.jitter=0.1", "--drones=5"]


def run(cli, folder, *arguments):
    finished = cli("run", *arguments, "--engine=inline", "--out", folder)
    assert "Traceback" not in finished.stderr
    return finished


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def csv_of(cli, folder):
    output = folder.with_suffix(".csv")
    assert cli("export", folder, "--format=csv", "--output", output).returncode == 0
    return output.read_bytes()


@pytest.fixture(scope="module")
def flown(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inline") / "run"
    assert run(cli, folder, "demo", "--seed=3", *ROUGH).returncode == 0
    return folder, csv_of(cli, folder)


def test_the_same_seed_gives_the_same_csv_and_another_seed_does_not(cli, flown, tmp_path):
    for seed in (3, 4):
        run(cli, tmp_path / f"{seed}", "demo", f"--seed={seed}", *ROUGH)
    assert flown[1] == csv_of(cli, tmp_path / "3") != csv_of(cli, tmp_path / "4")


def test_the_scenario_in_a_run_folder_flies_the_same_again(cli, flown, tmp_path):
    run(cli, tmp_path / "again", flown[0] / "scenario.toml")
    assert csv_of(cli, tmp_path / "again") == flown[1]


def test_the_summary_says_what_the_positions_show(flown):
    header, *lines = flown[1].decode().splitlines()
    assert header.startswith("t,id,x,y,z")
    rows = np.loadtxt(lines, delimiter=",", usecols=range(5)).reshape(-1, 5, 5)
    times_s, places = rows[:, 0, 0], rows[:, :, 2:]
    np.testing.assert_allclose(times_s, 0.05 * np.arange(len(rows)), atol=1e-9)
    there = (np.linalg.norm(places - places[-1], axis=2) <= 0.1).argmax(axis=0)
    flown_m = np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=2), axis=0)

    summary = summary_of(flown[0])
    assert (summary["drones"], summary["arrived"], summary["collisions"]) == (5, 5, 0)
    assert summary["sim_time_s"] == times_s[-1]
    assert summary["min_separation_m"] == pytest.approx(separation(places), abs=0.005)
    assert summary["mean_flight_time_s"] == pytest.approx(times_s[there].mean(), abs=0.1)
    distance_m = flown_m[there - 1, range(5)].mean()
    assert summary["mean_flight_distance_m"] == pytest.approx(distance_m, abs=0.1)
    assert 0 < summary["replan_ms"]["p50"] <= summary["replan_ms"]["p99"]


def test_a_drone_that_runs_out_of_time_gives_exit_code_1(cli, tmp_path):
    assert run(cli, tmp_path / "run", CASES / "nose-to-nose.toml", "--duration=1").returncode == 1
    assert {one["reason"] for one in summary_of(tmp_path / "run")["not_arrived"]} == {"out of time"}


def test_a_collision_gives_exit_code_1_though_all_arrive(cli, tmp_path):
    struck = (
        '--set=faults=[{kind="moving_obstacle", start=[0,0,1], velocity=[0,0,0], duration=0.1}]'
    )
    assert run(cli, tmp_path / "run", CASES / "goal-behind.toml", struck).returncode == 1
    summary = summary_of(tmp_path / "run")
    assert (summary["collisions"], summary["arrived"]) == (1, 1)


def test_a_goal_in_an_obstacle_gives_exit_code_2_and_no_folder(cli, tmp_path):
    refused = run(cli, tmp_path / "run", CASES / "goal-in-obstacle.toml")
    (message,) = refused.stderr.splitlines()
    assert refused.returncode == 2 and not (tmp_path / "run").exists()
    assert all(part in message for part in ("goal-in-obstacle.toml", "drone 0", "cylinder"))


def test_a_run_folder_is_never_overwritten(cli, flown):
    before = {file: file.read_bytes() for file in flown[0].iterdir() if file.is_file()}
    assert run(cli, flown[0], "swap-8").returncode == 2
    assert {file: file.read_bytes() for file in flown[0].iterdir() if file.is_file()} == before


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_run_keeps_what_it_recorded(library, tmp_path, ending, code):
    recording = tmp_path / "run" / RECORDING
    command = ["run", "swap-8", "--engine=inline", "--speed=1", "--out", recording.parent]
    with subprocess.Popen([sys.executable, "-m", "swarmrt", *command]) as process:
        while process.poll() is None and not (
            recording.exists() and recording.stat().st_size > 3000
        ):
            time.sleep(0.02)
        process.send_signal(ending)
    assert process.returncode == code
    assert len(list(Recording(recording).poses())) >= 1
    assert ending == signal.SIGKILL or summary_of(recording.parent)["ending"] == "interrupted"


def test_physics_rounds_the_same_when_just_compiled_as_when_loaded(tmp_path, library):
    program = """
import numpy as np
from swarmrt.library.cache import load_library
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.derived import library_spec
from swarmrt.scenario.load import load_scenario
from swarmrt.world.fleet import Fleet
from swarmrt.world.vehicles.quadrotor import Quadrotors

library = load_library(library_spec(load_scenario("swap-8").scenario))
errors, winds = np.random.default_rng(1).normal(0, 0.1, (2, 20, 3))
vehicles = Quadrotors(np.zeros((20, 3)), np.arange(20.0))
fleet = Fleet(vehicles, library.timing, PilotSettings(()), 3.0)
for tick in range(20):
    fleet.locate(errors)
    fleet.step(0.05 * tick, winds)
print(fleet.positions.tolist())
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output([sys.executable, "-c", program], env=env)
    assert list(tmp_path.rglob("quadrotor._fly*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", program], env=env) == compiled
