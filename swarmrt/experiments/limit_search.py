"""Finds the last of a row of values at which every seed passes, with few flights.

It bisects with one seed that is known to fail, and flies the other seeds only at the value that
this leaves. If one of those fails there, it bisects again with that one. So it costs about one
flight for each seed and a few bisections, however fine the values are.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

# Takes the number of a value and a seed. The last argument names the seeds that will be asked for
# next at that value if this one passes, so that idle cores can fly them meanwhile.
Passes = Callable[[int, int, Sequence[int]], bool]


class Limit(NamedTuple):
    """Numbers of values. They are neighbours, unless one is None."""

    holds: int | None
    fails: int | None


def find_limit(last: int, seeds: Sequence[int], passes: Passes) -> Limit:
    """The values are numbered from 0 to `last`, and either end may be the one that passes."""
    for number, seed in enumerate(seeds):
        failed = [end for end in (0, last) if not passes(end, seed, seeds[number + 1 :])]
        if len(failed) == 1:
            return _descend(last - failed[0], failed[0], seed, seeds, passes)
        if failed:
            return Limit(None, 0)
    return Limit(last, None)


def _descend(easy: int, fails: int, weakest: int, seeds: Sequence[int], passes: Passes) -> Limit:
    while fails != easy:
        holds = easy
        while abs(fails - holds) > 1:
            middle = (holds + fails) // 2
            if passes(middle, weakest, ()):
                holds = middle
            else:
                fails = middle
        failing = (
            seed
            for number, seed in enumerate(seeds)
            if not passes(holds, seed, seeds[number + 1 :])
        )
        if (seed := next(failing, None)) is None:
            return Limit(holds, fails)
        weakest, fails = seed, holds
    return Limit(None, easy)
