"""Whole runs: what swarms of real processes cost, and how fast the inline engine is."""

import math
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.meter import PYTHON, SWARMRT, WEIGHED_DRONES, Metered, run_metered
from benchmarks.results import Request, Row, Table

# 20 and 100 are here to be a tenth of 200 and 1,000.
SIZES = [8, 20, 50, 100, 200, 1000]
SECONDS, CROSSING_S = 30.0, 600.0
AREA_PER_DRONE_M2 = 25.0
TREES_PER_M2 = 0.2
# A paced flight cannot show how far beyond real time it could go.
UNPACED = "--speed=0"


def scale(request: Request) -> Iterator[Table]:
    runs, seconds = [], request.seconds or SECONDS
    for drones in request.drones or SIZES:
        file = request.folder / f"scale-{drones}.toml"
        file.write_text(tomli_w.dumps(forest_at_constant_density(drones, seconds)))
        runs.append(fly([str(file)], file.with_suffix(""), drones))
    what = (
        f"One drone to {AREA_PER_DRONE_M2:g} m² crosses a square forest of {TREES_PER_M2} trees a "
        f"square metre between random places, for {seconds:g} s. None runs out of goals. "
        "It is paced at real time."
    )
    yield from _tables("scale", what, runs, arrivals=False)
    by_size = {run.summary["drones"]: run for run in runs}
    if pairs := [
        (run, by_size[10 * size]) for size, run in by_size.items() if 10 * size in by_size
    ]:
        method = "The cost of ten times the drones, all processes counted."
        yield Table("scale: tenfold", method, [_ratios(*pair) for pair in pairs])


def free_clock(request: Request) -> Iterator[Table]:
    rows = []
    for drones in request.drones or [200]:
        file = request.folder / f"free-clock-{drones}.toml"
        keys = forest_at_constant_density(drones, 0.0) | {"duration": request.seconds or CROSSING_S}
        file.write_text(tomli_w.dumps(keys))
        run = fly([str(file), "--clock", "free"], file.with_suffix(""), drones)
        deadlines = run.summary["deadlines"]
        latency = {f"latency_{rank}_ms": deadlines["latency_ms"][rank] for rank in ("p50", "p99")}
        missed = {"missed_percent": 100 * deadlines["missed_share"]}
        memory = {"mb_per_drone": sum(run.pss_mb.values()) / drones}
        rows.append(_flight(run, arrivals=True) | missed | latency | memory)
    what = "Each drone crosses the forest of `scale` to another's start, with `--clock free`."
    yield Table("free clock", what, rows)


def forest_cross(request: Request) -> Iterator[Table]:
    return _built_in("forest-cross", [8], request)


def swap_1000(request: Request) -> Iterator[Table]:
    return _built_in("swap-1000", request.drones or [1000], request, UNPACED)


def air_traffic_1000(request: Request) -> Iterator[Table]:
    return _built_in("air-traffic-1000", request.drones or [1000], request, UNPACED)


def city(request: Request) -> Iterator[Table]:
    return _built_in("city", request.drones or [100], request)


def logistics(request: Request) -> Iterator[Table]:
    arguments = ["logistics", "--engine", "inline", *_duration(request)]
    run = fly(arguments, request.folder / "logistics", 0)
    row = _flight(run, arrivals=False) | {"deliveries": run.summary["deliveries"]["completed"]}
    yield Table("logistics", "The inline engine, unpaced and recording.", [row], [asdict(run)])


def forest_at_constant_density(drones: int, seconds: float) -> dict[str, Any]:
    """Drones start on a grid, each with more goals than it has time for."""
    rng, half_m = random.Random(drones), math.sqrt(drones * AREA_PER_DRONE_M2) / 2
    across = math.ceil(math.sqrt(drones))
    grid = [half_m * ((2 * place + 1) / across - 1) for place in range(across)]
    starts = rng.sample([[x, y, 1.5] for x in grid for y in grid], drones)
    fleet: list[dict[str, Any]] = []
    for start in starts:
        route, length_m = [start], 0.0
        while length_m < seconds:  # at 1 m/s
            route.append([*(rng.uniform(1 - half_m, half_m - 1) for _ in "xy"), 1.5])
            length_m += math.dist(*route[-2:])
        fleet.append({"start": start, "goals": route[1:]})
    for drone, last in zip(fleet, rng.sample(starts, drones), strict=True):
        drone["goals"].append(last)  # last goals must not overlap
    world = {
        "bounds": [[-half_m, -half_m, 0], [half_m, half_m, 3]],
        "forest": {"trees": math.ceil(TREES_PER_M2 * drones * AREA_PER_DRONE_M2)},
    }
    return {"duration": seconds, "world": world, "drones": fleet}


