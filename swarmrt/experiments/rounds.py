"""One round of a soak, as a worker flies it."""

import itertools
import math
import random
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from swarmrt.control.desk import open_desk
from swarmrt.errors import RunError
from swarmrt.experiments.envelope import draw_passing_faults
from swarmrt.experiments.evidence import fault_figures
from swarmrt.experiments.flights import Flight, figures, span_s
from swarmrt.experiments.pool import Json, Tell
from swarmrt.experiments.usage import Usage, by_role
from swarmrt.experiments.worker import is_full_disk
from swarmrt.network.sockets import Network
from swarmrt.protocol.clock import TICK_S
from swarmrt.results.folder import ORDERS
from swarmrt.results.orders import orders_csv
from swarmrt.results.outcome import outcome_of
from swarmrt.results.summary import Summary
from swarmrt.results.verdict import collision_causes
from swarmrt.runtime.checkpoint import open_checkpoint, resumed, saved_evidence, saved_state
from swarmrt.runtime.flight import Progress, fly
from swarmrt.runtime.launch import prepare_inline, prepare_run, run_scenario
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.watchers import watchers_for
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation

_NEWS_EVERY_S = 10.0
# CPU use needs two readings, this many simulated seconds apart.
_FIRST_NEWS_S = 2.0
_HISTORY_POINTS = 60
_COVER_PLACES = 1 << 16


def obstacle_cover(obstacles: Obstacles) -> float:
    """The share of the volume inside cylinders and boxes."""
    low, high = obstacles.bounds
    # Steps that are irrational in each axis spread far more evenly than random places.
    shares = np.outer(np.arange(1, _COVER_PLACES), np.sqrt([2, 3, 5])) % 1
    places = low + (high - low) * shares
    return float((obstacles.nearest(places, 0.0)[0] < 0).mean())


class _Monitor:
    """Keeps a history of a fixed length, and sends news at a pace for people."""

    def __init__(self, engine: str, duration_s: float, began_s: float, tell: Tell) -> None:
        """`began_s` is the time from which a round has resumed."""
        self._began_s = began_s
        self.usage = Usage("inline" if engine == "inline" else "launcher")
        self.history: list[Json] = []
        self._tell, self._step_s = tell, duration_s / _HISTORY_POINTS
        self._point_due_s, self._news_due_at = 0.0, -math.inf

    def watch(self, world: Simulation) -> None:
        if world.tick > 0:
            self._observe(world.time_s, world.deliveries or 0, world.judge.collisions)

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
            self._tell(now | {"time_s": self._began_s + time_s, "processes": rows})


def round_task(arguments: Json, tell: Tell) -> Json:
    """Takes a flight's fields. It flies inline, unless it gets `options` and a run's `folder`."""
    with TemporaryDirectory(prefix="swarmrt-") as scratch:
        return _fly_round(arguments, tell, Path(scratch, "round.sqlite"))


def _fly_round(arguments: Json, tell: Tell, scratch_file: Path) -> Json:
    """A round that cannot resume has the record of its faults in `scratch_file`."""
    folder, checkpoint = arguments.pop("folder", None), arguments.pop("checkpoint", None)
    options = RunOptions(**arguments.pop("options", {"engine": "inline"}))
    versions = {"versions": 2} if arguments.pop("was_begun_by_other_code", False) else {}
    faults, flight = arguments.pop("faults", 0), Flight(**arguments)
    drawn = _draw_faults(flight, faults) if faults else []
    resolved = with_faults(flight, drawn)
    kept = Path(checkpoint) if checkpoint and resolved.orders else None
    options = options.watched_by(open_checkpoint, str(kept or scratch_file))
    resumes = 0
    while True:
        state = saved_state(kept) if kept else None
        if state:
            resumes += 1
            tell({"note": f"resuming from {state['time_s']:.0f} s"})
        leg = resumed(resolved, state) if state else resolved
        began_s = state["time_s"] if state else 0.0
        monitor = _Monitor(options.engine, resolved.scenario.duration or 0.0, began_s, tell)
        try:
            if folder:
                summary, orders = _fly_processes(leg, options, Path(folder), monitor, tell)
            else:
                summary, orders = _fly_inline(leg, options, monitor)
            break
        except RunError as error:
            if isinstance(error, _StoppedError) or is_full_disk(error) or not (folder and kept):
                raise
            if saved_state(kept) == state:  # the same would only happen again
                raise
            tell({"note": str(error).partition(";")[0]})
            names = (Path(f"{folder}-cut-{number}") for number in itertools.count(1))
            Path(folder).rename(next(name for name in names if not name.exists()))
    summary["sim_time_s"] += began_s
    fault_log = saved_evidence(kept or scratch_file)
    result: Json = figures(summary) | {
        **fault_figures(fault_log),
        "fault_log": fault_log,
        "collision_causes": [f"cause {text}" for text in collision_causes(summary)],
        "expectations": [one._asdict() for one in outcome_of(summary).expectations],
        "cover": obstacle_cover(resolved.obstacles),
        "processes": monitor.usage.rows(),
        "history": monitor.history,
        "recording": Path(folder).name if folder else None,
        "drawn_faults": drawn,
    }
    if not resolved.orders:
        return result | {name: summary["deliveries"][name] for name in ("histogram", "under_way_s")}
    return result | {"resumes": resumes, "orders_csv": orders} | versions


class _StoppedError(RunError):
    """Somebody ended the round on purpose."""


def with_faults(flight: Flight, drawn: list[Json]) -> Resolved:
    resolved = flight.load()
    if not drawn:
        return resolved
    given = [fault.model_dump(exclude_none=True) for fault in resolved.scenario.faults]
    return replace(flight, overrides=flight.overrides | {"faults": given + drawn}).load()


def _draw_faults(flight: Flight, count: int) -> list[Json]:
    calm = flight.load()
    flown_s = span_s(calm)
    while True:
        rng = random.Random(f"soak {flight.seed}")
        drawn = draw_passing_faults(calm.scenario, count, flown_s, rng)
        # Faults change who takes which order, and that may be quicker.
        drawn_for_s, flown_s = flown_s, span_s(with_faults(flight, drawn))
        if drawn[-1]["at"] < flown_s - TICK_S or flown_s >= drawn_for_s:
            return drawn


def _fly_inline(resolved: Resolved, options: RunOptions, monitor: _Monitor) -> tuple[Summary, str]:
    world, swarm = prepare_inline(resolved)
    with watchers_for(options, Path(), swarm, Network()) as watchers:
        summary = fly(world, swarm, None, 0.0, None, [*watchers, monitor.watch])
    return summary, orders_csv(world.operation) if world.operation else ""


def _fly_processes(
    resolved: Resolved, options: RunOptions, folder: Path, monitor: _Monitor, tell: Tell
) -> tuple[Summary, str]:
    if not options.listen:  # such a world has its desk at a port as well
        options = options.watched_by(open_desk)
    prepare_run(resolved, options, folder)
    try:
        summary = run_scenario(
            resolved, options, folder, monitor.follow, lambda note: tell({"note": note})
        )
    except KeyboardInterrupt:
        raise _StoppedError("interrupted before the start") from None
    if summary["ending"] != "finished":
        raise _StoppedError(f"{summary['ending']} at {summary['sim_time_s']:.0f} s")
    return summary, (folder / ORDERS).read_text(encoding="utf-8") if resolved.orders else ""
