"""The loop that both engines share: pace the clock, exchange messages, step, record."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from swarmrt.protocol.clock import TICK_S
from swarmrt.results import folder as files
from swarmrt.results.recording import Recorder
from swarmrt.results.summary import Summary, summarise, write_summary
from swarmrt.world.simulation import Simulation

_REPORT_EVERY_S = 0.25
# After a hiccup the clock catches up by this much at most; beyond that it has slowed.
_CATCH_UP_S = 1.0


@dataclass(frozen=True)
class Progress:
    time_s: float
    duration_s: float
    drones: int
    arrived: int
    collisions: int
    deliveries: int | None
    real_time_factor: float  # over the last second or so
    wanted_factor: float  # 0 if unpaced


OnProgress = Callable[[Progress], None]
# Called on every tick, before the drones hear of it.
Watcher = Callable[[Simulation], None]


class Swarm(Protocol):
    """The drones and the radio, wherever they run."""

    name: str
    # Set to "stopped" or "interrupted" to end the flight after this tick.
    ending: str | None

    def exchange(self) -> None:
        """Give this tick's listeners their radio and their frames, and obey their answers."""

    def wait(self, seconds: float) -> None: ...

    def figures(self) -> dict[str, Any]:
        """What this engine adds to the summary."""


def fly(
    world: Simulation,
    swarm: Swarm,
    folder: Path | None,
    speed: float,
    on_progress: OnProgress | None = None,
    watchers: Sequence[Watcher] = (),
) -> Summary:
    """Fly to the end. However that comes, the folder holds a recording and a summary."""
    recorder = Recorder(folder / files.RECORDING, world.ids) if folder else None
    ending, went_at = "failed", None
    due_at = reported_at = time.monotonic()
    reported_s, factor = 0.0, speed
    try:
        while True:
            if recorder:
                recorder.record(world)
            world.events.clear()
            world.answers.clear()
            if world.is_over or swarm.ending:
                break
            now = time.monotonic()
            if world.tick == 0:
                went_at = due_at = reported_at = now
            if on_progress and world.tick > 0 and now > reported_at + _REPORT_EVERY_S:
                lately = (world.time_s - reported_s) / (now - reported_at)
                factor += (lately - factor) * (0.25 if factor else 1.0)
                reported_at, reported_s = now, world.time_s
                on_progress(_progress(world, factor, speed))
            for watcher in watchers:
                watcher(world)
            swarm.exchange()
            world.step()
            if speed and world.tick > 0:
                due_at = max(due_at + TICK_S / speed, now - _CATCH_UP_S)
                swarm.wait(max(due_at - time.monotonic(), 0.0))
        ending = swarm.ending or "finished"
    finally:
        wall_s = 0.0 if went_at is None else time.monotonic() - went_at
        summary = summarise(world, swarm.name, ending, wall_s, speed) | swarm.figures()
        if folder and recorder:
            try:
                recorder.record_events(world)
                recorder.close()
            finally:
                write_summary(summary, folder / files.SUMMARY)
    return summary


def _progress(world: Simulation, factor: float, speed: float) -> Progress:
    missions = world.missions
    return Progress(
        world.time_s,
        world.end_s,
        len(world.ids),
        int(missions.arrived(world.tick).sum()),
        world.judge.collisions,
        missions.dispatcher.completed if missions.dispatcher else None,
        factor,
        speed,
    )