def _built_in(name: str, sizes: list[int], request: Request, *flags: str) -> Iterator[Table]:
    runs = []
    for drones in sizes:
        arguments = [name, "--drones", str(drones), *_duration(request), *flags]
        runs.append(fly(arguments, request.folder / f"{name}-{drones}", drones))
    pace = "unpaced" if UNPACED in flags else "paced at real time"
    yield from _tables(name, f"The built-in scenario `{name}`, {pace}.", runs, arrivals=True)


def _duration(request: Request) -> list[str]:
    return ["--duration", str(request.seconds)] if request.seconds else []


def fly(
    arguments: list[str], folder: Path, drone_processes: int, python: tuple[str, ...] = PYTHON
) -> Metered:
    fill_caches(python)
    print(f"Flying into {folder}", file=sys.stderr, flush=True)
    return run_metered(arguments, folder, drone_processes, python)


@cache
def fill_caches(python: tuple[str, ...]) -> None:
    """Build the library and compile the kernels, which only a machine's first run does."""
    with tempfile.TemporaryDirectory() as scratch:
        flight = ["demo", "--drones", "2", "--duration", "1", "--engine", "inline"]
        command = [*python, *SWARMRT, "run", *flight, "--out", f"{scratch}/run"]
        subprocess.run(command, capture_output=True)


def _tables(name: str, what: str, runs: list[Metered], arrivals: bool) -> Iterator[Table]:
    yield Table(
        f"{name}: flight",
        f"{what} Real processes. Start-up is from command to go signal.",
        [_flight(run, arrivals) for run in runs],
        list(map(asdict, runs)),
    )
    yield Table(
        f"{name}: CPU",
        "Milliseconds of CPU per simulated drone-second, from the go signal to the end. "
        "Hosts are the fork servers of the drones and the broker.",
        [_shared_out(run, run.cpu_s, 1e3 / run.summary["sim_time_s"]) for run in runs],
    )
    yield Table(
        f"{name}: memory",
        "Megabytes (PSS) per drone, at the peak of the flight. "
        f"The drones' share is the mean of up to {WEIGHED_DRONES} of them.",
        [_shared_out(run, run.pss_mb, 1.0) for run in runs],
    )
    yield Table(
        f"{name}: replans and radio",
        "Radio latency is a beacon's way to the broker, with its wait for the next tick, plus "
        "a batch's way back. Throughput is in beacons a second of wall time. "
        "Counts include the countdown.",
        [_latencies(run) for run in runs],
    )


def _flight(run: Metered, arrivals: bool) -> Row:
    summary = run.summary
    return {
        "drones": summary["drones"],
        **({"arrived": summary["arrived"]} if arrivals else {}),
        "collisions": summary["collisions"],
        "min_separation_m": summary["min_separation_m"],
        "startup_s": run.startup_s,
        "sim_time_s": summary["sim_time_s"],
        "real_time_factor": summary["real_time_factor"],
        "cores_used": sum(run.cpu_s.values()) / summary["wall_time_s"],
    }


def _shared_out(run: Metered, by_role: dict[str, float], scale: float) -> Row:
    drones = run.summary["drones"]
    shares = {role: value * scale / drones for role, value in by_role.items()}
    return {"swarm": drones, "all": sum(shares.values())} | shares


def _latencies(run: Metered) -> Row:
    summary, radio = run.summary, run.summary["radio"]
    replans = summary["replan_ms"]
    return {
        "drones": summary["drones"],
        "replans_per_drone_s": replans["count"] / summary["drones"] / summary["sim_time_s"],
        **{f"replan_{rank}_ms": replans[rank] for rank in ("p50", "p99")},
        **{f"radio_{rank}_ms": radio["latency_ms"][rank] for rank in ("p50", "p99")},
        **{f"{way}_per_s": radio[way] / summary["wall_time_s"] for way in ("sent", "delivered")},
    }


def _ratios(small: Metered, large: Metered) -> Row:
    cpu = [sum(run.cpu_s.values()) / run.summary["sim_time_s"] for run in (small, large)]
    return {
        "from_drones": small.summary["drones"],
        "to_drones": large.summary["drones"],
        "cpu_ratio": cpu[1] / cpu[0],
        "memory_ratio": sum(large.pss_mb.values()) / sum(small.pss_mb.values()),
    }
