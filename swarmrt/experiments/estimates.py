"""Shares and means with 95% confidence intervals."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from scipy.special import ndtri, stdtrit

from swarmrt.experiments.pool import Json

_UPPER_TAIL = 0.975
NOTHING = "-"


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def wilson(successes: int, trials: int) -> Estimate:
    """Wilson's score interval, which stays honest at 0% and 100%."""
    z, share = float(ndtri(_UPPER_TAIL)), successes / trials
    centre = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (1 - share) + z * z / 4) / (trials + z * z)
    low = 0.0 if successes == 0 else centre - half
    return Estimate(share, low, 1.0 if successes == trials else centre + half)


def mean(values: list[float]) -> Estimate:
    """Student's interval. One value alone has none, so its ends are NaN."""
    centre, count = statistics.fmean(values), len(values)
    if count == 1:
        return Estimate(centre, math.nan, math.nan)
    half = float(stdtrit(count - 1, _UPPER_TAIL)) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(centre, centre - half, centre + half)


def column(rows: Iterable[Json], name: str) -> list[float]:
    return [row[name] for row in rows if row.get(name) is not None]


def total(rows: Iterable[Json], name: str) -> int:
    return int(sum(column(rows, name)))


def show_share(successes: int, trials: int) -> str:
    if not trials:
        return NOTHING
    _, low, high = wilson(successes, trials)
    return f"{successes}/{trials} ({100 * low:.1f} to {high:.1%})"


def show_mean(values: list[float], digits: int = 2) -> str:
    if not values:
        return NOTHING
    centre, _, high = mean(values)
    return f"{centre:.{digits}f}" + (f" ± {high - centre:.{digits}f}" if len(values) > 1 else "")


def show_least(values: list[float]) -> str:
    return f"{min(values):.3f}" if values else NOTHING
