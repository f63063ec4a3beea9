"""Times the obstacle check by table beside one that asks a k-d tree about every primitive."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.experiments.estimates import column, mean, show_mean, total
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.paper.part import Measured, Part, Scale, grouped, image
from swarmrt.experiments.plots import figure, plot_estimates
from swarmrt.experiments.pool import Json, Tell
from swarmrt.experiments.tables import markdown
from swarmrt.kernels.compiled import Array
from swarmrt.library.arcs import NEVER, length_of
from swarmrt.library.tables import Library
from swarmrt.planner.frame import align_frame
from swarmrt.planner.obstacles import mark_obstacles
from swarmrt.protocol.settings import NEAR_M
from swarmrt.runtime.launch import library_for
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.geometry import Obstacles, random_stream

_USUAL = {"paths": 181, "points": 5000, "voxel (m)": 0.1}
_METHODS = {"table": "table_ms", "k-d tree": "tree_ms", "its queries alone": "queries_ms"}
_PATH_M = 5.0
_STEP_M = 0.1
_REPEATS = 15


def checks(scale: Scale) -> Part:
    varied: dict[str, tuple[float, ...]] = {
        "paths": scale.pick((37, 61, 109, 181, 361), (181,)),
        "points": scale.pick((1000, 2000, 5000, 10_000, 16_000), (1000, 5000)),
        "voxel (m)": scale.pick((0.05, 0.1, 0.2), (0.1,)),
    }
    cases = []
    for name, values in varied.items():
        for value in values:
            setting = _USUAL | {name: value}
            keys = {
                "library.paths": setting["paths"],
                "library.length": _PATH_M,
                "library.voxel": setting["voxel (m)"],
                "planner.max_points": setting["points"],
            }
            cases.append(scale.case({"varied": name} | setting, Flight("forest-single", keys), 20))
    return Part("Obstacle check time", cases, _present, "check")


def check_task(arguments: Json, tell: Tell) -> Json:
    """Both ways find how far each path is free, from one place in the middle of the forest."""
    resolved = Flight(**arguments).load()
    library, settings = library_for(resolved), pilot_settings(resolved.scenario)
    rng, clearance_m = random_stream(settings.seed, "check"), settings.near_clearance_m
    places = rng.uniform((-5, -4, 1.5), (5, 4, 1.5), (500, 3))
    place = places[np.argmax(resolved.obstacles.nearest(places, 1.0)[0] > 2 * clearance_m)]
    cloud = _bark(resolved.obstacles, place, settings.sensor_range_m, settings.max_points, rng)
    bearing = rng.uniform(0, math.tau)
    frame = align_frame(tuple(place.tolist()), (math.cos(bearing), math.sin(bearing), 0.0))
    points = np.ascontiguousarray(cloud.T, np.float32)
    path, along_m, samples = _samples(library)

    def by_table() -> Array:
        free = np.full(library.spec.path_count, NEVER, np.float32)
        mark_obstacles(library.spatial, library.paths, frame, points, (NEAR_M, clearance_m), free)
        return free

    def plant() -> cKDTree:
        return cKDTree(cloud, balanced_tree=False, compact_nodes=False)  # the quickest to build

    def query(tree: cKDTree) -> Array:
        gaps_m = tree.query(frame[0] + samples @ frame[1:], distance_upper_bound=clearance_m)[0]
        hits_m = np.full(library.spec.path_count, np.inf)
        np.minimum.at(hits_m, path[gaps_m < np.inf], along_m[gaps_m < np.inf])
        return hits_m

    tree = plant()
    free_m = np.array(list(map(length_of, library.paths.curvature, by_table())))
    return {
        "table_ms": _median_ms(by_table),
        "tree_ms": _median_ms(lambda: query(plant())),
        "queries_ms": _median_ms(lambda: query(tree)),
        "blocked": int(np.isfinite(query(tree)).sum()),
        "missed": int((free_m > query(tree) + 1e-3).sum()),
    }


def _bark(
    obstacles: Obstacles, place: Array, range_m: float, count: int, rng: np.random.Generator
) -> Array:
    """(count, 3): points on the trees within range, tree by tree as a sensor gives them."""
    trees = obstacles.cylinders
    trees = trees[np.linalg.norm(trees[:, :2] - place[:2], axis=1) < range_m]
    x, y, radius, top = trees[np.sort(rng.integers(len(trees), size=count))].T
    angle, z = rng.uniform(0, math.tau, count), rng.uniform(obstacles.bounds[0, 2], top)
    return np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle), z])


def _samples(library: Library) -> tuple[Array, Array, Array]:
    """For each sample: its path, how far along it lies, and its place in the drone's frame."""
    paths = library.paths
    steps_m = np.arange(_STEP_M, library.spec.length + _STEP_M / 2, _STEP_M)
    path, step = np.nonzero(steps_m <= library.timing.length[paths.arc][:, None] + 1e-6)
    along_m, curvature = steps_m[step], np.maximum(paths.curvature[path].astype(float), 1e-9)
    ahead = np.sin(curvature * along_m) / curvature
    aside = ahead * np.tan(curvature * along_m / 2)
    places = np.column_stack([ahead, aside * paths.bend_y[path], aside * paths.bend_z[path]])
    return path, along_m, places


def _median_ms(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times_s))


def _present(measured: list[Measured], path: Path) -> str:
    groups = grouped(measured, "varied")
    with figure(path, len(groups), share_y=True) as panels:
        for panel, (name, cases) in zip(panels, groups.items(), strict=True):
            values = [labels[name] for labels, _ in cases]
            for method, key in _METHODS.items():
                plot_estimates(
                    panel, values, [mean(column(rows, key)) for _, rows in cases], method
                )
            panel.set(xlabel=name, yscale="log")
            panel.locator_params(axis="x", nbins=6)
        panels[0].set_ylabel("check (ms), with 95% CI")
    table = [
        labels
        | {f"{method} (ms)": show_mean(column(rows, key), 3) for method, key in _METHODS.items()}
        | {"hits that the table missed": f"{total(rows, 'missed')}/{total(rows, 'blocked')}"}
        for labels, rows in measured
    ]
    return markdown(table) + image(path, "Obstacle check time")
