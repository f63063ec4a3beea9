"""The statistics and tables that experiments report."""

import math

import numpy as np
import pytest
from scipy import stats

from swarmrt.experiments.deliveries import delivery_cells, histogram, within
from swarmrt.experiments.estimates import mean, wilson
from swarmrt.experiments.rounds import obstacle_cover
from swarmrt.experiments.tables import markdown, write_csv
from swarmrt.scenario.load import load_scenario


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (3, 10), (98, 100), (100, 100)])
def test_shares_have_wilsons_interval(successes, trials):
    wanted = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson(successes, trials)[1:] == pytest.approx(tuple(wanted))


def test_means_have_students_interval():
    values = [24.1, 24.4, 24.2, 25.0]
    assert mean(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert math.isnan(mean([1.0]).high)


def test_users_text_stays_text(tmp_path):
    assert markdown([{"a": "x|<b>\x1b\n"}]).splitlines()[2] == r"| x\|\<b>   |"
    write_csv(tmp_path / "t.csv", [{"a": "=1+1", "b": -1}])
    assert (tmp_path / "t.csv").read_text() == "a,b\n'=1+1,-1\n"


def test_a_stuck_drone_counts_against_the_shares():
    common = {"cover": 0.1, "sim_time_s": 60, "deliveries_longest_s": 55}
    rounds = [
        common | {"histogram": [0] * 19 + [299_997, 1], "under_way_s": [3, 20]},
        common | {"histogram": [2], "under_way_s": [21, 55]},
    ]
    assert histogram(rounds) == [2] + [0] * 18 + [299_997, 1]
    assert within(rounds, 20) == (299_999, 300_002)
    assert within(rounds, 50) == (300_000, 300_001)
    assert delivery_cells(rounds)["within 50 s"] == "99.999% (1 late)"


@pytest.mark.parametrize("seed", [1, 2])
def test_the_cover_of_logistics_is_a_tenth_or_more(seed):
    obstacles = load_scenario("logistics", {"seed": seed}).obstacles
    exact = np.pi * (obstacles.cylinders[:, 2] ** 2).sum() / 36
    assert exact >= 0.1
    assert obstacle_cover(obstacles) == pytest.approx(exact, abs=1e-3)
