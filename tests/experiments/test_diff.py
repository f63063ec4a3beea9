"""`swarmrt diff`: its false alarms and its power, and the folders that it reads."""

import random
import shutil
from pathlib import Path

import pytest

from swarmrt.errors import InputError
from swarmrt.experiments.diff import diff
from swarmrt.experiments.stored import Flown, read_flown

RELEASES = Path(__file__).parents[1] / "promises" / "releases"


def row(seed, time_s, **more):
    figures = {"success": 1, "drones": 4, "arrived": 4, "collisions": 0, "sim_time_s": time_s}
    return figures | {"seed": seed, "mean_flight_time_s": time_s} | more


def noisy(rng, seeds, settings=1, slowdown=1.0):
    """Skewed times, and a failure now and then."""

    def draw(seed):
        time_s = slowdown * (20 + rng.gammavariate(2, 0.4))
        gap_m, has_passed = rng.uniform(0.3, 0.6), rng.random() > 0.05
        return row(seed, time_s, min_separation_m=gap_m, success=int(has_passed))

    rows = {f"a = {number}": list(map(draw, seeds)) for number in range(settings)}
    return Flown("sweep", rows, {}, str(seeds))


def names(changes):
    return {one.figure.name for one in changes}


@pytest.mark.parametrize(("settings", "new_seeds"), [(1, 10), (8, 10), (1, 3)])
def test_equal_set_ups_come_out_as_equal(settings, new_seeds):
    rng = random.Random(1)
    pairs = (
        diff(noisy(rng, range(10), settings), noisy(rng, range(10, 10 + new_seeds), settings))
        for _ in range(60)
    )
    assert sum(bool(one.worse or one.better) for one in pairs) <= 3


def test_a_tenth_slower_is_worse_and_the_other_way_round_is_better():
    rng = random.Random(2)
    for _ in range(10):
        old, new = noisy(rng, range(10), 4), noisy(rng, range(10, 20), 4, 1.1)
        assert "flight time (s)" in names(diff(old, new).worse)
        assert "flight time (s)" in names(diff(new, old).better)


def test_the_same_seeds_show_a_change_that_their_spread_would_hide():
    def flown(first, slowdown):
        rows = [row(first + number, slowdown * (20 + 2 * number)) for number in range(10)]
        return Flown("sweep", {"": rows}, {}, "code")

    assert diff(flown(0, 1), flown(0, 1.1)).worse
    assert not diff(flown(0, 1), flown(10, 1.1)).worse
    assert "NEW repeats OLD" in diff(flown(0, 1), flown(0, 1)).text


@pytest.mark.parametrize("seeds", [9, 11])
def test_a_seed_more_or_less_keeps_the_pairing(seeds):
    old = Flown("sweep", {"": [row(seed, 20 + 2 * seed) for seed in range(10)]}, {}, "code")
    rows = [row(seed, 22 + 2.2 * seed) for seed in range(seeds)]
    found = diff(old, Flown("sweep", {"": rows}, {}, "code"))
    assert names(found.worse) == {"flight time (s)"}
    assert ("NEW has only 9 flights" in found.text) == (seeds == 9)


@pytest.mark.parametrize(
    ("harm", "count", "is_worse"),
    [({"collisions": 1}, 1, True), ({"success": 0}, 5, True), ({"success": 0}, 1, False)],
)
def test_what_a_change_does_to_the_same_seeds_needs_no_test(harm, count, is_worse):
    old = Flown("sweep", {"": [row(seed, 20) for seed in range(10)]}, {}, "old code")
    rows = [row(seed, 20, **harm if seed < count else {}) for seed in range(11)]
    assert bool(diff(old, Flown("sweep", {"": rows}, {}, "new code")).worse) == is_worse


def test_an_experiment_with_flights_that_could_not_be_flown_is_refused(tmp_path):
    folder = shutil.copytree(RELEASES / "0.3.0/journals/sweep", tmp_path / "sweep")
    (folder / "results.md").write_text("A table.\n\nIncomplete: 9 could not be flown.")
    with pytest.raises(InputError, match="could not be flown"):
        read_flown(folder)


def test_a_few_flights_show_a_slowdown_only_if_each_seed_has_it():
    old = Flown("soak", {"": [row(1, 20), row(2, 30)]}, {}, "old code")
    assert diff(old, Flown("soak", {"": [row(1, 22), row(2, 50)]}, {}, "new code")).worse
    assert not diff(old, Flown("soak", {"": [row(1, 20), row(2, 50)]}, {}, "new code")).worse


def test_many_more_failures_are_worse_and_one_more_is_only_told():
    def flown(first, failures):
        rows = [row(first + number, 20, success=int(number >= failures)) for number in range(10)]
        return Flown("soak", {"": rows}, {"--faults": str(failures)}, "code")

    assert names(diff(flown(0, 0), flown(10, 7)).worse) == {"runs that passed (%)"}
    one_more = diff(flown(0, 0), flown(10, 1))
    assert not one_more.worse and "1 of NEW's 10 flights failed" in one_more.text


@pytest.mark.parametrize(
    ("new", "inputs", "is_worse"),
    [
        (row(1, 22), {"radio.loss": "0.5"}, True),
        (row(1, 20.5), {"radio.loss": "0.5"}, False),
        (row(2, 22), {"radio.loss": "0.5"}, False),
        (row(2, 20, success=0), {"radio.loss": "0.5"}, True),
        (row(2, 30, success=0), {"world.cylinders.0.radius": "0.3", "name": "b"}, False),
    ],
)
def test_single_runs_are_held_only_to_what_they_can_show(new, inputs, is_worse):
    found = diff(Flown("run", {"": [row(1, 20)]}, {}, "a"), Flown("run", {"": [new]}, inputs, "a"))
    assert bool(found.worse) == is_worse and "A single flight cannot show" in found.text


def test_all_that_a_release_stored_can_be_compared():
    for kind in ("journals/sweep", "journals/soak", "runs/*"):
        for folder in RELEASES.glob(f"*/{kind}"):
            if folder.name != "killed":
                found = diff(read_flown(folder), read_flown(folder))
                assert not found.worse and "NEW repeats OLD" in found.text


def test_a_changed_key_and_a_changed_file_are_named(tmp_path):
    old = RELEASES / "0.3.0/runs/own-code"
    new = shutil.copytree(old, tmp_path / "new")
    (new / "code/mine.py").write_text((old / "code/mine.py").read_text() + "\n")
    scenario = (old / "scenario.toml").read_text()
    (new / "scenario.toml").write_text(scenario.replace("loss = 0.0", "loss = 0.25"))
    rows = [line.split() for line in diff(read_flown(old), read_flown(new)).text.splitlines()]
    assert ["|", "radio.loss", "|", "0", "|", "0.25", "|"] in rows
    assert [row[2] for row in rows if row[1:2] == ["file"]] == ["code/mine.py"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.2.0/journals/soak", "0.2.0/journals/sweep", "two of a kind"),
        ("0.2.0/journals/sweep", "0.3.0/journals/sweep", "no setting in common"),
        ("0.2.0/journals/chaos", "0.2.0/journals/chaos", "swarmrt chaos"),
        ("0.2.0/runs/killed", "0.2.0/runs/mishaps", "no summary"),
        ("0.3.0/journals/cut-soak", "0.3.0/journals/soak", "none of its flights"),
        ("0.2.0/keys", "0.2.0/keys", "not the folder of"),
        ("nowhere", "nowhere", "no such folder"),
    ],
)
def test_what_cannot_be_compared_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        diff(read_flown(RELEASES / old), read_flown(RELEASES / new))
