"""`swarmrt limit`: the search by itself, and on real flights."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarmrt.errors import InputError
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.limit import limit
from swarmrt.experiments.limit_search import find_limit
from swarmrt.experiments.span import read_span

ALONE = """
drones = [{ start = [-2, 0, 1], goal = [2, 0, 1] }]
[world]
bounds = [[-3, -3, 0], [3, 3, 3]]
"""


def search(last, count, passes):
    flown = {}
    found = find_limit(
        last, range(count), lambda at, seed, _: flown.setdefault((at, seed), passes(at, seed))
    )
    return found, flown


@given(st.lists(st.integers(0, 49), min_size=1, max_size=20), st.booleans())
def test_it_finds_the_weakest_seeds_limit_from_either_end(limits, is_mirrored):
    def place(number):
        return 50 - number if is_mirrored else number

    found, flown = search(50, len(limits), lambda at, seed: place(at) <= limits[seed])
    assert found == (place(min(limits)), place(min(limits) + 1))
    assert len(flown) <= 9 * len(limits) + 2


@given(st.randoms(use_true_random=False))
def test_what_it_says_was_flown_even_if_failures_come_at_random(rng):
    (holds, fails), flown = search(50, 10, lambda at, seed: rng.random() > at / 60)
    if holds is not None:
        assert all(flown[holds, seed] for seed in range(10))
    if fails is not None:
        assert not all(flown.get((fails, seed), True) for seed in range(10))


def test_a_sharp_limit_costs_one_bisection_and_one_flight_a_seed():
    found, flown = search(1000, 10, lambda at, seed: at <= 613)
    assert found == (613, 614) and len(flown) <= 2 + 10 + 9


def test_a_range_without_a_limit_has_a_side_missing():
    assert search(50, 3, lambda at, seed: True)[0] == (50, None)
    assert search(50, 3, lambda at, seed: False)[0] == (None, 0)
    assert search(50, 3, lambda at, seed: at > 0 and seed != 2)[0] == (None, 50)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("radio.loss=0..1", [0, 0.02, 0.98, 1]),
        ("radio.delay=0.1..0.555", [0.1, 0.11, 0.55, 0.555]),
        ("drones=2..12", [2, 3, 11, 12]),
        ("planner.cloud_frames=1..9", [1, 2, 8, 9]),
    ],
)
def test_steps_are_round_and_counts_stay_whole(text, values):
    span = read_span(text, None, Flight("swap-8"))
    assert [span.value(number) for number in (0, 1, span.last - 1, span.last)] == values


@pytest.mark.parametrize(
    ("text", "step", "cause"),
    [
        ("radio.loss=0,1", None, "LOW..HIGH"),
        ("radio.loss=0..nan", None, "two numbers"),
        ("radio.loss=1..0", None, "less than"),
        ("radio.loss=0..2", None, "radio.loss"),
        ("seed=1..9", None, "--first-seed"),
        ("radio.loss=0..1", 0.0, "--step"),
        ("drones=2..8", 1.5, "whole numbers"),
    ],
)
def test_a_bad_range_is_refused(text, step, cause):
    with pytest.raises(InputError, match=cause):
        read_span(text, step, Flight("swap-8"))


def test_the_time_that_a_flight_needs_is_found_and_the_search_resumes(library, tmp_path):
    (file := tmp_path / "alone.toml").write_text(ALONE)
    base, out = Flight(str(file)), tmp_path / "out"
    span = read_span("duration=1..9", 0.5, base)
    assert limit(base, span, range(1, 3), 1, out).passed
    answer, journal = json.loads((out / "limit.json").read_text()), out / "journal.jsonl"
    _, *entries = map(json.loads, journal.read_text().splitlines())
    takes_s = max(one["result"]["mean_flight_time_s"] or 0 for one in entries)
    assert answer["fails"] < takes_s <= answer["holds"] == answer["fails"] + 0.5
    assert answer["flights"] == len(entries) <= 7
    assert answer["failing_share_at_most"] == pytest.approx(1 - 0.05**0.5)
    assert f"--set duration={answer['fails']}" in answer["failure"]["command"]

    before = journal.read_bytes()
    assert "Nothing new was flown" in limit(base, span, range(1, 3), 1, out).note
    assert journal.read_bytes() == before
    assert json.loads((out / "limit.json").read_text()) == answer
