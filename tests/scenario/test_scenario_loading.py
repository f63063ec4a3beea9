"""Valid scenarios: defaults, generators, overrides, and writing them out again."""

import tomllib
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from swarmrt.scenario.built_in import builtin_scenarios
from swarmrt.scenario.load import load_scenario, parse_override
from swarmrt.scenario.resolve import resolve
from swarmrt.scenario.write import format_toml

WORLD = {"bounds": [[-10, -10, 0], [10, 10, 3]]}


def places(resolved, which):
    return np.array([getattr(drone, which) for drone in resolved.scenario.drones])


@pytest.mark.parametrize("name", builtin_scenarios())
def test_a_built_in_scenario_written_out_loads_as_the_same(name):
    first = load_scenario(name)
    keys = tomllib.loads(first.to_toml())
    assert "formation" not in keys and "forest" not in keys["world"]
    assert all("id" in drone for drone in keys["drones"])
    assert resolve(keys).scenario == first.scenario


@given(st.text())
def test_any_name_survives_being_written(name):
    resolved = resolve({"name": name, "world": WORLD, "drones": [{"start": [0, 0, 1]}]})
    assert tomllib.loads(resolved.to_toml())["name"] == name


def test_defaults_are_spelled_out_and_drones_sorted():
    drones = [{"id": 9, "start": [0, 0, 1], "goal": [8, 6, 1]}, {"start": [2, 0, 1]}]
    world = WORLD | {"cylinders": [{"center": [5, -5], "radius": 1}]}
    resolved = resolve({"world": world, "drones": drones})
    keys = tomllib.loads(resolved.to_toml())
    assert resolved.ids == [1, 9]
    assert keys["duration"] == 90
    assert keys["world"]["cylinders"][0]["height"] == 3
    assert keys["vehicle"] == {
        "radius": 0.15,
        "max_speed": 1,
        "max_accel": 3,
        "model": "quadrotor",
        "downwash": 1,
    }


def test_touching_is_allowed():
    drones = [{"start": [0.4, 0, 0.15]}, {"start": [0.7, 0, 0.15]}]
    assert resolve({"world": WORLD, "drones": drones}).ids == [0, 1]


def test_a_forest_follows_its_keys_and_its_seed():
    def grown(seed):
        forest = {"trees": 150, "area": [[-8, -8], [8, 8]]}
        formation = {"kind": "circle", "drones": 10, "radius": 6}
        return resolve({"seed": seed, "world": WORLD | {"forest": forest}, "formation": formation})

    resolved = grown(1)
    trees = resolved.obstacles.cylinders
    centres, radii = trees[:, :2], trees[:, 2]
    assert len(trees) == 150 and pdist(centres).min() >= 0.8
    assert radii.min() >= 0.2 and radii.max() <= 0.4
    assert radii.mean() == pytest.approx(0.3, abs=0.02)
    assert (abs(centres) + radii[:, None]).max() <= 8.001
    assert (cdist(places(resolved, "start")[:, :2], centres) - radii).min() > 0.4
    assert np.array_equal(grown(1).obstacles.cylinders, trees)
    assert not np.array_equal(grown(2).obstacles.cylinders, trees)


def test_a_circle_swaps_sides_and_layers():
    formation = {"kind": "circle", "drones": 4, "radius": 5, "heights": [1, 2]}
    resolved = resolve({"world": WORLD, "formation": formation})
    assert places(resolved, "start").tolist() == [[5, 0, 1], [0, 5, 2], [-5, 0, 1], [0, -5, 2]]
    assert places(resolved, "goal").tolist() == [[-5, 0, 2], [0, -5, 1], [5, 0, 2], [0, 5, 1]]


def test_rows_can_reverse_their_order():
    formation = {"kind": "rows", "drones": 3, "start": [-5, 0, 1], "goal": [5, 0, 1]}
    resolved = resolve({"world": WORLD, "formation": formation | {"order": "reversed"}})
    assert places(resolved, "start").tolist() == [[-5, -1, 1], [-5, 0, 1], [-5, 1, 1]]
    assert places(resolved, "goal").tolist() == [[5, 1, 1], [5, 0, 1], [5, -1, 1]]


def test_scattered_places_are_apart_and_free():
    world = WORLD | {"boxes": [{"center": [5, 0, 1.5], "size": [10, 20, 3]}]}
    resolved = resolve({"world": world, "formation": {"kind": "scatter", "drones": 300}})
    for which in ("start", "goal"):
        assert pdist(places(resolved, which)).min() > 0.499
        assert places(resolved, which)[:, 0].max() < -0.249


def test_overrides_reach_tables_lists_and_formations():
    texts = ["radio.loss=0.2", "sensor.kind=lidar", "world.bounds[1][2]=7"]
    scenario = load_scenario("swap-8", dict(map(parse_override, texts)), drones=3).scenario
    assert (scenario.radio.loss, scenario.sensor.kind) == (0.2, "lidar")
    assert scenario.world.bounds[1][2] == 7 and len(scenario.drones) == 3


@pytest.mark.skipif(find_spec("rotorpy") is not None, reason="the extra is installed")
def test_check_notes_an_extra_that_a_flight_would_need(cli, tmp_path):
    checked = cli("check", "swap-8", "--set", "vehicle.model=rotorpy", cwd=tmp_path)
    assert checked.returncode == 0 and 'pip install ".[rotorpy]"' in checked.stderr


def test_init_writes_a_scenario_that_check_draws(cli, tmp_path):
    assert cli("init", "my café.toml", cwd=tmp_path).returncode == 0
    written = (tmp_path / "my café.toml").read_text("utf-8")
    checked = cli("check", "my café.toml", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"})
    assert checked.returncode == 0 and "2 cylinders, 1 box" in checked.stdout
    assert (tmp_path / "my café.preview.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "runs").exists()

    (tmp_path / "my café.toml").write_text(written + "# mine\n", "utf-8")
    again = cli("init", "my café.toml", cwd=tmp_path)
    assert again.returncode == 2 and "already exists" in again.stderr
    assert (tmp_path / "my café.toml").read_text("utf-8").endswith("# mine\n")


def test_a_written_place_or_obstacle_takes_one_line():
    trees = {"world": {"cylinders": [{"center": [2, 1], "radius": 0.3}]}}
    assert "\n  { center = [2, 1], radius = 0.3 },\n" in format_toml(trees)
    assert "\nstart = [-4.5, 1e-07, 1]\n" in format_toml({"drones": [{"start": [-4.5, 1e-7, 1]}]})
