"""Finds the header, the columns and the rows of a CSV, as spreadsheets in any country save it."""

import itertools
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from swarmrt.errors import InputError
from swarmrt.importers.headings import Heading, metres_in, read_heading
from swarmrt.scenario.csv_rows import Row, possible_headers, rows_of

MAX_ROWS = 100_000
_MINUS_SIGNS = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}"), "-")
# A spreadsheet's errors, such as #REF!, start like a comment, but stand for a drone.
_REMARK = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_NO_UNIT = ("", "-", "--", "n/a")
_DEGREES = re.compile(r"(?<![a-z])lat(itude)?(?![a-z])", re.IGNORECASE)


class Column(NamedTuple):
    at: int
    title: str
    heading: Heading


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    header: Row
    columns: dict[str, Column]  # by the name of what each means
    rows: list[Row]

    def cell(self, row: Row, name: str) -> str:
        at = self.columns[name].at if name in self.columns else len(row.cells)
        return row.cells[at] if at < len(row.cells) else ""

    def other_columns(self, used: set[str]) -> list[str]:
        """How to call each column that is not among `used`, unless it is quite empty."""
        known = {column.at for name, column in self.columns.items() if name in used}
        filled = {at for row in self.rows for at, cell in enumerate(row.cells) if cell}
        return [
            repr(title[:40]) if title else f"column {at + 1} (it has no heading)"
            for at, title in enumerate(self.header.cells)
            if at not in known and (title or at in filled)
        ]


def read_sheet(text: str, note: Callable[[str], None]) -> Sheet:
    text = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)
    delimiter, header = _find_header(text[:100_000])
    # Files that were joined repeat the header.
    below = (
        row
        for row in rows_of(text, delimiter)
        if row.line > header.line and row.cells != header.cells
    )
    rows = list(itertools.islice(below, MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than the {MAX_ROWS:,} rows that are read")
    if header.cells[0] == "#" and delimiter == " ":  # as numpy.savetxt writes it
        header = Row(header.line, header.cells[1:])
    header = _with_group_names(header, text, delimiter)
    columns = _columns(header)
    rows = _without_remarks(rows, len(columns), note)
    if rows and (with_units := _with_units(columns, rows[0])):
        columns, rows = with_units, rows[1:]
    if rows and any(map(_TOTAL.fullmatch, rows[-1].cells[:2])):
        note(f"line {rows.pop().line} sums up the others, and was left out")
    if not rows:
        raise InputError("it has a header, but no drones")
    for row in rows:
        _refuse_misshapen(row, columns, len(header.cells))
    return Sheet(delimiter, header, columns, rows)


def _find_header(start: str) -> tuple[str, Row]:
    """The header is the row that names the most columns, so a title above it does no harm."""

    def coordinates_and_others(row: Row) -> tuple[bool, int]:
        headings = {one.name: one for one in map(read_heading, row.cells[:500]) if one}
        return sum(bool(one.place) for one in headings.values()) > 1, len(headings)

    if re.search(r"duration\W+x\^0", start, re.IGNORECASE):
        raise InputError("it is a Crazyflie trajectory, not a table of drones' places")
    candidates = [
        (coordinates_and_others(row), delimiter, row) for delimiter, row in possible_headers(start)
    ]
    best = max(candidates, key=lambda one: one[0], default=None)
    if best and best[0][0]:
        return best[1:]
    if _DEGREES.search(start):
        raise InputError("it gives latitudes; convert them to x and y in metres from one origin")
    raise InputError(
        "no header names its columns of x and y; "
        "add one such as id,start_x,start_y,start_z,goal_x,goal_y,goal_z"
    )


def _with_group_names(header: Row, text: str, delimiter: str) -> Row:
    """Under merged cells that say Start and Goal, each x, y and z takes the name above it."""
    above = list(itertools.takewhile(lambda row: row.line < header.line, rows_of(text, delimiter)))
    if not above or sum(map(bool, above[-1].cells)) < 2:
        return header
    titles, group = [], ""
    for title, over in zip(
        header.cells, itertools.chain(above[-1].cells, itertools.repeat("")), strict=False
    ):
        group = over or group
        joined = read_heading(f"{group} {title}")
        titles.append(f"{group} {title}".strip() if joined and title else title or over)
    names = [one.name for one in map(read_heading, header.cells) if one]
    return Row(header.line, titles) if len(set(names)) < len(names) else header


def _columns(header: Row) -> dict[str, Column]:
    found = [
        Column(at, title, heading)
        for at, title in enumerate(header.cells)
        if (heading := read_heading(title))
    ]
    columns: dict[str, Column] = {}
    for column in sorted(found, key=lambda one: not one.heading.is_plain):
        name, _, is_plain = column.heading
        first = columns.setdefault(name, column)
        matters = name == "id" or column.heading.place
        if first is not column and first.heading.is_plain == is_plain and matters:
            raise InputError(
                f"line {header.line}: both {first.title!r} and {column.title!r} mean {name}"
            )
    return columns


def _without_remarks(rows: list[Row], width: int, note: Callable[[str], None]) -> list[Row]:
    if all(re.fullmatch(r"#\d+", row.cells[0]) for row in rows):
        return rows  # numbered as #1, #2 and so on
    remarks = {row.line: row for row in rows if _REMARK.match(row.cells[0])}
    if lines := [
        str(line)
        for line, row in remarks.items()
        if sum(bool(re.search(r"\d", cell)) for cell in row.cells) >= width
    ]:
        note(f"these lines start with #, and were left out: {', '.join(lines[:20])}")
    return [row for row in rows if row.line not in remarks]


def _with_units(columns: dict[str, Column], row: Row) -> dict[str, Column] | None:
    """Instruments write the units in a row of their own, below the header. None if not this row."""
    changed = {}
    for name, column in columns.items():
        cell = row.cells[column.at].strip("[]() ").lower() if column.at < len(row.cells) else ""
        if re.search(r"\d", cell):
            return None
        if column.heading.place and cell not in _NO_UNIT:
            if column.heading.unit and metres_in(column.heading.unit) != metres_in(cell):
                raise InputError(f"line {row.line}: {column.title!r} cannot be in {cell[:40]!r}")
            changed[name] = column._replace(heading=column.heading._replace(unit=cell))
    return columns | changed


def _refuse_misshapen(row: Row, columns: dict[str, Column], width: int) -> None:
    line, cells = row
    needed = (one.at for name, one in columns.items() if one.heading.place or name == "id")
    if len(cells) <= max(needed):
        raise InputError(f"line {line} is cut short: it has {len(cells)} of {width} columns")
    if any(cells[width:]):
        raise InputError(
            f"line {line} has {len(cells)} values for {width} columns; "
            "with decimal commas, semicolons have to part the columns"
        )
