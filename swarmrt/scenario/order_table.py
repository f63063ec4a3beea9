"""Reads a CSV of orders, as people and their spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from swarmrt.errors import InputError
from swarmrt.scenario.csv_rows import Row, possible_headers, rows_of, squashed
from swarmrt.scenario.fields import MAX_ORDERS, MAX_PLACE_M, MAX_SECONDS
from swarmrt.text import read_text

_ENDS = {
    "from": "from|pickup|pick|origin|source|start|depot",
    "to": "to|dropoff|drop|destination|dest|delivery|goal|address",
}
_AXES = {
    "": "|pad|name", "x": "xm?|east(?:ing)?", "y": "ym?|north(?:ing)?", "z": "zm?|height",
    "lat": "lat(?:itude)?", "lon": "lon(?:gitude)?|lng",
}  # fmt: skip
_HEADINGS = {
    "id": "id|no|nr|(?:order|job|task|parcel|package)(?:id|no|nr|num|number)?",
    "time": "(?:t|time|timestamp|(?:release|order|ordered|placed|created|ready)(?:time|at)|release)"
    "(?:s|sec|secs|seconds|utc)?",
} | {
    end + axis: f"(?:{ends})(?:{axes})"
    for end, ends in _ENDS.items()
    for axis, axes in _AXES.items()
}
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_DECIMAL_COMMA = re.compile(r"\b0,\d|\d,(\d\d?|\d{4,})\b")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_DAY_S = 86_400
# From here on, a number of seconds is a Unix time.
_UNIX_S = 1e9

# A pad's name; or x and y, or lat and lon, and perhaps z.
End = str | dict[str, float]


class Order(NamedTuple):
    line: int
    id: str
    time_s: float
    origin: End
    destination: End


def read_orders(path: Path, note: Callable[[str], None]) -> list[Order]:
    text = read_text(path)
    try:
        return _orders(text, lambda remark: note(f"{path.name}: {remark}"))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def lists_orders(path: Path) -> bool:
    """Whether a table has orders between coordinates, as opposed to drones."""
    with suppress(InputError, csv.Error):
        titles = _header(read_text(path))[1].cells
        words, names = " ".join(map(squashed, titles)), set(map(_meaning, titles))
        is_of_orders = re.search(r"\b(pick|order(id|n)|job|task|parcel|package)", words)
        return bool(is_of_orders and {"fromx", "tox"} <= names and "drone" not in words)
    return False


def _orders(text: str, note: Callable[[str], None]) -> list[Order]:
    delimiter, (header_line, titles) = _header(text)
    columns = _columns(titles, note)
    has_decimal_commas = delimiter != "," and bool(_DECIMAL_COMMA.search(text))
    orders, kinds, lines = list[Order](), set[str](), dict[str, int]()
    for line, cells in itertools.filterfalse(_is_remark, rows_of(text, delimiter)):
        if line <= header_line or cells == titles:
            continue
        try:
            if len(cells) <= max(columns.values()) or any(cells[len(titles) :]):
                raise InputError(f"it has {len(cells)} values for {len(titles)} columns")
            row = {name: cells[at] for name, at in columns.items()}
            _refuse_thousands(row, has_decimal_commas)
            name = row.get("id", str(len(orders) + 1))
            if not name or lines.setdefault(name, line) != line:
                raise InputError(
                    f"id {name[:40]!r} is on line {lines[name]} too" if name else "id is empty"
                )
            kind, time_s = _time(row.get("time", "0"))
            if kinds - {kind}:
                raise InputError(f"time is given as {kind}, but earlier as {kinds.pop()}")
            kinds.add(kind)
            orders.append(Order(line, name, time_s, _end(row, "from"), _end(row, "to")))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        if len(orders) > MAX_ORDERS:
            raise InputError(f"it has more than the {MAX_ORDERS:,} orders that are read")
    if not orders:
        raise InputError("it has a header, but no orders")
    return orders if kinds == {"seconds"} else _from_the_first(orders, "a clock" in kinds, note)


def _is_remark(row: Row) -> bool:
    return bool(re.match(r"#(\s|$)", row.cells[0]))


def _header(text: str) -> tuple[str, Row]:
    """The row that names the most columns."""
    return max(
        (one for one in possible_headers(text) if not _is_remark(one[1])),
        key=lambda one: len({*map(_meaning, one[1].cells[:200]), None}),
        default=(",", Row(0, [])),
    )


def _meaning(title: str) -> str | None:
    words = squashed(title)
    return next((name for name, one in _HEADINGS.items() if re.fullmatch(one, words)), None)


def _columns(titles: list[str], note: Callable[[str], None]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, title in enumerate(titles):
        if name := _meaning(title):
            first = titles[columns.setdefault(name, at)]
            if squashed(title) == name != squashed(first):  # beside `to`, an address is a remark
                columns[name] = at
            elif columns[name] != at and (squashed(first) != name or first == title):
                raise InputError(f"both {first!r} and {title!r} mean {name}")
    for end in _ENDS:
        ways = ({end}, {f"{end}x", f"{end}y"}, {f"{end}lat", f"{end}lon"})
        if not any(way <= columns.keys() for way in ways):
            raise InputError(
                f"no header names a column `{end}`, or `{end}_x` and `{end}_y`; "
                "begin with one such as id,time,from,to"
            )
    unused = [title for at, title in enumerate(titles) if title and at not in columns.values()]
    if times := [one for one in unused if "time" in one.lower() and "time" not in columns]:
        raise InputError(f"if {times[0]!r} is when orders come, call it time, and give seconds")
    if unused:
        note(f"these columns were not used: {', '.join(repr(one[:40]) for one in unused[:20])}")
    if "time" not in columns:
        note("it has no column time, so all orders are there from the start")
    return columns


def _refuse_thousands(row: dict[str, str], has_decimal_commas: bool) -> None:
    for name in row.keys() - {"id", *_ENDS}:
        if (found := _GROUPED.fullmatch(row[name])) and (found[1] == ".") == has_decimal_commas:
            raise InputError(f"{row[name]!r} could be read in two ways; do not group thousands")


def _number(cell: str, name: str, most: float) -> float:
    with suppress(ValueError):
        if abs(value := float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))) <= most:
            return value
    raise InputError(f"{name} should be a number, not {cell[:40]!r}")


def _end(row: dict[str, str], end: str) -> End:
    axes = [axis for axis in _AXES if axis and end + axis in row]
    if not any(row[end + axis] for axis in axes):
        if not row.get(end):
            raise InputError(f"{end} is empty; an order needs both of its places")
        return row[end]
    wanted = ["x", "y"] if f"{end}x" in row else ["lat", "lon"]
    wanted += ["z"] if row.get(f"{end}z") else []
    return {axis: _number(row.get(end + axis, ""), f"{end}_{axis}", MAX_PLACE_M) for axis in wanted}


def _time(cell: str) -> tuple[str, float]:
    if clock := _CLOCK.fullmatch(cell):
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return "a clock", 3600 * hours + 60 * int(clock[2]) + float(clock[3] or 0)
    if re.match(r"\d{4}-", cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return "a date", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with suppress(InputError):
        seconds = _number(cell.removesuffix("s"), "time", 10 * _UNIX_S)
        if seconds >= _UNIX_S:
            return "a date", seconds
        if 0 <= seconds <= MAX_SECONDS:
            return "seconds", seconds
    raise InputError(
        f"time should be seconds from 0, or as 14:30 or 2026-05-04 14:30:00, not {cell[:40]!r}"
    )


def _from_the_first(orders: list[Order], wraps: bool, note: Callable[[str], None]) -> list[Order]:
    times_s = [one.time_s for one in orders]
    steps_s = [later - earlier for earlier, later in itertools.pairwise(times_s)]
    backs = [at for at, step_s in enumerate(steps_s, 1) if step_s < 0]
    if wraps and backs and all(steps_s[at - 1] < -_DAY_S / 2 for at in backs):  # over midnight
        for at in backs:
            times_s[at:] = [time_s + _DAY_S for time_s in times_s[at:]]
    first_s = min(times_s)
    if max(times_s) - first_s > MAX_SECONDS:
        line = orders[times_s.index(max(times_s))].line
        raise InputError(f"line {line}: it is more than {MAX_SECONDS:,.0f} s after the first order")
    note(f"time 0 is that of the first order, on line {orders[times_s.index(first_s)].line}")
    return [one._replace(time_s=at - first_s) for one, at in zip(orders, times_s, strict=True)]
