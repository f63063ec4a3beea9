"""Flies a scenario over seeds and a grid of values."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.experiments.flights import MAX_FLIGHTS, Flight, check_settable, spell
from swarmrt.experiments.inputs import Inputs
from swarmrt.experiments.journal import Journal, earlier_headers, open_journal
from swarmrt.experiments.pool import Cluster, Json, Task, Workers
from swarmrt.experiments.report import Report
from swarmrt.experiments.sweep_report import report_sweep
from swarmrt.experiments.tables import scalars, write_csv
from swarmrt.results.wording import counted
from swarmrt.scenario.load import parse_override
from swarmrt.toml import parse_toml

RESULTS = "results.csv"
Grid = dict[str, list[Any]]


def read_grid(texts: list[str]) -> Grid:
    """Read each `key=value,value,...`. The values are TOML, or else bare words."""
    grid: Grid = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        try:
            values = parse_toml(f"values = [{listed}]")["values"]
        except ValueError:
            values = [parse_override(f"value={word}")[1] for word in listed.split(",")]
        if not key or not values or "" in values:
            raise InputError(f"--vary {text}: expected section.key=value,value,...")
        check_settable({key: values}, "--vary")
        if key in grid:
            raise InputError(f"--vary {key}: given twice; list all its values in one")
        if repeated := [one for number, one in enumerate(values) if one in values[:number]]:
            raise InputError(f"--vary {key}: {spell(repeated[0])} is listed twice")
        if key == "drones" and any(type(one) is not int for one in values):
            raise InputError(f"--vary drones: should be whole numbers, not {listed}")
        grid[key] = values
    return grid


def sweep(base: Flight, grid: Grid, seeds: range, jobs: Workers, out: Path | None) -> Report:
    check_not_fixed(base, grid)
    if (count := len(seeds) * math.prod(map(len, grid.values()))) > MAX_FLIGHTS:
        raise InputError(f"--vary: that makes {count:,} flights; {MAX_FLIGHTS:,} is the most")
    name, definition = Path(base.source).stem, define(base, list(grid.items()), seeds)
    first = _first_grid(grid, definition, earlier_headers("sweep", name, out))
    definition["--vary"] = list(first.items())
    # The journal knows a flight by its command, so a value keeps its first spelling: 0 or 0.0.
    grid = {
        key: [first[key][first[key].index(one)] if one in first[key] else one for one in values]
        for key, values in grid.items()
    }
    base = replace(base, seed=seeds[0])
    inputs, begun = Inputs(isinstance(jobs, Cluster)), _settings(first)
    add_settings(inputs, base, begun)
    inputs.seal()
    add_settings(inputs, base, [one for one in _settings(grid) if one not in begun])
    cells = [(labels_of(one), base.with_setting(one).over(seeds)) for one in _settings(grid)]
    with open_journal("sweep", name, definition, inputs, out) as journal:
        fly_settings(journal, cells, jobs)
        flown = [(labels, rows_of(journal, flights)) for labels, flights in cells]
        passed = all(row["success"] for _, rows in flown for row in rows)
        text = report_sweep(flown, journal.folder)
        if others := len(journal.results) - sum(len(rows) for _, rows in flown):
            text += (
                f"\n\nThis folder also has {counted(others, 'flight')} of other values or seeds. "
            )
            text += "Name those too, and they are shown again."
        return Report.save(journal, text, passed)


def check_not_fixed(base: Flight, keys: Iterable[str]) -> None:
    fixed = [*base.overrides, *(["drones"] if base.drones is not None else [])]
    if clash := [key for key in keys if key in fixed]:
        raise InputError(f"--vary {clash[0]}: another option gives it a fixed value")


def define(base: Flight, vary: object, seeds: range) -> Json:
    """What makes it this experiment, as the journal's header holds it."""
    return {
        "scenario": base.source,
        "--vary": vary,
        "--set": [list(one) for one in base.overrides.items()],
        "--drones": base.drones,
        "--first-seed": seeds[0],
    }


def add_settings(inputs: Inputs, base: Flight, settings: list[Json]) -> None:
    """This also checks each of them."""
    for flight in map(base.with_setting, settings):
        inputs.add(flight, flight.without_empty_faults().prepare())


def _first_grid(grid: Grid, definition: Json, headers: Iterable[Json]) -> Grid:
    """That of an earlier sweep to which this one only adds values, or else its own."""
    for header in headers:
        if header.get("experiment") != "sweep":
            continue
        first: Grid = dict(header["--vary"])
        is_same = all(header.get(key) == one for key, one in definition.items() if key != "--vary")
        if (
            is_same
            and list(first) == list(grid)
            and all(one in grid[key] for key in first for one in first[key])
        ):
            return first
    return grid


def _settings(grid: Grid) -> list[Json]:
    return [dict(zip(grid, one, strict=True)) for one in itertools.product(*grid.values())]


def fly_settings(
    journal: Journal, settings: list[tuple[Json, list[Flight]]], jobs: Workers
) -> None:
    """Fly each setting's flights, and write their rows, which begin with its labels."""
    flown: dict[str, Flight] = {}
    for _, flights in settings:
        kept = journal.kept(flights[0]).without_empty_faults()
        flown |= {one.command(): replace(kept, seed=one.seed) for one in flights}
    # Seed by seed, so that an unfinished experiment covers all settings evenly.
    by_seed = sorted(flown.items(), key=lambda entry: entry[1].seed)
    tasks = {key: Task("flight", asdict(flight)) for key, flight in by_seed}
    try:
        journal.complete(tasks, jobs, "flights")
    finally:
        rows = [
            labels | scalars(row) | {"command": flown[flight.command()].command()}
            for labels, flights in settings
            for flight in flights
            for row in rows_of(journal, [flight])
        ]
        write_csv(journal.folder / RESULTS, rows)


def rows_of(journal: Journal, flights: list[Flight]) -> list[Json]:
    """The figures of those flights that have been flown."""
    return [journal.results[key] for one in flights if (key := one.command()) in journal.results]


def labels_of(setting: Json) -> Json:
    return {key: one if type(one) in (int, float) else spell(one) for key, one in setting.items()}
