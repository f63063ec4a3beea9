"""A user's class as `vehicle.model`, on both engines."""

import re
from pathlib import Path

import numpy as np
import pytest

import swarmrt
from swarmrt.errors import InputError, RunError

ROOT = Path(__file__).parents[2]
HEXA = re.search(r"```python\n(.*?)```", (ROOT / "docs/vehicles.md").read_text(), re.S)[1]
SCENARIO = """
duration = 15
world.bounds = [[-3, -3, 0], [3, 3, 3]]
vehicle.model = "mine.py:Mine"
drones = [{start = [-1, 0, 1], goal = [1, 0, 1]}, {start = [1, 0, 1], goal = [-1, 0, 1]}]
"""
GUST = 'faults = [{kind = "gust", velocity = [0, 3, 0], at = 1, duration = 2}]'


def scenario_with(folder, body, more=""):
    (folder / "mine.py").write_text(f"import os\n{HEXA}\nclass Mine(Hexa):\n    steps = 0\n{body}")
    (folder / "s.toml").write_text(SCENARIO + more)
    return folder / "s.toml"


def run(folder, body, more="", engine="inline"):
    scenario = swarmrt.load_scenario(scenario_with(folder, body, more), allow_code=True)
    return swarmrt.run(scenario, engine=engine, out=folder / "run", speed=0)


def failing(after_steps, how):
    return f"""
    def step(self, *references):
        self.steps += 1
        p, v = super().step(*references)
        if self.steps > {after_steps}:
            {how}
        return p, v
"""


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_the_docs_class_flies_though_it_prints_and_spoils_its_arguments(cli, tmp_path, engine):
    body = """
    def step(self, dt_s, *references):
        print("chatter"), os.write(1, b"{raw")
        flown = super().step(dt_s, *references)
        for reference in references:
            reference[:] = float("nan")
        return flown
"""
    flags = ("--engine", engine, "--speed", 0, "--out", tmp_path / "run", "--allow-code")
    done = cli("run", scenario_with(tmp_path, body), *flags)
    assert done.returncode == 0, done.stderr[-500:]
    result = swarmrt.load_run(tmp_path / "run")
    np.testing.assert_allclose(result.positions[-1], [[1, 0, 1], [-1, 0, 1]], atol=0.1)
    assert next(result.folder.rglob("mine.py")).read_text() == (tmp_path / "mine.py").read_text()


def test_the_class_alone_moves_the_drones(library, tmp_path):
    result = run(tmp_path, "    def step(self, *_): return self.positions, self.velocities")
    assert not result.ok
    assert np.ptp(result.positions, axis=0).max() == 0


def test_a_class_is_not_run_without_consent(tmp_path):
    with pytest.raises(InputError, match=r"vehicle\.model.*--allow-code"):
        swarmrt.load_scenario(scenario_with(tmp_path, ""))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("    def __init__(self): pass", r"Mine\(starts\) failed: TypeError"),
        (failing(0, "1 / 0"), r"Mine.step failed: ZeroDivisionError.*mine.py, line \d+"),
        (failing(0, "raise SystemExit"), "Mine.step failed: SystemExit"),
        (failing(0, "return None"), "positions and velocities, .* not None"),
        (failing(0, "return p[:, :2], v"), r"shape \(2, 3\), but its positions have \(2, 2\)"),
        (failing(0, "return p"), r"shape \(2, 3\), but its positions have \(3,\)"),
        (failing(0, "v[1, 2] = float('nan')"), r"nan\] in row 1 of its velocities"),
        (failing(0, "p[0, 0] = 1e30"), "row 0 of its positions"),
    ],
    ids=["init", "raises", "exits", "none", "columns", "one array", "nan", "diverged"],
)
def test_a_class_that_fails_at_once_is_refused_before_the_run(library, tmp_path, body, cause):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, body)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_failure_in_flight_names_its_cause_and_keeps_the_recording(library, tmp_path, engine):
    with pytest.raises(RunError, match=r"mine.py:Mine.step returned \[nan"):
        run(tmp_path, failing(160, "p[0, 0] = float('nan')"), engine=engine)
    result = swarmrt.load_run(tmp_path / "run")
    assert result.summary["ending"] == "failed"
    assert result.times[-1] == pytest.approx(1.0)
    assert np.isfinite(result.positions).all()


@pytest.mark.parametrize("takes_wind", [True, False])
def test_wind_is_felt_or_the_summary_says_that_it_was_not(library, tmp_path, takes_wind):
    body = """
    def step(self, dt_s, position, velocity, acceleration, yaw, wind):
        return super().step(dt_s, position, velocity, acceleration + wind, yaw)
"""
    result = run(tmp_path, body if takes_wind else "", GUST)
    broken = {one["assumption"] for one in result.summary["assumptions_broken"]}
    assert ("wind" in broken) != takes_wind
    assert (result.summary["max_tracking_error_m"] > 0.05) == takes_wind
