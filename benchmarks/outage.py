"""How soon a swarm on a free clock keeps its deadlines again after it has lost the broker."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.flights import fly, forest_at_constant_density
from benchmarks.results import Request, Row, Table

DOWN_AT_S, DOWN_FOR_S, SECONDS = 5, 2, 25.0
BACK_AT_S = DOWN_AT_S + DOWN_FOR_S
TOLERATED_PERCENT = 1.0


def recovery(request: Request) -> Iterator[Table]:
    rows, details, seconds = [], [], request.seconds or SECONDS
    for drones in request.drones or [1000]:
        file = request.folder / f"outage-{drones}.toml"
        fault = {"kind": "broker_down", "at": DOWN_AT_S, "duration": DOWN_FOR_S}
        keys = forest_at_constant_density(drones, seconds) | {"faults": [fault]}
        file.write_text(tomli_w.dumps(keys))
        folder = file.with_suffix("")
        summary = fly([str(file), "--clock", "free"], folder, drones).summary
        missed = missed_percent_by_second(folder, drones, math.floor(seconds))
        flight = {name: summary[name] for name in ("drones", "collisions", "min_separation_m")}
        rows.append(flight | recovery_of(missed))
        details.append({"drones": drones, "missed_percent_by_second": missed})
    method = (
        f"The flight of `scale` with `--clock free`, for {seconds:g} s. The broker is killed at "
        f"{DOWN_AT_S} s, and a new one starts {DOWN_FOR_S} s later. The swarm has recovered when "
        f"it misses under {TOLERATED_PERCENT:g}% of its deadlines in every second that follows."
    )
    yield Table("outage", method, rows, details)


def missed_percent_by_second(folder: Path, drones: int, seconds: int) -> list[float]:
    """A recording holds only the answers that came in time."""
    # Imported late: numba in this process would take a share of a swarm's memory figure.
    from swarmrt.protocol.clock import CYCLE_S
    from swarmrt.results.folder import RECORDING
    from swarmrt.results.recording import Recording

    answers, due = np.zeros(seconds), round(drones / CYCLE_S)
    for time_s, reports in Recording(folder / RECORDING).pilot_tables():
        if 0 < time_s <= seconds:  # they are dated by the end of their tick
            answers[math.ceil(time_s) - 1] += len(reports)
    return list((100 * (due - answers) / due).tolist())


def recovery_of(missed_percent: list[float]) -> Row:
    """The time is None if the flight ended before the swarm had recovered."""
    after = missed_percent[BACK_AT_S:]
    bad = [second for second, percent in enumerate(after, 1) if percent >= TOLERATED_PERCENT]
    recovered_s = max(bad, default=0)
    return {
        "missed_percent_before": float(np.mean(missed_percent[:DOWN_AT_S])),
        "missed_percent_in_worst_second": max(missed_percent),
        "recovered_after_s": recovered_s if recovered_s < len(after) else None,
    }
