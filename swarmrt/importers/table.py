"""Drones from a CSV: a row for each, or a row for each of its waypoints."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from swarmrt.errors import InputError
from swarmrt.importers.coordinates import (
    Place,
    column_names,
    place_names,
    plain_number,
    read_places,
)
from swarmrt.importers.headings import ROLES, role_of
from swarmrt.importers.sheet import Sheet, read_sheet
from swarmrt.scenario.csv_rows import Row
from swarmrt.scenario.fields import MAX_DRONES
from swarmrt.text import read_text

_NUMBERED = re.compile(r"((?:[^\W\d][\w -]*?)??)[#+]?(\d{1,15})(?:[.,]0+)?")
_NAMED = re.compile(r"[^\W\d_].*")

Note = Callable[[str], None]


@dataclass
class Route:
    """One drone, as a file gives it."""

    id: int | None
    start: Place | None
    goals: list[Place]
    keys: dict[str, Any] = field(default_factory=dict)  # any others of a scenario's drone


class _Entry(NamedTuple):
    row: Row
    start: Place | None
    goals: list[Place]


def read_routes(path: Path, note: Note) -> list[Route]:
    text = read_text(path)

    def note_on_file(remark: str) -> None:
        note(f"{path}: {remark}")

    try:
        return _routes(read_sheet(text, note_on_file), note_on_file)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _routes(sheet: Sheet, note: Note) -> list[Route]:
    places = place_names(sheet)
    has_start = bool(places) and places[0].startswith(("start", "point", "pickup"))
    entries = [
        _Entry(row, found[0] if has_start else None, list(filter(None, found[has_start:])))
        for row, found in zip(sheet.rows, read_places(sheet, places, note), strict=True)
    ]
    used = set(column_names(sheet, places))
    routes = _drones(sheet, entries, used, note)
    if len(routes) > MAX_DRONES:
        raise InputError(f"it has more than the {MAX_DRONES:,} drones that a scenario can have")
    if unused := sheet.other_columns(used):
        hover = "" if any(one.goals for one in routes) else "; no drone has a goal, so all hover"
        note(f"these columns were not used: {', '.join(unused)}{hover}")
    flat = [place for place in places if f"{place}_z" not in sheet.columns]
    if 0 < len(flat) < len(places):
        note(f"it has no column {flat[0]}_z, so that place's height comes from --altitude")
    return routes


def _drones(sheet: Sheet, entries: list[_Entry], used: set[str], note: Note) -> list[Route]:
    if "id" not in sheet.columns:
        return [_route(sheet, None, [entry]) for entry in entries]
    used.add("id")
    groups: dict[tuple[str, int | None], list[_Entry]] = {}
    for entry in entries:
        groups.setdefault(_identity(sheet, entry.row), []).append(entry)
    ids = [number for _, number in groups]
    if None in ids or len(set(ids)) < len(ids):
        if not any(entry.start for entry in entries):
            raise InputError("its ids should be the distinct numbers that the fleet's robots have")
        ids = list(range(len(ids)))
        note("the ids do not end in distinct numbers, so the drones are numbered from 0")
    routes = [
        _route(sheet, drone_id, _in_sequence(sheet, own, used) if own[1:] else own)
        for drone_id, own in zip(ids, groups.values(), strict=True)
    ]
    if len(routes) < len(entries):
        times = ", flown without regard to their times" if "time" in used else ""
        note(f"rows with the same id are one drone's waypoints{times}")
    return routes


def _identity(sheet: Sheet, row: Row) -> tuple[str, int | None]:
    """The words of a drone's id, and the number that ends it."""
    cell = sheet.cell(row, "id").lower()[:200]
    if found := _NUMBERED.fullmatch(cell):
        return found[1].strip("_- "), int(found[2])
    if _NAMED.fullmatch(cell) and cell not in ("nan", "n/a", "na", "null", "none"):
        return cell, None
    raise InputError(f"line {row.line}: id should be a whole number or a name, not {cell[:40]!r}")


def _in_sequence(sheet: Sheet, entries: list[_Entry], used: set[str]) -> list[_Entry]:
    """As a column of steps, times or words such as start and goal has them, or else the file."""
    for name in ("step", "time", "label"):
        cells = [sheet.cell(entry.row, name) for entry in entries]
        ranks = [_rank(cell) if name != "label" or role_of(cell) else None for cell in cells]
        if None not in ranks and len(set(map(_is_word, cells))) == 1:
            used.add(name)
            order = sorted(range(len(entries)), key=lambda at: ranks[at] or 0)
            return [entries[at] for at in order]
    return entries


def _rank(cell: str) -> float | None:
    role = role_of(cell)
    return list(ROLES).index(role) if role else plain_number(cell)


def _is_word(cell: str) -> bool:
    return role_of(cell) is not None


def _route(sheet: Sheet, drone_id: int | None, entries: list[_Entry]) -> Route:
    first, *later = entries
    if not first.start and "start_x" in sheet.columns:
        raise InputError(f"line {first.row.line}: start_x should be a number, not ''")
    route = Route(drone_id, first.start, list(first.goals))
    for row, start, goals in later:
        if not (goals or first.goals):
            route.goals += [start] if start else []
        # A further leg begins where the last one ended, or leaves its start as it was.
        elif start in (None, route.start, *route.goals[-1:]) and goals[-1:] != route.goals[-1:]:
            route.goals += goals
        else:
            raise InputError(
                f"line {row.line}: duplicate id {drone_id}, which line {first.row.line} has too; "
                "a further leg should start where the one before it ends"
            )
    return route
