"""Tables as Markdown and as CSV."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tabulate import tabulate

from swarmrt.experiments.estimates import (
    NOTHING,
    column,
    show_least,
    show_mean,
    show_range,
    show_share,
    total,
)
from swarmrt.experiments.pool import Json
from swarmrt.files import write_whole
from swarmrt.results.tables import csv_text


def markdown(rows: Sequence[Json]) -> str:
    """The keys are the headings. Columns are padded, so it reads well in a terminal too."""
    names = _names(rows)
    cells = [[literal(row.get(name, NOTHING)) for name in names] for row in rows]
    return tabulate(cells, list(map(literal, names)), "github", disable_numparse=True)


def literal(value: Any) -> str:
    """Text that Markdown does not take for a cell's end, a tag, code or a link."""
    text = "".join(one if one.isprintable() else " " for one in str(value))
    return re.sub(r"[|<`\\]|(?<=\])\(", r"\\\g<0>", text)


def outcome_cells(rows: list[Json], times: Json | None = None) -> Json:
    """What became of one setting's flights. `times` replaces the mean of those that arrived."""
    cells = {
        "success (95% CI)": show_share(total(rows, "success"), len(rows)),
        "arrived": f"{total(rows, 'arrived')}/{total(rows, 'drones')}",
        "collisions": total(rows, "collisions"),
    }
    if column(rows, "deliveries_completed"):
        shares = [100 * share for share in column(rows, "deliveries_within_20s")]
        cells["deliveries"] = show_mean(column(rows, "deliveries_completed"), 0)
        cells["within 20 s (%)"] = show_mean(shares, most=100)
        cells["p95 (s)"] = show_range(column(rows, "deliveries_p95_s"), ".0f")
    else:
        cells |= times or {"flight time (s)": show_mean(column(rows, "mean_flight_time_s"), 3)}
        cells["distance (m)"] = show_mean(column(rows, "mean_flight_distance_m"), 3)
    return cells | {
        "closest (m)": show_least(column(rows, "min_separation_m")),
        "replan (ms)": show_mean(column(rows, "replan_mean_ms"), 3),
    }


def name_setting(labels: Json) -> str:
    return ", ".join(f"{key} = {one}" for key, one in labels.items())


def planner_failures(settings: Iterable[tuple[Json, list[Json]]]) -> str:
    """A paragraph for each setting in which a user's planner failed, as it may in a success."""
    text = ""
    for labels, rows in settings:
        if failed := [row for row in rows if row.get("planner_failures")]:
            setting = name_setting(labels)
            text += "\n\n" + literal(
                f"The planner failed in {total(failed, 'planner_failures')} of "
                f"{total(rows, 'drones')} drones{setting and f' with {setting}'}. "
                f"On seed {failed[0]['seed']}, it {failed[0]['planner_why']}"
            )
    return text


def planner_cells(rows: list[Json]) -> Json:
    failed = total(rows, "planner_failures")
    return {"planner failed": f"{failed}/{total(rows, 'drones')}"} if failed else {}


def scalars(row: Json) -> Json:
    """What of a result fits into cells."""
    return {name: value for name, value in row.items() if not isinstance(value, list | dict)}


def write_csv(path: Path, rows: Sequence[Json]) -> None:
    names = _names(rows)
    write_whole(path, csv_text(names, (map(row.get, names) for row in rows)))


def _names(rows: Sequence[Json]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))
