"""The places in a table's rows, in metres, however their numbers and units are written."""

import re
from collections.abc import Callable

from swarmrt.errors import InputError
from swarmrt.importers.headings import UNIT, in_flying_order, metres_in
from swarmrt.importers.sheet import Sheet
from swarmrt.scenario.csv_rows import Row

_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?"
# Accountants write a negative number as (4.5) or as 4.5-.
_NUMBER = re.compile(rf"(?:([+-]?{_DIGITS})|\(({_DIGITS})\)|({_DIGITS})-) ?({UNIT})?", re.I)
_GROUPED = re.compile(r"[+-]?\d{1,3}([., ']\d{3})+([.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BLANK = ("", "-")
_LONGEST_NUMBER = 100

Place = list[float]  # x and y, and z if the file gives one


def place_names(sheet: Sheet) -> list[str]:
    """The places that each row has columns for, in the order in which they are flown."""
    places = {one.heading.place for name, one in sheet.columns.items() if name[-2:] in ("_x", "_y")}
    for name in (f"{place}_{axis}" for place in sorted(places) for axis in "xy"):
        if name not in sheet.columns:
            raise InputError(f"line {sheet.header.line}: the header has no column {name}")
    return in_flying_order(places)


def column_names(sheet: Sheet, places: list[str]) -> list[str]:
    return [name for name, column in sheet.columns.items() if column.heading.place in places]


def read_places(
    sheet: Sheet, places: list[str], note: Callable[[str], None]
) -> list[list[Place | None]]:
    """For each row its `places`, with None for one whose cells are empty."""
    names = column_names(sheet, places)
    _check_units(sheet, names, note)
    _refuse_ambiguous_numbers(sheet, names)
    return [[_place(sheet, row, place) for place in places] for row in sheet.rows]


def plain_number(cell: str) -> float | None:
    is_number = len(cell) < _LONGEST_NUMBER and re.fullmatch(rf"[+-]?{_DIGITS}", cell, re.I)
    return float(cell.replace(",", ".")) if is_number else None


def _check_units(sheet: Sheet, names: list[str], note: Callable[[str], None]) -> None:
    units = {sheet.columns[name].title: sheet.columns[name].heading.unit for name in names}
    for title, unit in units.items():
        if unit and not metres_in(unit):
            raise InputError(
                f"the column {title!r} should be in m, cm, mm, km, ft or in, not {unit[:40]!r}"
            )
    others = {title: unit for title, unit in units.items() if unit and metres_in(unit) != 1}
    bare = [title for title, unit in units.items() if not unit]
    if others and bare:
        title, unit = next(iter(others.items()))
        raise InputError(f"{title!r} is in {unit}, so give the unit of {bare[0]!r} too")
    if others:
        note(f"{' and '.join(sorted(set(others.values())))} were converted to metres")


def _refuse_ambiguous_numbers(sheet: Sheet, names: list[str]) -> None:
    """A file has one decimal mark. Otherwise the other one might be grouping thousands."""
    cells = [
        (row.line, found[1] or found[2] or found[3])
        for row in sheet.rows
        for name in names
        if (found := _NUMBER.fullmatch(sheet.cell(row, name)[:_LONGEST_NUMBER]))
    ]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    if commas and points:
        raise InputError(
            f"line {commas[0][0]} has {commas[0][1]!r} and line {points[0][0]} has "
            f"{points[0][1]!r}; use one decimal mark, and no thousands separators"
        )
    marked = commas if sheet.delimiter != ";" else []
    # In millimetres, 1.500 is as likely to be a metre and a half.
    if any((metres_in(sheet.columns[name].heading.unit) or 1) < 0.1 for name in names):
        marked = commas or points
    if marked and all(_MAYBE_THOUSANDS.fullmatch(cell.replace(".", ",")) for _, cell in marked):
        line, cell = marked[0]
        raise InputError(
            f"line {line}: {cell!r} could be {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}; write it without a thousands separator, "
            "or with another number of decimals"
        )


def _place(sheet: Sheet, row: Row, place: str) -> Place | None:
    names = [name for axis in "xyz" if (name := f"{place}_{axis}") in sheet.columns]
    if all(sheet.cell(row, name) in _BLANK for name in names):
        return None
    return [_metres(sheet, row, name) for name in names]


def _metres(sheet: Sheet, row: Row, name: str) -> float:
    cell, unit = sheet.cell(row, name), sheet.columns[name].heading.unit
    if len(cell) >= _LONGEST_NUMBER or not (found := _NUMBER.fullmatch(cell)):
        kind = " without thousands separators" if _GROUPED.fullmatch(cell) else ""
        raise InputError(f"line {row.line}: {name} should be a number{kind}, not {cell[:40]!r}")
    value = float((found[1] or f"-{found[2] or found[3]}").replace(",", "."))
    size_m = metres_in(found[4] or unit) or 1.0
    return value if size_m == 1 else round(value * size_m, 9)
