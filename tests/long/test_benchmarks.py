"""The benchmarks run, and measure what they say. Nothing here depends on how fast they are."""

import json
import math
import resource
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import tomli_w
from twins import shape_of

from benchmarks import flights, sensors
from benchmarks.meter import ROLES
from benchmarks.plain_numpy import PlainPlanner
from benchmarks.results import Request
from benchmarks.scenes import record_scene
from benchmarks.vectors import HOT_KERNELS, kernel_named, vector_loops
from swarmrt.protocol.records import CLOUD_UNIT_M
from swarmrt.scenario.resolve import resolve


def bench(*arguments):
    command = [sys.executable, "-m", "benchmarks", *map(str, arguments)]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def scene(library):
    return record_scene(181, 7).with_points(10_000)


def test_one_command_meters_every_process_and_writes_both_forms(library, tmp_path):
    before, out = resource.getrusage(resource.RUSAGE_CHILDREN), tmp_path / "out"
    done = bench("scale", "replan", "--drones", 3, "--seconds", 4, "--repeats", 1, "--out", out)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert done.returncode == 0, done.stderr
    tables = {one["name"]: one for one in json.loads((out / "results.json").read_text())["tables"]}

    [run] = tables["scale: flight"]["details"]
    assert run["drone_processes"] == 3
    assert run["summary"] == json.loads((out / "scale-3" / "summary.json").read_text())
    assert run["startup_s"] > run["summary"]["startup_s"]
    assert all(run["pss_mb"][role] > 1 for role in ROLES)
    assert all(run["cpu_s"][role] > 0 for role in ROLES)
    assert sum(run["cpu_s"].values()) < sum(after[:2]) - sum(before[:2])
    [cpu] = tables["scale: CPU"]["rows"]
    assert cpu["all"] == pytest.approx(1e3 * sum(run["cpu_s"].values()) / (3 * 4))
    assert [row["replans"] > 200 for row in tables["replan"]["rows"]] == [True, True]
    assert done.stdout.strip() in (out / "results.md").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["replans"], "not one of"), (["--drones", "8,0"], "--drones"), ([], "exists")],
)
def test_bad_arguments_are_refused(tmp_path, arguments, cause):
    done = bench(*arguments, "--out", tmp_path)
    assert done.returncode == 2 and cause in done.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("drones", [8, 200])
def test_the_scaled_forest_keeps_its_density_and_its_drones_busy(drones):
    scenario = resolve(flights.forest_at_constant_density(drones, 30.0)).scenario
    area_m2 = np.diff(scenario.world.bounds, axis=0)[0, :2].prod()
    assert area_m2 / len(scenario.drones) == pytest.approx(flights.AREA_PER_DRONE_M2)
    assert len(scenario.world.cylinders) / area_m2 >= 0.2 - 1e-9
    for drone in scenario.drones:
        assert sum(map(math.dist, [drone.start, *drone.goals], drone.goals)) >= 30


def test_a_swarm_whose_broker_is_down_is_metered(library, tmp_path):
    file = tmp_path / "down.toml"
    keys = sensors.scene("down", 3, 2.0) | {"faults": [{"kind": "broker_down"}]}
    file.write_text(tomli_w.dumps(keys))
    run = flights.fly([str(file)], tmp_path / "run", 3)
    assert run.drone_processes == 3
    assert all(run.cpu_s[role] > 0 and run.pss_mb[role] > 1 for role in ("drones", "world"))


@pytest.mark.parametrize("most", [0, 7, 640, 5000])
def test_the_search_finds_the_largest_swarm_in_real_time(monkeypatch, tmp_path, most):
    def flown(file, drones, version):
        factor = ((most + 0.5) / drones) ** 1.3
        summary = {"real_time_factor": factor, "sim_time_s": 1, "drones": drones}
        return SimpleNamespace(summary=summary, cpu_s={})

    monkeypatch.setattr(sensors, "_fly", flown)
    [table] = sensors.most_lidar_drones(Request(tmp_path, seconds=1.0))
    fast = [row["drones"] for row in table.rows if row["real_time_factor"] >= 1]
    assert most / 1.05 <= max(fast, default=0) <= most
    assert f"At most {max(fast, default=0):,} drones" in table.method
    assert len(table.rows) < 12


def test_the_chosen_calls_are_timed_on_inputs_that_they_accept(library, tmp_path):
    chosen = ["--help", "32 cells", "20 Gazebo", "20 drones in a", "500 points", "for 20 s, csv"]
    done = bench("calls", *(f"--only={text}" for text in chosen), "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    [table] = json.loads((tmp_path / "out/results.json").read_text())["tables"]
    assert [row.get("cpu_s", 0) > 0 for row in table["rows"]] == [True] * len(chosen), done.stderr
    assert table["rows"][1]["per_cpu_s"].endswith(" plans")


def test_a_scene_has_its_points_and_neighbours(scene):
    flying = [cycle for cycles in scene.cycles.values() for cycle in cycles if cycle[0].tick >= 0]
    assert {(frame.cloud.shape[1], len(batch.beacons)) for frame, [batch] in flying} == {
        (10_000, 7)
    }
    assert all(np.unique(frame.cloud, axis=1).shape[1] > 9_900 for frame, _ in flying[::40])


def test_the_numpy_version_really_plans(scene):
    planner, gains_m = PlainPlanner(scene.settings, scene.library), []
    for frame, [batch] in (cycle for cycles in scene.cycles.values() for cycle in cycles[5::6]):
        plan = planner.replan(frame, batch.beacons)
        places = shape_of(scene.library.timing, plan, np.linspace(0, plan["length"][0], 30))
        gains_m.append(math.dist(places[0], frame.goal) - math.dist(places[-1], frame.goal))
        if plan["length"][0] > 0:
            points = frame.cloud.T * CLOUD_UNIT_M + frame.position
            gaps = np.linalg.norm(places[:, None] - points, axis=2)
            assert gaps.min() >= scene.settings.far_clearance_m
    assert np.median(gains_m) > 1


def test_a_vectorised_loop_is_told_from_one_that_cannot_be():
    @numba.njit(fastmath=True)
    def scaled(values):
        for at in range(len(values)):
            values[at] = 2 * values[at] + 1

    @numba.njit(fastmath=True)
    def chained(values):
        for at in range(1, len(values)):
            values[at] = values[at - 1] * values[at] + 1

    scaled(np.ones(9)), chained(np.ones(9))
    assert vector_loops(scaled)["vector_loops"] == 1
    assert vector_loops(chained) == {"vector_loops": 0, "most_lanes": 1}


@pytest.mark.parametrize("name", HOT_KERNELS)
def test_each_listed_hot_kernel_exists(name):
    assert numba.extending.is_jitted(kernel_named(name))
