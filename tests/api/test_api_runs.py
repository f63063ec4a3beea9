"""Scenarios and results from Python, and the examples."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import swarmrt

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/api.md").read_text("utf-8")
WORLD = {"bounds": [[-3, -3, 0], [3, 3, 3]]}


def python(*arguments, cwd=None):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def result(library, tmp_path_factory):
    scenario = swarmrt.build_scenario(
        world=WORLD,
        drones=[
            {"id": np.int64(9), "start": np.array([-2, 0, 1]), "goal": (2, 0, 1)},
            {"id": 4, "start": [0, 2, 1]},
        ],
    )
    return swarmrt.run(scenario, engine="inline", out=tmp_path_factory.mktemp("run"))


def test_results_are_arrays_in_the_order_of_the_ids(result):
    assert result.ok and result.ids.tolist() == result.scenario.ids.tolist() == [4, 9]
    assert result.positions.shape == (len(result.times), 2, 3) == (*result.yaws.shape, 3)
    assert result.times[[0, -1]] == pytest.approx([0, result.summary["sim_time_s"]])
    assert np.allclose(result.positions[0], result.scenario.starts, atol=1e-3)
    assert np.allclose(result.positions[-1], [[0, 2, 1], [2, 0, 1]], atol=0.1)
    assert [one["drones"] for one in result.events if one["kind"] == "arrival"] == [[9]]


def test_a_run_can_be_opened_and_flown_again(result, tmp_path):
    opened = swarmrt.load_run(str(result.folder))
    again = swarmrt.run(opened.scenario, engine="inline", out=tmp_path)
    assert opened.summary == result.summary
    assert np.array_equal(again.positions, result.positions)


def test_a_failed_flight_is_a_result(tmp_path):
    scenario = swarmrt.load_scenario("swap-8", {"duration": 1}, drones=2)
    assert not swarmrt.run(scenario, engine="inline", out=tmp_path).ok


def test_bad_input_raises_before_anything_is_written(result, tmp_path):
    with pytest.raises(swarmrt.InputError, match="wrld: unknown key; did you mean world"):
        swarmrt.build_scenario(wrld=WORLD)
    with pytest.raises(swarmrt.InputError, match="engine: 'fast' is not one of"):
        swarmrt.run("swap-8", engine="fast", out=tmp_path / "run")
    with pytest.raises(swarmrt.InputError, match="already exists"):
        swarmrt.run("swap-8", engine="inline", out=result.folder)
    with pytest.raises(swarmrt.InputError, match="not a run folder"):
        swarmrt.load_run(tmp_path)
    assert not list(tmp_path.iterdir())


def loaded_by(statement):
    return set(python("-c", f"import sys; {statement}; print(*sys.modules)").split())


def test_importing_the_package_loads_nothing_heavy():
    assert not loaded_by("import swarmrt") & {"numpy", "numba", "pydantic", "zmq"}


def test_a_drone_loads_no_importer_or_viewer():
    modules = loaded_by("import swarmrt.agents.host, swarmrt; swarmrt.Candidates")
    unwanted = {"lzf", "yaml", "matplotlib", "viser", "swarmrt.importers", "swarmrt.api"}
    # numba itself reads its configuration with yaml, where that is installed.
    assert not (modules - loaded_by("import numba")) & unwanted


def test_the_page_names_everything_that_is_public():
    for name in swarmrt.__all__:
        thing = getattr(swarmrt, name)
        members = vars(thing) if inspect.isclass(thing) else {}
        for word in (name, *members, *getattr(thing, "__dataclass_fields__", ())):
            assert word.startswith("_") or re.search(rf"`{word}[`(]", PAGE), word


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
def test_the_pages_code_runs(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out.startswith(("True ", "[["))


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("fly_a_scenario", r"(drone \d flew \d+\.\d+ m\n){6}ok: True, .*"),
        ("auction", r"50 tasks done in \d+\.\d s, 0 collisions\n"),
        ("plan_on_board", r"(0\.0\d m from the goal\n){2}"),
        ("add_a_cost", r"ok: True, highest point 2\.\d+ m\n"),
    ],
)
def test_example(library, tmp_path, name, output):
    assert re.fullmatch(output, python(ROOT / f"examples/{name}.py", cwd=tmp_path), re.DOTALL)
