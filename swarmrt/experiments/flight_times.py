"""Flight times over all drones. One that did not arrive counts with all the time that it had."""

import numpy as np

from swarmrt.experiments.estimates import NOTHING, show_mean
from swarmrt.experiments.flights import flight_time_of_all_s
from swarmrt.experiments.pool import Json

AT_LEAST = "≥ "


def mean_times_s(rows: list[Json]) -> list[float]:
    """Of each flight. Version 0.3.0 and earlier stored only how long it had lasted."""
    means = (
        row.get("flight_time_of_all_s") or flight_time_of_all_s(row, row["sim_time_s"])
        for row in rows
        if has_flight_times(row)
    )
    return [one for one in means if one is not None]


def has_flight_times(row: Json) -> bool:
    return "orders_total" not in row and "deliveries_completed" not in row


def p95_s(rows: list[Json]) -> float | None:
    """Over all drones of all flights."""
    times_s = [one for row in rows for one in row.get("by_drone", {}).get("time_s", ())]
    return float(np.percentile(times_s, 95)) if times_s else None


def time_cells(rows: list[Json]) -> Json:
    mark, p95 = AT_LEAST * _some_are_missing(rows), p95_s(rows)
    return {
        "flight time (s)": mark + show_mean(mean_times_s(rows), 3),
        "p95 (s)": NOTHING if p95 is None else f"{mark}{p95:.2f}",
    }


def time_note(rows: list[Json]) -> str:
    """A paragraph for below the table, if that has a mark to explain."""
    note = (
        f"\n\n{AT_LEAST}marks a time that includes drones which did not arrive. "
        "Each of those counts with the whole duration of its run."
    )
    return note if _some_are_missing(rows) else ""


def _some_are_missing(rows: list[Json]) -> bool:
    return any(has_flight_times(row) and row["arrived"] < row["drones"] for row in rows)
