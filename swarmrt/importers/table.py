"""Starts and goals from CSV, as spreadsheets in any country save it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.scenario.fields import MAX_DRONES
from swarmrt.text import read_text

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_ROWS = 50
_WORDS = {
    "start": ("start", "s", "from", "initial", ""),
    "goal": ("goal", "g", "to", "target", "end"),
}
# Headings without case, spaces or punctuation, and the column that each stands for.
_COLUMNS = dict.fromkeys(
    ("id", "drone", "droneid", "agent", "agentid", "robot", "robotid"), "id"
) | {
    heading: f"{place}_{axis}"
    for place, words in _WORDS.items()
    for word in words
    for axis in "xyz"
    for heading in (word + axis, axis + word)
}
_UNIT = re.compile(r"(?:[(\[]\s*(\w+)\s*[)\]]|[_ /](m|mm|cm|km|ft))\s*$")
_METRES = (None, "m", "metre", "metres", "meter", "meters")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")
# A spreadsheet's errors, such as #REF!, start like a comment, but stand for a drone.
_REMARK = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")
_GROUPED = re.compile(r"[+-]?\d{1,3}([., ']\d{3})+([.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_drones(path: Path, altitude_m: float, note: Callable[[str], None]) -> list[dict[str, Any]]:
    """Each row's `id`, `start` and `goal`, as far as it has them."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    try:
        delimiter, header, rows = _find_header(text)
        columns = _columns(header)
        rows = _without_units(rows, columns)
        if not rows:
            raise InputError("it has a header, but no drones")
        if len(rows) > MAX_DRONES:
            raise InputError(f"it has more than the {MAX_DRONES:,} drones that a scenario can have")
        records = [(row[0], _cells(row, columns, len(header[1]))) for row in rows]
        _refuse_ambiguous_numbers(records, delimiter)
        drones = [_drone(line, cells, altitude_m) for line, cells in records]
        _refuse_repeated_ids([line for line, _ in records], drones)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    unused = [name for at, name in enumerate(header[1]) if name and at not in columns.values()]
    if unused:
        note(f"{path}: these columns were not used: {', '.join(map(repr, unused))}")
    return drones


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(stripped := [cell.strip() for cell in cells]):
            yield reader.line_num, stripped


def _meaning(heading: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", _UNIT.sub("", heading.lower())))


def _find_header(text: str) -> tuple[str, Row, list[Row]]:
    """The header is the row that names the most columns, so a title above it does no harm."""
    starts = [
        (len(set(map(_meaning, row[1])) - {None}), delimiter, row)
        for delimiter in _DELIMITERS
        for _, row in zip(
            range(_HEADER_WITHIN_ROWS), _rows(text[:100_000], delimiter), strict=False
        )
    ]
    named, delimiter, header = max(starts, key=lambda one: one[0], default=(0, "", (0, [])))
    if named < 2:
        raise InputError(
            "no header names its columns; "
            "add one such as id,start_x,start_y,start_z,goal_x,goal_y,goal_z"
        )
    if header[1][0] == "#" and delimiter == " ":  # as numpy.savetxt writes it
        header = header[0], header[1][1:]
    below = (row for row in _rows(text, delimiter) if row[0] > header[0])
    # Files that were joined repeat the header.
    wanted = (row for row in below if row[1] != header[1] and not _REMARK.match(row[1][0]))
    rows = list(itertools.islice(wanted, MAX_DRONES + 2))
    return delimiter, header, rows


def _without_units(rows: list[Row], columns: dict[str, int]) -> list[Row]:
    """Instruments write the units in a row of their own, below the header."""
    line, cells = rows[0] if rows else (0, [])
    units = {
        cells[at].strip("[]() ").lower() if at < len(cells) else ""
        for name, at in columns.items()
        if name != "id"
    }
    if other := units & {"mm", "cm", "km", "ft"}:
        raise InputError(f"line {line}: the columns should be in metres, not {min(other)}")
    return rows[1:] if units <= set(_METRES) else rows


def _columns(header: Row) -> dict[str, int]:
    line, headings = header
    columns: dict[str, int] = {}
    for at, heading in enumerate(headings):
        if not (name := _meaning(heading)):
            continue
        if columns.setdefault(name, at) != at:
            raise InputError(
                f"line {line}: both {headings[columns[name]]!r} and {heading!r} mean {name}"
            )
        unit = _UNIT.search(heading.lower())
        if name != "id" and unit and (unit[1] or unit[2]) not in _METRES:
            raise InputError(f"line {line}: the column {heading!r} should be in metres")
    places = [name.partition("_") for name in columns if name != "id"]
    axes = "xyz" if any(axis == "z" for _, _, axis in places) else "xy"
    for name in (f"{place}_{axis}" for place, _, _ in places for axis in axes):
        if name not in columns:
            raise InputError(f"line {line}: the header has no column {name}")
    return columns


def _cells(row: Row, columns: dict[str, int], width: int) -> dict[str, str]:
    line, cells = row
    if len(cells) <= max(columns.values()):
        raise InputError(f"line {line} is cut short: it has {len(cells)} of {width} columns")
    if any(cells[width:]):
        raise InputError(
            f"line {line} has {len(cells)} values for {width} columns; "
            "with decimal commas, semicolons have to part the columns"
        )
    return {name: cells[at] for name, at in columns.items()}


def _refuse_ambiguous_numbers(records: list[tuple[int, dict[str, str]]], delimiter: str) -> None:
    """A file has one decimal mark. Otherwise the other one might be grouping thousands."""
    cells = [
        (line, cell) for line, row in records for cell in row.values() if _NUMBER.fullmatch(cell)
    ]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    if commas and points:
        raise InputError(
            f"line {commas[0][0]} has {commas[0][1]!r} and line {points[0][0]} has "
            f"{points[0][1]!r}; use one decimal mark, and no thousands separators"
        )
    if commas and delimiter != ";" and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"line {line}: {cell!r} could be {cell.replace(',', '.')} or {cell.replace(',', '')}; "
            "write one of those"
        )


def _drone(line: int, cells: dict[str, str], altitude_m: float) -> dict[str, Any]:
    drone: dict[str, Any] = {}
    if "id" in cells:
        if not (found := re.fullmatch(r"[A-Za-z_ ]*\+?(\d{1,15})(?:[.,]0+)?", cells["id"])):
            raise InputError(f"line {line}: id should be a whole number, not {cells['id'][:40]!r}")
        drone["id"] = int(found[1])
    for place in _WORDS:
        names = [name for axis in "xyz" if (name := f"{place}_{axis}") in cells]
        if not names or (place == "goal" and not any(cells[name] for name in names)):
            continue
        for name in names:
            if not _NUMBER.fullmatch(cells[name]):
                kind = " without thousands separators" if _GROUPED.fullmatch(cells[name]) else ""
                raise InputError(
                    f"line {line}: {name} should be a number{kind}, not {cells[name][:40]!r}"
                )
        drone[place] = [*(float(cells[name].replace(",", ".")) for name in names), altitude_m][:3]
    return drone


def _refuse_repeated_ids(lines: list[int], drones: list[dict[str, Any]]) -> None:
    seen: dict[int, int] = {}
    for line, drone in zip(lines, drones, strict=True):
        if "id" in drone and seen.setdefault(drone["id"], line) != line:
            raise InputError(
                f"line {line}: duplicate id {drone['id']}, which line {seen[drone['id']]} has too"
            )
