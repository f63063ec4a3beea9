"""How each single drone fared in each setting of a sweep."""

import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np

from swarmrt.experiments.flight_times import AT_LEAST
from swarmrt.experiments.pool import Json
from swarmrt.experiments.tables import markdown, name_setting, write_csv

DRONES = "drones.csv"
_MOST_ROWS, _MOST_COLUMNS = 20, 6


def report_drones(settings: list[tuple[Json, list[Json]]], folder: Path) -> str:
    """Write a row for each setting and drone. Return Markdown with the drones that did worst."""
    found = [(labels, drones) for labels, rows in settings if (drones := _by_drone(rows))]
    if not found:
        return "There is no table by drone: these flights hold no figures of single drones."
    write_csv(folder / DRONES, [labels | one for labels, drones in found for one in drones])
    rows = [one for _, drones in found for one in drones]
    ranked = list(dict.fromkeys(one["drone"] for one in sorted(rows, key=_worst_first)))
    shown = sorted(ranked[:_MOST_ROWS])
    what = "Deliveries a flight" if "mean_delivered" in rows[0] else "Mean flight time (s)"
    which = f"the {len(shown)} of {len(ranked):,} drones that did worst"
    paragraphs = [f"{what} of {which if ranked[_MOST_ROWS:] else 'each drone'}; {DRONES} has more."]
    for start in range(0, len(found), _MOST_COLUMNS):
        table = {drone: {"drone": drone} for drone in shown}
        for labels, drones in found[start : start + _MOST_COLUMNS]:
            for one in drones:
                table.get(one["drone"], {})[name_setting(labels) or "all flights"] = _cell(one)
        paragraphs.append(markdown(list(table.values())))
    return "\n\n".join(paragraphs)


def _by_drone(rows: list[Json]) -> list[Json]:
    flights: dict[int, list[Json]] = defaultdict(list)
    for columns in (row["by_drone"] for row in rows if "by_drone" in row):
        for values in zip(*columns.values(), strict=True):
            flight = dict(zip(columns, values, strict=True))
            flights[flight["id"]].append(flight)
    return [{"drone": drone, "flights": len(own)} | _figures(own) for drone, own in flights.items()]


def _figures(flights: list[Json]) -> Json:
    if "delivered" in flights[0]:
        counts = [one["delivered"] for one in flights]
        return {"mean_delivered": statistics.fmean(counts), "fewest_delivered": min(counts)}
    times_s = [one["time_s"] for one in flights]
    return {
        "arrived": sum(one["arrived"] for one in flights),
        "mean_flight_time_s": statistics.fmean(times_s),
        "p95_flight_time_s": float(np.percentile(times_s, 95)),
        "longest_flight_time_s": max(times_s),
    }


def _worst_first(drone: Json) -> float:
    return float(drone.get("mean_delivered", 0) - drone.get("mean_flight_time_s", 0))


def _cell(drone: Json) -> str:
    if "mean_delivered" in drone:
        return f"{drone['mean_delivered']:.1f}"
    time_s, arrived, flights = (drone[key] for key in ("mean_flight_time_s", "arrived", "flights"))
    if arrived == flights:
        return f"{time_s:.2f}"
    return f"{AT_LEAST}{time_s:.2f} (arrived {arrived}/{flights})"
