"""The time of one whole replan: a pilot's cycle, from decoded inputs to its command and beacon."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.plain_numpy import PlainPlanner
from benchmarks.results import Request, Row, Table
from benchmarks.scenes import METHOD, Scene, record_scene
from swarmrt.library.spec import PRESETS
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol.messages import Status

PATHS, POINTS, NEIGHBOURS = 181, 10_000, 7


def beside_numpy(request: Request) -> Iterator[Table]:
    scene = record_scene(PATHS, NEIGHBOURS).with_points(POINTS)
    rows = [
        {"planner": "swarmrt"} | _time_pilots(scene, request.repeats),
        {"planner": "plain NumPy"} | _time_numpy(scene, request.repeats),
    ]
    method = (
        f"{PATHS} paths, {POINTS:,} points and {NEIGHBOURS} neighbours. {METHOD} The NumPy version "
        "uses the same tables, and leaves out the exact checks and the commit rules."
    )
    yield Table("replan", method, rows)


def growth(request: Request) -> Iterator[Table]:
    cases = [(paths, POINTS, NEIGHBOURS) for paths in PRESETS]
    cases += [(PATHS, points, NEIGHBOURS) for points in (0, 2_000, 5_000, 20_000, 50_000)]
    cases += [(PATHS, POINTS, neighbours) for neighbours in (0, 20, 50, 200)]
    rows = [
        {"paths": paths, "points": points, "neighbours": neighbours}
        | _time_pilots(record_scene(paths, neighbours).with_points(points), request.repeats)
        for paths, points, neighbours in cases
    ]
    yield Table("growth", f"A whole replan, by paths, points and neighbours. {METHOD}", rows)


def _time_pilots(scene: Scene, repeats: int) -> Row:
    """Only cycles count that replan, in flight, with every neighbour heard."""
    warm_up_pilot(scene.settings, scene.library)
    times_s = []
    for drone, cycles in repeats * list(scene.cycles.items()):
        pilot = Pilot(drone, scene.settings, scene.library)
        for frame, batches in cycles:
            began = time.perf_counter()
            command, _ = pilot.step(frame, batches)
            took_s = time.perf_counter() - began
            hears_all = command.neighbours == scene.settings.drones - 1
            if frame.tick >= 0 and command.status & Status.REPLANNED and hears_all:
                times_s.append(took_s)
    return _statistics(times_s)


def _time_numpy(scene: Scene, repeats: int) -> Row:
    planner, times_s = PlainPlanner(scene.settings, scene.library), []
    for cycles in repeats * list(scene.cycles.values()):
        for frame, [batch] in cycles:
            if frame.tick >= 0:
                began = time.perf_counter()
                planner.replan(frame, batch.beacons)
                times_s.append(time.perf_counter() - began)
    return _statistics(times_s)


def _statistics(times_s: list[float]) -> Row:
    times_ms = 1e3 * np.array(times_s)
    p50, p99 = np.percentile(times_ms, [50, 99]).tolist()
    return {
        "replans": len(times_s),
        "p50_ms": p50,
        "mean_ms": float(times_ms.mean()),
        "p99_ms": p99,
    }
