"""One round of a soak, as a worker flies it."""

import math
import time
from pathlib import Path

import numpy as np

from swarmrt.control.desk import open_desk
from swarmrt.errors import RunError
from swarmrt.experiments.flights import Flight, figures
from swarmrt.experiments.pool import Json, Tell
from swarmrt.experiments.usage import Usage, by_role
from swarmrt.results.summary import Summary
from swarmrt.runtime.flight import Progress
from swarmrt.runtime.launch import fly_unrecorded, prepare_run, run_scenario
from swarmrt.runtime.options import RunOptions
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation

_NEWS_EVERY_S = 10.0
# CPU use needs two readings, this many simulated seconds apart.
_FIRST_NEWS_S = 2.0
_HISTORY_POINTS = 60
_SETTLES_IN_S = 300.0
_COVER_PLACES = 1 << 16


def settled_s(duration_s: float) -> float:
    """Memory growth counts from here: before, caches are still filling."""
    return min(_SETTLES_IN_S, duration_s / 2)


def obstacle_cover(obstacles: Obstacles) -> float:
    """The share of the volume inside cylinders and boxes."""
    low, high = obstacles.bounds
    # Steps that are irrational in each axis spread far more evenly than random places.
    shares = np.outer(np.arange(1, _COVER_PLACES), np.sqrt([2, 3, 5])) % 1
    places = low + (high - low) * shares
    return float((obstacles.nearest(places, 0.0)[0] < 0).mean())


class _Monitor:
    """Keeps a history of a fixed length, and sends news at a pace for people."""

    def __init__(self, engine: str, duration_s: float, tell: Tell) -> None:
        self.usage = Usage("inline" if engine == "inline" else "launcher", settled_s(duration_s))
        self.history: list[Json] = []
        self._tell, self._step_s = tell, duration_s / _HISTORY_POINTS
        self._point_due_s, self._news_due_at = 0.0, -math.inf

    def watch(self, world: Simulation) -> None:
        if world.missions.dispatcher and world.tick > 0:
            self._observe(world.time_s, world.missions.dispatcher.completed, world.judge.collisions)

    def follow(self, progress: Progress) -> None:
        self._observe(progress.time_s, progress.deliveries or 0, progress.collisions)

    def _observe(self, time_s: float, deliveries: int, collisions: int) -> None:
        has_rates = bool(self.history) and time_s > self.history[0]["time_s"] + _FIRST_NEWS_S
        wants_news = has_rates and time.monotonic() > self._news_due_at
        wants_point = time_s >= self._point_due_s
        if not (wants_point or wants_news):
            return
        self.usage.sample(time_s)
        rows = self.usage.rows()
        now = {"time_s": time_s, "deliveries": deliveries, "collisions": collisions}
        if wants_point:
            self._point_due_s = (time_s // self._step_s + 1) * self._step_s
            heaps = {
                role: max(row["heap_mb"] for row in group) for role, group in by_role(rows).items()
            }
            self.history.append(now | {"heap_mb": heaps})
        if wants_news:
            self._news_due_at = time.monotonic() + _NEWS_EVERY_S
            self._tell(now | {"processes": rows})


def round_task(arguments: Json, tell: Tell) -> Json:
    """Takes a flight's fields and, for real processes, the `folder` and `speed` of the run."""
    folder, speed = arguments.pop("folder", None), arguments.pop("speed", None)
    resolved = Flight(**arguments).load()
    monitor = _Monitor("processes" if folder else "inline", resolved.scenario.duration or 0.0, tell)
    if folder:
        summary = _fly_processes(resolved, Path(folder), speed, monitor, tell)
    else:
        summary = fly_unrecorded(resolved, [monitor.watch])
    return figures(summary) | {
        "cover": obstacle_cover(resolved.obstacles),
        "histogram": summary["deliveries"]["histogram"],
        "under_way_s": summary["deliveries"]["under_way_s"],
        "processes": monitor.usage.rows(),
        "history": monitor.history,
        "recording": Path(folder).name if folder else None,
    }


def _fly_processes(
    resolved: Resolved, folder: Path, speed: float | None, monitor: _Monitor, tell: Tell
) -> Summary:
    options = RunOptions("processes", speed).watched_by(open_desk)
    prepare_run(resolved, options, folder)
    try:
        summary = run_scenario(
            resolved, options, folder, monitor.follow, lambda note: tell({"note": note})
        )
    except KeyboardInterrupt:
        raise RunError("interrupted before the start") from None
    if summary["ending"] != "finished":
        raise RunError(f"{summary['ending']} at {summary['sim_time_s']:.0f} s")
    return summary
