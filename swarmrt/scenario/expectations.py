"""The `[expect]` of a scenario: conditions on the figures of its summary."""

import difflib
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from swarmrt.errors import InputError
from swarmrt.scenario.figures import CHOICES, NEEDS, Kind, Value, figures_of, lacks
from swarmrt.scenario.schema import Scenario

_SIGNS: dict[str, Callable[[Any, Any], bool]] = {
    ">=": operator.ge, "<=": operator.le, "==": operator.eq, "!=": operator.ne,
    ">": operator.gt, "<": operator.lt,
}  # fmt: skip
_TYPESET = str.maketrans({"\u2265": ">=", "\u2264": "<=", "\u2260": "!=", "\u2212": "-"})
_CLAUSE = re.compile(r"([<>=!]*)\s*(.*)", re.DOTALL)
_NUMBER = re.compile(r"([-+]?(?:\d{1,20}(?:\.\d*)?|\.\d+))(?:([eE][-+]?\d{1,2})|\s*(%))?")
# A comma between digits is a decimal or a thousands mark, and is refused as such.
_AND = re.compile(r",(?=\s*[<>=!])|\band\b")
_NAMED_AT_MOST = 6
_LONGEST = 300


def flattened(table: Any) -> dict[str, Any]:
    """Without quotes, TOML reads a dotted name as tables inside each other."""
    if not isinstance(table, Mapping):
        raise InputError(
            f'expect: should be a table, such as [expect] with collisions = "== 0", '
            f"not {table!r:.60}"
        )
    flat: dict[str, Any] = {}
    for name, value in _leaves(table):
        if name in flat:
            raise InputError(f'{_key(name)}: it is given twice; a range is ">= 1, <= 5"')
        flat[name] = value
    return flat


def plain_name(name: str) -> str:
    """With an index as one more part, as in `orders.drones_busy.0`."""
    return re.sub(r"\[(\d+)\]$", r".\1", name.strip())


def as_conditions(table: Any) -> dict[str, str] | None:
    """Each name with its condition as text, however they were written."""
    return {name: _as_text(name, value) for name, value in flattened(table).items()} or None


def check_expectations(scenario: Scenario, note: Callable[[str], None]) -> None:
    figures = figures_of(scenario) if scenario.expect else {}
    for name, condition in (scenario.expect or {}).items():
        if name not in figures:
            raise InputError(f"{_key(name)}: {_why_unknown(name, figures)}")
        try:
            _check_condition(name, condition, figures[name])
        except InputError as error:
            raise InputError(f"{_key(name)}: {error}") from None
        if figures[name] is Kind.MEASURE and condition.startswith("=="):
            note(f'{_key(name)}: it has to be exactly {condition[3:]}; a limit is "<=" or ">="')


def check_engine(scenario: Scenario, engine: str, clock: str = "lockstep") -> None:
    for name in scenario.expect or ():
        if needed := lacks(name, engine, clock):
            raise InputError(f"{_key(name)}: a flight has this figure only with {needed}")


def holds(condition: str, value: Value) -> bool:
    """No condition holds for a figure that does not exist."""
    if value is None:
        return False
    if isinstance(value, str | bool):
        sign, wanted = _word(condition)
        found = value if isinstance(value, str) else str(value).lower()
        return _SIGNS[sign](found, wanted)
    return all(_SIGNS[sign](value, limit) for sign, limit in _limits(condition))


