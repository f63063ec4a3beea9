"""The values that `swarmrt limit` may try: `KEY=LOW..HIGH`, in even steps."""

import math
from dataclasses import dataclass
from decimal import Decimal

from swarmrt.errors import InputError
from swarmrt.experiments.flights import Flight, check_settable
from swarmrt.scenario.load import parse_override

_FEWEST_STEPS, _MOST_STEPS = 40, 10**9


@dataclass(frozen=True)
class Span:
    key: str
    low: Decimal
    high: Decimal
    step: Decimal

    @property
    def last(self) -> int:
        """The number of `high`. The step to it may be shorter than the others."""
        return math.ceil((self.high - self.low) / self.step)

    def value(self, number: int) -> float:
        return _plain(min(self.low + number * self.step, self.high))


def read_span(text: str, step: float | None, base: Flight) -> Span:
    key, _, ends = (part.strip() for part in text.partition("="))
    numbers = [parse_override(f"end={word}")[1] for word in ends.split("..")]
    are_numbers = all(type(one) in (int, float) and abs(one) < 1e15 for one in numbers)
    if not key or len(numbers) != 2 or not are_numbers:
        raise InputError(f"--vary {text}: expected section.key=LOW..HIGH, with two numbers")
    check_settable({key: numbers}, "--vary")
    low, high = (Decimal(str(one)) for one in numbers)
    if low >= high:
        raise InputError(f"--vary {text}: LOW should be less than HIGH; either may be what passes")
    for end in (low, high):
        base.with_setting({key: _plain(end)}).without_empty_faults().load()
    is_whole = _takes_only_whole_numbers(base, key, low, high)
    if step is None:
        return Span(key, low, high, Decimal(1) if is_whole else _round_step(high - low))
    if not float(high - low) / _MOST_STEPS <= step <= float(high - low):
        raise InputError(f"--step: should be above 0 and at most {high - low}, not {step:g}")
    if is_whole and step % 1:
        raise InputError(f"--step: {key} takes whole numbers, so not {step:g}")
    return Span(key, low, high, Decimal(str(step)))


def _takes_only_whole_numbers(base: Flight, key: str, low: Decimal, high: Decimal) -> bool:
    """The ends do not tell, as in radio.loss=0..1."""
    if low % 1 or high % 1:
        return False
    try:
        base.with_setting({key: float(low) + 0.5}).load()
    except InputError:
        return True
    return False


def _round_step(width: Decimal) -> Decimal:
    most = width / _FEWEST_STEPS
    steps = (Decimal(digit).scaleb(most.adjusted()) for digit in (5, 2, 1))
    return next(step for step in steps if step <= most)


def _plain(value: Decimal) -> float:
    return float(value) if value % 1 else int(value)
