"""Expectations in flight: the verdict, the API, experiments and JUnit all agree."""

import json
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
from depots import fly

import swarmrt
from swarmrt.errors import InputError, RunError
from swarmrt.experiments.chaos import chaos_task
from swarmrt.experiments.flights import figures
from swarmrt.results.junit import check_junit, noting_errors, write_run
from swarmrt.results.outcome import Expectation, outcome_of
from swarmrt.results.reader import RunFolder
from swarmrt.scenario.figures import Kind, figures_of, lacks, value_in
from swarmrt.scenario.load import load_scenario
from swarmrt.world.causes import CAUSES
from swarmrt.world.operation.ledger import Stage

RELEASE = Path(__file__).parents[1] / "promises/releases"
EXPECT = {"orders.delivered": ">= 2", "orders.in_time_share": "100%", "mean_flight_time_s": "< 9"}


@pytest.fixture(scope="module")
def result(library, tmp_path_factory):
    keys = {"vehicle": {"endurance": 100.0}, "expect": EXPECT, "name": "a <b> & \x1b\uffff"}
    return fly(tmp_path_factory.mktemp("expected"), "a,0,depot,east\n", **keys)


def cases_in(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): (case[0].tag, case[0].text) for case in cases}


@pytest.mark.parametrize(("drones", "is_ok"), [(1, True), (2, False)])
def test_a_lone_drone_misses_no_separation(result, drones, is_ok):
    keys = {"drones": drones, "min_separation_m": None, "expect": {"min_separation_m": ">= 0.35"}}
    assert outcome_of(RunFolder(result.folder).summary | keys).ok == is_ok


def test_a_miss_fails_the_run_wherever_it_is_judged(result):
    assert result.failures == [
        "expected: orders.delivered >= 2, but it is 1",
        "expected: mean_flight_time_s < 9, but the run gave no such figure (null)",
    ]
    assert [one["is_met"] for one in result.expectations] == [False, True, False]
    run = RunFolder(result.folder)
    assert (result.ok, run.outcome.exit_code, run.verdict.word) == (False, 1, "FAILED")
    assert ("expectations", "1 of 3 met") in run.verdict.figures
    row = figures(result.summary)
    assert (row["success"], row["why"]) == (0, "; ".join(result.failures))
    assert figures(result.summary | {"expect": {"orders.delivered": "== 1"}})["success"]


def test_a_near_miss_is_not_rounded_into_a_pass():
    assert Expectation("x", ">= 0.4", 0.39999999, False).text.endswith("it is 0.39999999")
    assert Expectation("x", ">= 0.4", 0.31234567, False).text.endswith("it is 0.312346")


def leaves(table, prefix=""):
    for name, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value


@pytest.mark.parametrize(
    "stored", [None, "0.2.0/runs/deliveries", "0.3.0/runs/free-clock", "0.3.0/runs/own-code"]
)
def test_the_listed_figures_are_those_of_a_summary(result, stored):
    run = RunFolder(RELEASE / stored if stored else result.folder)
    summary, known = run.summary, figures_of(run.resolved.scenario)
    for name, value in leaves({key: summary[key] for key in summary if key != "expect"}):
        assert name in known
        assert isinstance(value, str) == (known[name] is Kind.TEXT), name
        assert isinstance(value, bool) == (known[name] is Kind.TRUTH), name
    if not stored:
        offered = [name for name in known if not lacks(name, "inline", "lockstep")]
        null = {name for name in offered if value_in(summary, name) is None}
        assert null == {"mean_flight_time_s", "mean_flight_distance_m", "orders.oldest_open_s"}
        assert {f"collision_causes.{cause}" for cause in CAUSES} <= known.keys()
        assert {f"orders.by_status.{stage.words}" for stage in Stage} <= known.keys()


def test_junit_has_the_verdict_and_each_expectation(result, tmp_path):
    write_run(path := tmp_path / "new/junit.xml", result.summary)
    cases = cases_in(path)
    assert [(name, tag) for name, (tag, _) in cases.items()] == [
        ("verdict", "failure"),
        ("orders.delivered >= 2", "failure"),
        ("orders.in_time_share == 100%", "system-out"),
        ("mean_flight_time_s < 9", "failure"),
    ]
    root = ElementTree.parse(path).getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors")] == ["4", "3", "0"]
    assert root[0].get("name") == "a <b> & \\x1b\ufffd"
    write_run(path, result.summary | {"ending": "interrupted"})
    assert cases_in(path)["verdict"][0] == "error"


def test_junit_replaces_only_its_own_file_and_leaves_no_stale_one(result, tmp_path):
    (theirs := tmp_path / "pytest.xml").write_text("<testsuites/>")
    for path in (theirs, tmp_path, theirs / "below.xml"):
        with pytest.raises(InputError, match="--junit"):
            check_junit(path)
    with pytest.raises(RunError, match="already exists"):
        write_run(theirs, result.summary)
    assert theirs.read_text() == "<testsuites/>"
    write_run(ours := tmp_path / "ours.xml", result.summary)
    check_junit(ours)
    with pytest.raises(RunError), noting_errors(ours, "site", None):
        assert not ours.exists()
        raise RunError("the world died")
    assert cases_in(ours) == {"verdict": ("error", "the world died")}


def test_the_command_exits_with_1_and_writes_junit_into_its_run_folder(cli, tmp_path):
    flags = ("--engine", "inline", "--drones", 2, "--no-report", "--out", tmp_path / "run")
    expect = ("--set", "expect.collisions=0", "--set", "expect.mean_flight_time_s<=1")
    done = cli("run", "swap-8", *flags, *expect, "--junit", tmp_path / "run/ci/junit.xml")
    assert done.returncode == 1, done.stderr
    assert "  expected     mean_flight_time_s <= 1, but it is 2" in done.stdout
    tags = [tag for tag, _ in cases_in(tmp_path / "run/ci/junit.xml").values()]
    assert tags == ["failure", "system-out", "failure"]
    stored = json.loads((tmp_path / "run/summary.json").read_text())["expect"]
    assert stored == load_scenario(tmp_path / "run/scenario.toml").scenario.expect


def test_the_api_refuses_a_figure_of_another_engine_before_it_makes_a_folder(tmp_path):
    scenario = swarmrt.load_scenario("swap-8", {"expect.radio.sent": "> 0"})
    for launch in (swarmrt.run, swarmrt.start):
        with pytest.raises(InputError, match="only with --engine processes"):
            launch(scenario, engine="inline", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_chaos_takes_away_only_faults_from_a_schedule_that_misses(library):
    overrides = {"formation.drones": 2, "formation.radius": 1.5, "expect.drones": "> 2"}
    arguments = {"source": "cross-20", "overrides": overrides, "seed": 1}
    found = chaos_task(arguments | {"shrink": True, "inputs": "inputs/"}, print)
    assert (found["failed"], found["detail"]) == ("expect", "expected: drones > 2, but it is 2")
    keys = tomllib.loads(found["scenario"])
    assert found["faults"] and (len(keys["drones"]), keys["faults"]) == (2, [])