def _leaves(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield plain_name(f"{prefix}{name}"), value


def _as_text(name: str, value: Any) -> str:
    clauses = value if isinstance(value, list) else [value]
    is_plain = all(isinstance(one, str | int | float) for one in clauses)
    if not (clauses and is_plain) or (clauses[1:] and not isinstance(clauses[0], str)):
        raise InputError(
            f'{_key(name)}: should be a number, or a condition such as ">= 12" or ">= 1, <= 5", '
            f"not {value!r:.60}"
        )
    texts = (str(one).lower() if isinstance(one, bool) else str(one) for one in clauses)
    text = ", ".join(" ".join(_split(one.translate(_TYPESET))) for one in texts)
    if len(text) > _LONGEST:
        raise InputError(f"{_key(name)}: a condition can have {_LONGEST} characters at most")
    return text


def _split(clause: str) -> tuple[str, str]:
    found = _CLAUSE.fullmatch(clause.strip())
    assert found
    return "==" if found[1] in ("", "=") else found[1], found[2]


def _word(condition: str) -> tuple[str, str]:
    sign, word = _split(condition)
    if sign not in ("==", "!="):
        raise InputError(f"this figure is no number, so it takes == or !=, not {sign}")
    return sign, word.strip("'\"")


def _limits(condition: str) -> Iterator[tuple[str, float]]:
    for sign, text in map(_split, _AND.split(condition)):
        if sign not in _SIGNS:
            meant = {"=>": ">=", "=<": "<=", "<>": "!="}.get(sign)
            hint = f"did you mean {meant}?" if meant else "use <, <=, ==, !=, >= or >"
            raise InputError(f"{sign} is no comparison; {hint}")
        if not (number := _NUMBER.fullmatch(text)):
            has_unit = re.fullmatch(r"[\d.]+\s*[a-z/]+", text)
            hint = "leave the unit out" if has_unit else 'write ">= 12", "< 0.5" or ">= 1, <= 5"'
            raise InputError(f"{text!r:.60} is not a number; {hint}")
        # A seed can have more digits than a float.
        exponent = "e-2" if number[3] else number[2] or ""
        yield sign, int(text) if text.isdecimal() else float(number[1] + exponent)


def _check_condition(name: str, condition: str, kind: Kind) -> None:
    if kind in (Kind.TEXT, Kind.TRUTH):
        word = _word(condition)[1]
        choices = ("true", "false") if kind is Kind.TRUTH else CHOICES.get(name, (word,))
        if word not in choices:
            raise InputError(f"it is one of {', '.join(choices)}, and never {word!r:.60}")
        return
    limits = [limit for _, limit in _limits(condition)]
    if "%" in condition and kind is not Kind.SHARE:
        hint = "; did you mean orders.in_time_share?" if name.startswith("orders.") else ""
        raise InputError(f"this figure is no share, so it takes no %{hint}")
    if kind is Kind.SHARE and max(limits) > 1:
        raise InputError('this figure is a share from 0 to 1; write ">= 0.95" or ">= 95%"')


def _why_unknown(name: str, figures: Mapping[str, Kind]) -> str:
    if inside := [one for one in figures if one.startswith(f"{name}.")]:
        more = ", ..." * (len(inside) > _NAMED_AT_MOST)
        return f"it holds several figures; name one: {', '.join(inside[:_NAMED_AT_MOST])}{more}"
    top = name.partition(".")[0]
    if top in NEEDS and not any(one.startswith(f"{top}.") for one in figures):
        return f"this scenario's summary will have no {top}, which needs {NEEDS[top]}"
    # People leave out a table, as in `delivered`, or use the underscores of results.csv.
    tail = f"_{name.lower().replace('.', '_')}"
    close = [one for one in figures if f"_{one.replace('.', '_')}".endswith(tail)]
    close = sorted(close, key=lambda one: one.partition(".")[0] not in NEEDS)
    close = close or difflib.get_close_matches(name[:_LONGEST].lower(), figures, n=1)
    hint = f"did you mean {close[0]}?" if close else "docs/expectations.md says which it has"
    # In TOML, a key that is added at the end of a file falls into the last table.
    if name in Scenario.model_fields:
        hint = "the scenario's key of that name belongs above the first [table]"
    return f"the summary will have no such figure; {hint}"


def _key(name: str) -> str:
    return f"expect.{repr(name)[1:-1][:100]}"
