"""The loop that both engines share: pace the clock, exchange messages, step, record."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypedDict

from swarmrt.errors import RunError
from swarmrt.files import write_whole
from swarmrt.protocol.clock import TICK_S
from swarmrt.results import folder as files
from swarmrt.results.orders import orders_csv
from swarmrt.results.recording import Recorder
from swarmrt.results.summary import Summary, summarise, summary_json
from swarmrt.results.wording import headline
from swarmrt.world.simulation import Simulation

_REPORT_EVERY_S = 0.25
# After a hiccup the clock catches up by this much at most; beyond that it has slowed.
_CATCH_UP_S = 1.0


@dataclass(frozen=True)
class Progress:
    time_s: float
    duration_s: float
    headline: str
    collisions: int
    deliveries: int | None
    real_time_factor: float  # over the last second or so
    wanted_factor: float  # 0 if unpaced


class HostState(TypedDict):
    name: str  # no two are alike
    role: str
    alive: bool
    is_spare: bool
    last_heard_s: float  # so long ago, by the wall clock
    drones: list[int]  # their ids


Event = dict[str, Any]
OnProgress = Callable[[Progress], None]
# Called on every tick, before the drones hear of it.
Watcher = Callable[[Simulation], None]


class Swarm(Protocol):
    """The drones and the radio, wherever they run."""

    name: str
    # Set to "stopped" or "interrupted" to end the flight after this tick.
    ending: str | None

    def exchange(self, due_at: float) -> None:
        """Give this tick's listeners their radio and their frames, and obey their answers.

        The next tick is due at `due_at` by `time.monotonic`, which is infinite without a pace.
        """

    def wait(self, seconds: float) -> None: ...

    def figures(self) -> dict[str, Any]:
        """What this engine adds to the summary."""

    def hosts(self) -> list[HostState]:
        """Where the broker and the drones run, if they have hosts."""


class Loop:
    """A flight in progress. Whoever makes one has to `finish` it."""

    def __init__(
        self,
        world: Simulation,
        swarm: Swarm,
        folder: Path | None,
        speed: float,
        watchers: Sequence[Watcher] = (),
    ) -> None:
        self.world, self.swarm = world, swarm
        self._folder, self._speed, self._watchers = folder, speed, watchers
        self._recorder: Recorder | None = None
        self._failure: Exception | None = None
        if folder:
            path = folder / files.RECORDING
            self._recorder = Recorder(path, world, swarm.name)
        # Wall time counts from the go signal, and only while the clock runs.
        self._wall_s = 0.0
        self._due_at = self._ticked_at = time.monotonic()

    def resume(self) -> None:
        """Start the clock from now, so that it does not make up for the time that it stood."""
        self._due_at = self._ticked_at = time.monotonic()

    def tick(self) -> list[Event]:
        """Fly and record one tick, and return the events since the one before."""
        try:
            return self._tick()
        except Exception as error:
            self._failure = error
            raise

    def _tick(self) -> list[Event]:
        world, swarm = self.world, self.swarm
        if world.tick == 0:
            self.resume()
        for watcher in self._watchers:
            watcher(world)
        is_paced = bool(self._speed) and world.tick >= 0
        if is_paced:
            self._due_at = max(self._due_at + TICK_S / self._speed, self._ticked_at - _CATCH_UP_S)
        swarm.exchange(self._due_at if is_paced else math.inf)
        world.step()
        if self._recorder:
            self._recorder.record(world)
        events = world.events.copy()
        world.events.clear()
        world.answers.clear()
        if is_paced:
            swarm.wait(max(self._due_at - time.monotonic(), 0.0))
        if world.tick > 0:
            began_at, self._ticked_at = self._ticked_at, time.monotonic()
            self._wall_s += self._ticked_at - began_at
        return events

    def finish(self, ending: str) -> Summary:
        """Write what can be written. Only a run's first failure is raised, and only once."""
        world, swarm, has_raised = self.world, self.swarm, self._failure is not None
        if self._recorder:
            with self._noting_failure():
                self._recorder.close(world)
        if self._folder and world.operation:
            self._write(self._folder / files.ORDERS, orders_csv(world.operation))
        ending = "failed" if self._failure else ending
        summary = summarise(world, swarm.name, ending, self._wall_s, self._speed) | swarm.figures()
        if self._failure:
            summary["failure"] = str(self._failure) or type(self._failure).__name__
        if self._folder:
            self._write(self._folder / files.SUMMARY, summary_json(summary))
        if self._failure and not has_raised:
            raise self._failure
        return summary

    def _write(self, path: Path, text: str) -> None:
        with self._noting_failure(), files.writing(path):
            write_whole(path, text)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except RunError as error:
            self._failure = self._failure or error


def fly(
    world: Simulation,
    swarm: Swarm,
    folder: Path | None,
    speed: float,
    on_progress: OnProgress | None = None,
    watchers: Sequence[Watcher] = (),
) -> Summary:
    """Fly to the end. However that comes, the folder gets a recording and a summary."""
    watchers = [*reporters(on_progress, speed), *watchers]
    loop, ending = Loop(world, swarm, folder, speed, watchers), "failed"
    try:
        while not (world.is_over or swarm.ending):
            loop.tick()
        ending = swarm.ending or "finished"
    finally:
        summary = loop.finish(ending)
    return summary


def reporters(on_progress: OnProgress | None, speed: float = 0.0) -> list[Watcher]:
    return [_Reporter(on_progress, speed)] if on_progress else []


class _Reporter:
    """A watcher that tells of the progress a few times a second."""

    def __init__(self, on_progress: OnProgress, speed: float) -> None:
        self._on_progress, self._speed, self._factor = on_progress, speed, speed
        self._reported_at, self._reported_s = time.monotonic(), 0.0

    def __call__(self, world: Simulation) -> None:
        now = time.monotonic()
        if world.tick <= 0:
            self._reported_at = now
        elif now > self._reported_at + _REPORT_EVERY_S:
            lately = (world.time_s - self._reported_s) / (now - self._reported_at)
            self._factor += (lately - self._factor) * (0.25 if self._factor else 1.0)
            self._reported_at, self._reported_s = now, world.time_s
            self._on_progress(_progress(world, self._factor, self._speed))


def progress_line(world: Simulation) -> str:
    """What the verdict's headline would be if the run ended now."""
    orders = world.operation.total if world.operation else None
    arrived, collisions = int(world.arrived.sum()), world.judge.collisions
    return headline(len(world.ids), arrived, collisions, world.deliveries, orders)


def _progress(world: Simulation, factor: float, speed: float) -> Progress:
    return Progress(
        world.time_s,
        world.end_s,
        progress_line(world),
        world.judge.collisions,
        world.deliveries,
        factor,
        speed,
    )
