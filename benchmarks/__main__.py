"""Runs the benchmarks, and writes results.json and results.md."""

import argparse
import math
import pkgutil
import sys
import time
from pathlib import Path

from benchmarks.results import Request, Table, describe_machine, write_results

# Flights come first and parts are imported late: once this process has loaded numba, it takes a
# share of the pages that a swarm's memory figure should carry alone.
PARTS = {
    "scale": "benchmarks.flights:scale",
    "forest-cross": "benchmarks.flights:forest_cross",
    "free-clock": "benchmarks.flights:free_clock",
    "logistics": "benchmarks.flights:logistics",
    "swap-1000": "benchmarks.flights:swap_1000",
    "air-traffic-1000": "benchmarks.flights:air_traffic_1000",
    "city": "benchmarks.flights:city",
    "sites": "benchmarks.sites:routes",
    "against": "benchmarks.against:side_by_side",
    "sensors": "benchmarks.sensors:conditions",
    "lidar-capacity": "benchmarks.sensors:most_lidar_drones",
    "outage": "benchmarks.outage:recovery",
    "containers": "benchmarks.containers:costs",
    "host-delay": "benchmarks.containers:delays",
    "calls": "benchmarks.calls:everything",
    "dispatch": "benchmarks.dispatch:cost_per_order",
    "onboard": "benchmarks.onboard:one_node",
    "explain": "benchmarks.explaining:costs",
    "library": "benchmarks.library:cold_builds",
    "replan": "benchmarks.replan:beside_numpy",
    "growth": "benchmarks.replan:growth",
    "vectors": "benchmarks.vectors:hot_loops",
}
ON_REQUEST = (
    "swap-1000",
    "air-traffic-1000",
    "city",
    "sites",
    "against",
    "sensors",
    "lidar-capacity",
    "outage",
    "containers",
    "host-delay",
    "calls",
    "dispatch",
    "onboard",
    "explain",
)


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    if unknown := [part for part in given.parts if part not in PARTS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(PARTS)}")
    folder = given.out or Path("runs", time.strftime("benchmarks-%Y%m%d-%H%M%S"))
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        parser.error(f"{folder}: {error.strerror}")

    request = Request(
        folder,
        given.drones,
        given.seconds,
        given.repeats,
        given.commit,
        given.installs,
        given.only,
        given.seed,
    )
    wanted, machine = given.parts or PARTS.keys() - ON_REQUEST, describe_machine()
    tables: list[Table] = []
    for part, entry in PARTS.items():
        for table in pkgutil.resolve_name(entry)(request) if part in wanted else ():
            tables.append(table)
            write_results(tables, machine, folder)
            print(table.markdown(), flush=True)
    print(f"The results are in {folder}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    parts = f"of {', '.join(PARTS)}; default: all but {', '.join(ON_REQUEST)}"
    add("parts", nargs="*", metavar="PART", help=parts)
    add("--out", type=Path, metavar="DIR", help="a new folder; default: under runs/")
    add("--drones", type=counts, metavar="N,N", help="swarm sizes, for the flights")
    add("--seconds", type=duration, metavar="S", help="simulated seconds of each flight")
    add("--repeats", type=count, default=Request.repeats, metavar="N", help="of each replan")
    add("--commit", help="the earlier one; default: 0.2.0 for against, 99ada30 for sensors")
    add(
        "--installs",
        type=Path,
        default=Request.installs,
        metavar="DIR",
        help="keeps earlier commits",
    )
    add("--only", action="append", metavar="TEXT", help="the calls that mention it; repeatable")
    add("--seed", type=count, default=Request.seed, metavar="N", help="of the inputs of calls")
    return parser


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


def counts(text: str) -> list[int]:
    return sorted(set(map(count, text.split(","))))


def duration(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
