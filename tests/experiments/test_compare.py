"""`swarmrt compare`."""

import csv


def test_four_planners_fly_the_same_seeds_and_faults(cli, tmp_path):
    flags = ("--drones", 6, "--seeds", 2, "--set", "radio.delay=0.3", "--jobs", 1)
    done = cli("compare", "cross-20", *flags, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    planners = ["primitives", "bare protocol", "Orca, shielded", "Orca, unshielded"]
    assert [(row["planner"], row["seed"]) for row in rows] == [
        (planner, seed) for planner in planners for seed in "12"
    ]
    assert all("radio.delay=0.3" in row["command"] for row in rows)
    assert [row["success"] for row in rows[:2] + rows[4:6]] == ["1"] * 4
    assert all(f"| {planner} " in done.stdout for planner in planners)
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_planner_that_cannot_be_loaded_is_refused_before_any_flight(cli, tmp_path):
    done = cli("compare", "swap-8", "--planner", "nowhere.py:Mine", "--out", tmp_path / "out")
    assert done.returncode == 2 and "nowhere.py: no such file" in done.stderr
    assert not (tmp_path / "out").exists()
