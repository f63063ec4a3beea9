"""The second promise: the run folders of the release open whole, with their recorded inputs."""

import io
import json

import numpy as np
import pytest
import surface
from mcap.reader import make_reader
from numpy.polynomial.polynomial import polyval
from surface import RELEASE, broken, command, expected

import swarmrt

RUNS = expected("runs")
CHANGED = "has changed since"


def table(source):
    return np.genfromtxt(source, delimiter=",", names=True)


def released_poses(name):
    """Times (T,), ids (N,), and x, y, z and yaw (T, N, 4)."""
    rows = table(RELEASE / "expected" / f"{name}.csv")
    times, ids = np.unique(rows["t"]), np.unique(rows["id"])
    poses = np.column_stack([rows[column] for column in ("x", "y", "z", "yaw")])
    return times, ids, poses.reshape(len(times), len(ids), 4)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_positions_events_scenario_and_summary(name):
    folder = RELEASE / "runs" / name
    result, (times, ids, poses) = swarmrt.load_run(folder), released_poses(name)
    assert result.ids.tolist() == ids.tolist()
    np.testing.assert_allclose(result.times, times, atol=1e-9)
    np.testing.assert_allclose(result.positions, poses[..., :3], atol=1e-6)
    np.testing.assert_allclose(result.yaws, poses[..., 3], atol=1e-3)
    scenario = surface.describe_scenario(result.scenario)
    assert not broken(RUNS[name], {"ok": result.ok, "events": result.events, "scenario": scenario})
    if name != "killed":
        assert not broken(json.loads((folder / "summary.json").read_text()), result.summary)


@pytest.mark.parametrize("name", ["steered", "killed"])
def test_a_run_exports_the_same_table(name):
    done = command("export", RELEASE / "runs" / name, "--format", "csv", "--output", "-")
    released, today = table(RELEASE / "expected" / f"{name}.csv"), table(io.StringIO(done.stdout))
    assert today.dtype.names[:6] == released.dtype.names
    for column in released.dtype.names:
        np.testing.assert_allclose(today[column], released[column], atol=1e-6)


def test_a_run_exports_its_paths_for_crazyflies(tmp_path):
    run, out = RELEASE / "runs" / "processes", tmp_path / "paths"
    assert command("export", run, "--format", "crazyflie", "--output", out).returncode == 0
    _, ids, poses = released_poses("processes")
    for column, drone in enumerate(ids):
        pieces = np.loadtxt(
            out / f"drone-{drone:.0f}.csv", delimiter=",", skiprows=1, usecols=range(33), ndmin=2
        )
        path = np.hstack(
            [polyval(np.linspace(0, one[0], 500), one[1:25].reshape(3, 8).T) for one in pieces]
        )
        gaps_m = np.linalg.norm(poses[:, column, :3, None] - path, axis=1).min(axis=1)
        assert gaps_m.max() < 0.025


def test_a_run_exports_every_tick_and_event_for_foxglove(tmp_path):
    out = tmp_path / "flight.mcap"
    assert command("export", RELEASE / "runs" / "mishaps", "--output", out).returncode == 0
    with out.open("rb") as file:
        topics = [channel.topic for _, channel, _ in make_reader(file).iter_messages()]
    assert topics.count("/poses") == topics.count("/tf") == len(released_poses("mishaps")[0])
    assert topics.count("/events") == len(RUNS["mishaps"]["events"])


def test_a_run_exports_a_picture(tmp_path):
    out = tmp_path / "flight.png"
    assert command("export", RELEASE / "runs" / "steered", "--output", out).returncode == 0
    assert out.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("steered", [">OK<", "2 of 2 drones arrived"]),
        ("processes", [">OK<", "2 of 2 drones arrived"]),
        ("deliveries", [">OK<", "deliveries"]),
        ("mishaps", [">FAILED<", "1 collision"]),
        ("killed", [">INCOMPLETE<", "cut short"]),
    ],
)
def test_a_run_gets_its_report(stored, name, texts):
    done = command("report", stored / "runs" / name)
    assert done.returncode == 0, done.stderr
    page = (stored / "runs" / name / "report.html").read_text()
    assert [text for text in texts if text not in page] == []


def test_the_scenario_of_a_run_flies_again(stored):
    scenario = stored / "runs" / "processes" / "scenario.toml"
    assert swarmrt.run(scenario, engine="inline", out=stored / "again").ok


@pytest.mark.parametrize(
    "words", ["steered", "deliveries --allow-code", "steered --drone 3", "processes --drone 8"]
)
def test_a_replay_matches_or_says_that_the_planner_has_changed(stored, words):
    done = command("replay", *words.split(), cwd=stored / "runs")
    said = done.stdout + done.stderr
    assert "damage" not in said and "Traceback" not in said
    if done.returncode == 0:
        assert done.stdout.startswith("MATCHED")
    else:
        assert done.returncode == 1 and CHANGED in said


@pytest.mark.parametrize("words", [[], ["--drone", 3]])
def test_a_replay_that_differs_says_that_the_planner_has_changed(stored, words):
    scenario = stored / "runs" / "steered" / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("period = 0.2", "period = 2.0"))
    done = command("replay", scenario.parent, *words)
    said = done.stdout + done.stderr
    assert done.returncode == 1 and CHANGED in said and "damage" not in said


def overwrite_the_middle(path):
    data = path.read_bytes()
    middle = len(data) // 2
    path.write_bytes(data[:middle] + b"\xc1" * 2000 + data[middle + 2000 :])


@pytest.mark.parametrize(
    ("file", "words"), [("recording.mcap", []), ("inputs/drone-3.1.msgpack", ["--drone", 3])]
)
def test_damage_is_called_damage(stored, file, words):
    overwrite_the_middle(stored / "runs" / "steered" / file)
    done = command("replay", stored / "runs" / "steered", *words)
    assert "damaged" in done.stderr
