"""Which figures differ between two sets of flights by more than chance.

A flight is one sample, since its drones and orders depend on each other. All tests share one
chance of a false alarm (weighted Bonferroni), so more figures and settings do not raise it.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from scipy import stats

from swarmrt.experiments.pool import Json

# That equal set-ups show any change at all. Half of it is that they show one for the worse.
FALSE_ALARM = 0.04
# Of that chance, for how soon the work gets done over all settings. A slowdown is the commonest
# regression, and so it stays as easy to see however many other tests there are.
_MAIN_SHARE = 0.6
ALL_SETTINGS = "all settings"
# A smaller change, as a share of the old value, is of no interest even if it is real.
_LEAST_SHARE = 0.01
Values = dict[int, float]  # by seed


@dataclass(frozen=True)
class Figure:
    name: str
    read: Callable[[Json], float | None]
    worse: int  # 1 if more is worse, -1 if less is, 0 if it depends on the machine's load
    # What it is counted in. Equal values hide a spread of up to half of this.
    step: float = 0.0
    is_yes_or_no: bool = False
    is_service: bool = False  # how soon the work gets done


def _key(name: str, scale: float = 1.0) -> Callable[[Json], float | None]:
    return lambda row: None if row.get(name) is None else scale * row[name]


def _flight_time_s(row: Json) -> float | None:
    """Version 0.3.0 and earlier stored only the mean of those that arrived."""
    of_arrived = row["mean_flight_time_s"] if row["arrived"] == row["drones"] else None
    return row.get("flight_time_of_all_s") or of_arrived


def _deliveries_an_hour(row: Json) -> float | None:
    count, time_s = row.get("deliveries_completed"), row["sim_time_s"]
    return 3600 * count / time_s if count is not None and time_s else None


def _largest(name: str) -> Callable[[Json], float | None]:
    return lambda row: max((one.get(name) or 0.0 for one in row.get("processes", ())), default=None)


def _in_time(row: Json) -> float | None:
    judged = row.get("orders_in_time", 0) + row.get("orders_late", 0)
    return 100 * row["orders_in_time"] / judged if judged else None


PASSED = Figure("runs that passed (%)", _key("success", 100), -1, 100, is_yes_or_no=True)
COLLIDED = Figure(
    "runs with a collision (%)", lambda row: 100 * bool(row["collisions"]), 1, 100, True
)
FIGURES = (
    PASSED,
    COLLIDED,
    Figure("flight time (s)", _flight_time_s, 1, 0.05, is_service=True),
    Figure("p95 flight time (s)", _key("p95_flight_time_s"), 1, 0.05),
    Figure("distance (m)", _key("mean_flight_distance_m"), 1, 0.01),
    Figure("deliveries an hour", _deliveries_an_hour, -1, 1, is_service=True),
    Figure("within 20 s (%)", _key("deliveries_within_20s", 100), -1, 1),
    Figure("p95 delivery time (s)", _key("deliveries_p95_s"), 1, 1),
    Figure("orders an hour", _key("orders_per_hour"), -1, 1, is_service=True),
    Figure("orders in time (%)", _in_time, -1, 1, is_service=True),
    Figure("mean order time (s)", _key("orders_mean_s"), 1, 0.05, is_service=True),
    Figure("p95 order time (s)", _key("orders_p95_s"), 1, 0.05),
    Figure("empty batteries", _key("empty_batteries"), 1, 1),
    Figure("failed planners", lambda row: row.get("planner_failures", 0), 1, 1),
    Figure("closest two drones (m)", _key("min_separation_m"), -1, 0.01),
    Figure("closest to an obstacle (m)", _key("min_clearance_m"), -1, 0.01),
    Figure("replan (ms)", _key("replan_mean_ms"), 0),
    Figure("largest heap (MB)", _largest("heap_mb"), 0),
    Figure("largest heap growth (MB)", _largest("growth_mb"), 0),
)


@dataclass(frozen=True)
class Change:
    setting: str
    figure: Figure
    olds: Values
    news: Values
    is_beyond_chance: bool = False
    margin: float | None = None  # the difference of the means that chance can explain

    @property
    def old(self) -> float:
        return statistics.fmean(self.olds.values())

    @property
    def new(self) -> float:
        return statistics.fmean(self.news.values())

    @property
    def harm(self) -> float:
        """Above 0 if NEW is on the worse side."""
        return self.figure.worse * (self.new - self.old)

    @property
    def is_paired(self) -> bool:
        return self.olds.keys() == self.news.keys()

    @property
    def harm_on_shared_seeds(self) -> float:
        """The mean over the seeds that both sides flew, or 0 if there are none."""
        shared = self.olds.keys() & self.news.keys()
        moves = [self.news[seed] - self.olds[seed] for seed in shared]
        return self.figure.worse * statistics.fmean(moves or [0.0])

    @property
    def varies(self) -> bool:
        return len({*self.olds.values(), *self.news.values()}) > 1

    @property
    def can_be_tested(self) -> bool:
        return bool(self.figure.worse) and min(len(self.olds), len(self.news)) > 1


def find_changes(settings: dict[str, tuple[list[Json], list[Json]]]) -> list[Change]:
    """Takes the old and the new rows of each setting."""
    changes = [
        Change(setting, figure, *_paired_if_possible(figure, olds, news))
        for setting, (old, new) in settings.items()
        for figure in FIGURES
        if (olds := _values(figure, old)) and (news := _values(figure, new))
    ]
    changes = [*_over_all_settings(changes), *changes]
    is_main = {
        number: one.figure.is_service and (one.setting == ALL_SETTINGS or len(settings) == 1)
        for number, one in enumerate(changes)
        if one.can_be_tested and one.varies
    }
    tests, shares = Counter(is_main.values()), {True: _MAIN_SHARE, False: 1 - _MAIN_SHARE}
    for number, group in is_main.items():
        changes[number] = _tested(changes[number], FALSE_ALARM * shares[group] / tests[group])
    return changes


def _values(figure: Figure, rows: list[Json]) -> Values:
    return {row["seed"]: value for row in rows if (value := figure.read(row)) is not None}


def _paired_if_possible(figure: Figure, olds: Values, news: Values) -> tuple[Values, Values]:
    """A seed more on one side must not cost the pairing. Every failure still counts."""
    shared = olds.keys() & news.keys()
    if figure.is_yes_or_no or len(shared) < max(min(len(olds), len(news)) / 2, 2):
        return olds, news
    return {seed: olds[seed] for seed in shared}, {seed: news[seed] for seed in shared}


def _over_all_settings(changes: list[Change]) -> Iterator[Change]:
    """Each seed's mean over the settings shows a change that is too small to see in any one."""
    for figure in FIGURES:
        own = [one for one in changes if one.figure is figure]
        if len(own) > 1:
            olds, news = _by_seed([one.olds for one in own]), _by_seed([one.news for one in own])
            pooled = replace(figure, step=figure.step / math.sqrt(len(own)), is_yes_or_no=False)
            if olds and news:
                yield Change(ALL_SETTINGS, pooled, olds, news)


