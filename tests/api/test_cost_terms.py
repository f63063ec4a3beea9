"""Users' cost terms in flight, and the consent that a file's code needs."""

import shutil

import pytest

import swarmrt

SCENARIO = """\
duration = 20
[world]
bounds = [[-5, -3, 0], [5, 3, 3]]
cylinders = [{ center = [0, -1.5], radius = 0.3 }]
[[drones]]
start = [-4, 0, 1]
goal = [4, 0, 1]
[planner]
costs = ["terms.py:term"]
"""
MARKS_ITS_LOADING = "import pathlib; pathlib.Path(__file__).with_name('loaded').touch()\n"
NO_COST = "def term(paths): return 0 * paths.points[:, 0, 0]\n"


@pytest.fixture
def site(library, tmp_path):
    def with_terms(code):
        (tmp_path / "site").mkdir(exist_ok=True)
        (tmp_path / "site/terms.py").write_text(code)
        (tmp_path / "site/a.toml").write_text(SCENARIO)
        return tmp_path / "site/a.toml"

    return with_terms


def fly(file, out, engine="inline"):
    scenario = swarmrt.load_scenario(file, allow_code=True)
    return swarmrt.run(scenario, engine=engine, out=out, speed=0)


def test_a_term_steers_on_both_engines_and_goes_with_the_run(site, tmp_path):
    file = site("from lane import Y\ndef term(paths): return 20 * abs(paths.points[:, 4, 1] - Y)\n")
    (file.parent / "lane.py").write_text("Y = 1.0\n")
    first = fly(file, tmp_path / "first")
    shutil.rmtree(file.parent)
    second = fly(first.folder / "scenario.toml", tmp_path / "second", "processes")
    for result in (first, second):
        assert result.ok and result.positions[..., 1].max() > 0.5


def test_a_term_that_wants_a_collision_gets_none(site, tmp_path):
    to_the_pole = "((paths.points[..., :2] - [0, -1.5]) ** 2).sum(axis=2).min(axis=1)"
    result = fly(site(f"def term(paths): return 1e6 * {to_the_pole}"), tmp_path / "run")
    assert result.ok and result.positions[..., 1].min() < -0.5


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def term(:", "cannot load .*SyntaxError"),
        ("def other(paths): pass", "has no function term"),
        ("def term(paths): return 1 / 0", r"failed: ZeroDivisionError.*\(terms.py, line 1\)"),
        ("def term(paths): pass", "should return a cost for each candidate.*not None"),
        ("def term(paths): return paths.points[:, 0, 0] * float('nan')", "costs must be finite"),
        ("def term(paths): paths.points[:] = 0", "read-only"),
        ("import swarmrt; swarmrt.run('demo')", "__main__"),
    ],
)
def test_a_broken_term_is_refused_before_the_start(site, tmp_path, code, cause):
    with pytest.raises(swarmrt.InputError, match=f"planner.costs: .*{cause}"):
        fly(site(code), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_term_that_breaks_in_flight_stops_its_process(site, tmp_path):
    file = site("def term(paths):\n assert paths.time_s < 1\n return paths.points[:, 0, 0] * 0")
    with pytest.raises(swarmrt.RunError, match=r"AssertionError.*terms.py, line 2"):
        fly(file, tmp_path / "inline")
    assert len(swarmrt.load_run(tmp_path / "inline").times) > 10
    result = fly(file, tmp_path / "processes", "processes")
    assert not result.ok and result.summary["crashed"] == [0]


def test_a_lambda_cannot_be_sent_to_drones():
    with pytest.raises(swarmrt.InputError, match="top level of a file"):
        swarmrt.load_scenario("swap-8", {"planner.costs": [lambda paths: 0]})


def test_a_files_code_runs_only_with_consent(cli, site, tmp_path):
    file = site(MARKS_ITS_LOADING + NO_COST)
    flight = ("run", file, "--engine", "inline", "--no-report", "--out", tmp_path / "run")
    refused = cli(*flight)
    assert refused.returncode == 2 and "--allow-code" in refused.stderr
    with pytest.raises(swarmrt.InputError, match="names Python code"):
        swarmrt.run(file)
    with pytest.raises(swarmrt.InputError, match="names Python code"):
        swarmrt.load_scenario(file, {"planner.margin": 0.05})
    assert "terms.py:term" in cli("check", file).stdout
    assert swarmrt.load_scenario(file, {"planner.costs": ["terms.py:term"]}).ids == [0]
    assert not list(tmp_path.rglob("loaded"))

    assert cli(*flight, "--allow-code").returncode == 0
    assert (file.parent / "loaded").exists()


def test_opening_a_run_does_not_run_its_code(site, tmp_path):
    fly(site(MARKS_ITS_LOADING + NO_COST), tmp_path / "run")
    opened = swarmrt.load_run(tmp_path / "run")
    with pytest.raises(swarmrt.InputError, match="allow_code=True"):
        swarmrt.run(opened.scenario, engine="inline", out=tmp_path / "again")
    assert opened.ok and not list((tmp_path / "run").rglob("loaded"))
