"""The second promise: the scenarios, libraries, plans and journals of the release open whole."""

import csv

import pytest
import surface
from surface import EXPERIMENTS, RELEASE, broken, command, expected

import swarmrt


@pytest.mark.parametrize("name", expected("scenarios"))
def test_a_scenario_gives_the_same_keys_defaults_drones_and_trees(name):
    scenario = swarmrt.load_scenario(RELEASE / "scenarios" / name, allow_code=True)
    assert not broken(expected("scenarios")[name], surface.describe_scenario(scenario))


def test_a_library_has_its_parameters_and_flies(stored):
    file = stored / "scenarios" / "small.swlib"
    assert not broken(expected("library"), surface.describe_library(file))
    scenario = stored / "scenarios" / "own-library.toml"
    assert swarmrt.run(scenario, engine="inline", out=stored / "flown").ok
    assert file.read_bytes() == (RELEASE / "scenarios" / "small.swlib").read_bytes()


def test_a_damaged_library_is_called_damaged(stored):
    file = stored / "scenarios" / "small.swlib"
    data = file.read_bytes()
    file.write_bytes(data[:-500] + bytes([data[-500] ^ 1]) + data[-499:])
    done = command("library", "info", file)
    assert done.returncode == 2 and "damaged" in done.stderr


@pytest.mark.parametrize("name", expected("plans"))
def test_the_bytes_of_a_plan_give_the_same_flight(name):
    planner = swarmrt.Planner([[-5, -5, 0], [5, 5, 3]])
    plan = planner.decode((RELEASE / "plans" / f"{name}.bin").read_bytes())
    for one in (plan, planner.decode(plan.to_bytes())):
        assert not broken(expected("plans")[name], surface.describe_plan(one), tolerance=2e-3)
    assert planner.plan([-4, -4, 1], [0, 0, 0], [-2, -4, 1], neighbours=[plan], time_s=plan.start_s)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def resume(stored, name, *more):
    words = [*EXPERIMENTS[name].split(), *more, "--out", stored / "journals" / name]
    return command(*words, cwd=stored / "scenarios")


def is_untouched(stored, name):
    journal = f"journals/{name}/journal.jsonl"
    return (stored / journal).read_bytes() == (RELEASE / journal).read_bytes()


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_journal_gives_its_results_again_without_flying(stored, name):
    done = resume(stored, name)
    assert done.returncode == 0 and "has changed since" in done.stdout, done.stderr
    released = rows(RELEASE / "expected" / f"{name}-results.csv")
    assert not broken(released, rows(stored / "journals" / name / "results.csv"))
    assert is_untouched(stored, name)


def test_a_journal_is_not_continued_by_another_planner(stored):
    done = resume(stored, "sweep", "--seeds", 3)
    assert done.returncode == 2 and "has changed since" in done.stderr
    released = rows(RELEASE / "expected" / "sweep-results.csv")
    assert not broken(released, rows(stored / "journals" / "sweep" / "results.csv"))
    assert is_untouched(stored, "sweep")


def test_a_journal_is_not_taken_for_another_experiment(stored):
    done = resume(stored, "sweep", "--first-seed", 5)
    assert done.returncode == 2 and "--first-seed" in done.stderr
    assert is_untouched(stored, "sweep")