def _by_seed(settings: list[Values]) -> Values:
    seeds = set(settings[0]).intersection(*settings)
    return {seed: statistics.fmean(values[seed] for values in settings) for seed in seeds}


def _tested(change: Change, chance: float) -> Change:
    if change.figure.is_yes_or_no:
        counts = [
            [list(values.values()).count(one) for one in (0, 100)]
            for values in (change.olds, change.news)
        ]
        return replace(change, is_beyond_chance=stats.fisher_exact(counts).pvalue < chance)
    margin = max(
        float(stats.t.isf(chance / 2, freedom)) * error for error, freedom in _errors(change)
    )
    margin = max(margin, _LEAST_SHARE * abs(change.old))
    return replace(change, is_beyond_chance=abs(change.harm) > margin, margin=margin)


def _errors(change: Change) -> Iterator[tuple[float, float]]:
    """Standard errors of the difference of the means, with their degrees of freedom."""

    def variance(values: list[float]) -> float:
        return max(statistics.variance(values), (change.figure.step / 2) ** 2)

    olds, news = change.olds, change.news
    n, m = len(olds), len(news)
    if change.is_paired:  # a seed draws the same world and orders on both sides
        yield math.sqrt(variance([news[seed] - olds[seed] for seed in olds]) / n), n - 1
        return
    old, new = variance(list(olds.values())), variance(list(news.values()))
    welch = old / n + new / m
    yield math.sqrt(welch), welch**2 / ((old / n) ** 2 / (n - 1) + (new / m) ** 2 / (m - 1))
    # Welch's alone takes a few flights that happen to miss a rare stall for a steadier set-up.
    pooled = ((n - 1) * old + (m - 1) * new) / (n + m - 2)
    yield math.sqrt(pooled * (1 / n + 1 / m)), n + m - 2
