"""A sweep of a fault's duration that gets another value, and is then compared with another."""

import csv
import json

import pytest

from swarmrt.errors import InputError
from swarmrt.experiments.flights import Flight, figures
from swarmrt.experiments.journal import JOURNAL
from swarmrt.experiments.sweep import sweep

KEY = "faults.0.duration"
PAIR = """
duration = 15.0
drones = [
  { id = 4, start = [-2, 0, 1], goal = [2, 0, 1] },
  { id = 7, start = [-2, 2, 1], goal = [2, 2, 1] },
]
faults = [{ kind = "late_start", drones = [7] }, { kind = "broker_down", at = 14.0 }]
[world]
bounds = [[-3, -3, 0], [3, 3, 3]]
"""


def read_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def grown(library, tmp_path_factory):
    """The scenario, and the report and the journal before and after a value was added."""
    folder = tmp_path_factory.mktemp("grown")
    (file := folder / "pair.toml").write_text(PAIR)
    steps = []
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for values in ([0, 99], [0.0, 3, 99]):
            report = sweep(Flight(str(file)), {KEY: values}, range(1, 3), 1, None)
            steps.append((report, (report.folder / JOURNAL).read_text()))
    return Flight(str(file)), folder / report.folder, steps


def test_an_added_value_flies_only_its_own_flights(grown):
    base, out, ((first, before), (second, after)) = grown
    assert first.folder == second.folder and not second.note
    assert after.startswith(before) and after.count("\n") == before.count("\n") + 2
    assert [row[KEY] for row in read_rows(out / "results.csv")] == ["0", "0", "3", "3", "99", "99"]
    with pytest.raises(InputError, match=r"different experiment \(--vary"):
        sweep(base, {KEY: [3]}, range(1, 3), 1, out)


def test_a_repeat_says_that_it_flew_nothing_and_how_to_get_new_flights(grown):
    base, out, _ = grown
    note = sweep(base, {KEY: [0, 3, 99]}, range(1, 3), 1, out).note
    assert "Nothing new was flown" in note and "--first-seed 3" in note


def test_a_duration_of_0_leaves_out_that_fault_only(grown):
    flight = grown[0].with_setting({KEY: 0, "faults.1.at": 2}).without_empty_faults()
    assert [(one.kind, one.at) for one in flight.load().scenario.faults] == [("broker_down", 2)]
    assert "late_start" not in (command := read_rows(grown[1] / "results.csv")[0]["command"])
    assert KEY not in command


def test_a_drone_that_does_not_arrive_makes_the_times_longer(grown):
    _, out, (_, (report, _)) = grown
    calm, hurt, lost = read_rows(out / "results.csv")[::2]
    times_s = [float(row["flight_time_of_all_s"]) for row in (calm, hurt, lost)]
    assert times_s[0] == pytest.approx(float(calm["mean_flight_time_s"]))
    assert times_s[0] < times_s[1] < times_s[2]
    assert times_s[2] == pytest.approx((float(lost["mean_flight_time_s"]) + 15) / 2)
    assert "≥ 15.00 (arrived 0/2)" in report.text and "p95 (s)" in report.text
    drones = [(row["drone"], row["arrived"]) for row in read_rows(out / "drones.csv")]
    assert drones[-2:] == [("4", "2"), ("7", "0")]
    assert "(sweep.png)" in report.text and (out / "sweep.png").read_bytes()[:4] == b"\x89PNG"


def test_diff_names_the_changed_input_and_exits_with_1_if_it_is_worse(grown, cli, tmp_path):
    base, out, _ = grown
    sweep(base.with_setting({"duration": 2}), {KEY: [0, 3]}, range(1, 3), 1, tmp_path)
    done = cli("diff", out, tmp_path)
    assert done.returncode == 1 and "NEW is WORSE in: runs that passed" in done.stdout
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["|", "duration", "|", "15", "|", "2", "|"] in rows
    assert f"Only in OLD: {KEY} = 99." in done.stdout


@pytest.mark.parametrize(("under_way_s", "p95_s"), [([0.5, 1], 2), ([9.0] * 5, 9)])
def test_deliveries_that_are_stuck_count_in_the_p95(request, under_way_s, p95_s):
    file = request.config.rootpath / "tests/promises/releases/0.2.0/runs/deliveries/summary.json"
    summary = json.loads(file.read_text())
    summary["deliveries"] |= {"histogram": [10, 9, 1], "under_way_s": under_way_s, "longest_s": 9}
    assert figures(summary)["deliveries_p95_s"] == p95_s
