"""What it costs to record the drones' states, and how soon `swarmrt explain` answers."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from mcap.writer import Writer

from benchmarks.results import Request, Row, Table
from swarmrt.guidance.aim import Helm
from swarmrt.kernels.compiled import kernel
from swarmrt.pilot.activity import activity_of
from swarmrt.protocol.clock import TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.slots import Board
from swarmrt.results.folder import RECORDING, create_run_folder
from swarmrt.results.recording import CHUNK_BYTES, TOPICS, Recording
from swarmrt.runtime.flight import fly
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario
from swarmrt.world.simulation import Simulation
from swarmrt.world.states import Change, States

_HOUR_S = 3600
# As crowded as it is with its own 20 drones.
_KEYS: dict[str, dict[str, Any]] = {"logistics": {"world.bounds": [[-7, -7, 0], [7, 7, 3]]}}


def costs(request: Request) -> Iterator[Table]:
    seconds, flights = request.seconds or 60, (("depot", 8), ("logistics", 100))
    method = (
        f"Inline flights of {seconds:g} s with a recording. The world's time is that in "
        "`States.changes`. The drones' is that of a kernel which calls `activity_of` once more, "
        "less that of the same kernel when it does not, in alternate cycles."
    )
    rows = [_fly(name, count, seconds, request.folder / name) for name, count in flights]
    yield Table("explain-recording", method, rows)
    method = "The recording of 100 drones, repeated to an hour. Times are of the whole command."
    hour = _repeated(request.folder / "logistics", request.folder / "hour")
    options = "", "--drone 0", "--drone 0 --json"
    yield Table("explain-command", method, [_explain(hour, words.split()) for words in options])


@kernel
def _report_again(helm: Helm, board: Board, seat: int, is_meant: bool) -> int:
    return activity_of(helm, board.slots[seat]["frame"])[1] if is_meant else 0


def _fly(name: str, count: int, seconds: float, folder: Path) -> Row:
    resolved = load_scenario(name, {"duration": seconds} | _KEYS.get(name, {}), count)
    world, swarm = prepare_inline(resolved)
    spent_s, changes = {"world": 0.0, "with": 0.0, "without": 0.0}, States.changes

    def timed(states: States) -> list[Change]:
        began = time.thread_time()
        found = changes(states)
        spent_s["world"] += time.thread_time() - began
        return found

    def report(world: Simulation) -> None:
        is_meant, began = world.tick // TICKS_PER_CYCLE % 2 == 0, time.thread_time()
        for seat in world.listeners if swarm.pilots else ():
            _report_again(swarm.pilots[seat].mind.helm, swarm.board, seat, is_meant)
        spent_s["with" if is_meant else "without"] += time.thread_time() - began

    swarm.exchange(0.0)
    _report_again(swarm.pilots[0].mind.helm, swarm.board, 0, True)
    world, swarm = prepare_inline(resolved)
    folder, began = create_run_folder(resolved, folder), time.thread_time()
    with mock.patch.object(States, "changes", timed):
        fly(world, swarm, folder, 0.0, None, [report])
    cpu_s = time.thread_time() - began - spent_s["with"] - spent_s["without"]
    return {
        "scenario": name,
        "drones": count,
        "cpu_s": cpu_s,
        "world_percent": 100 * spent_s["world"] / cpu_s,
        "drones_percent": 100 * 2 * (spent_s["with"] - spent_s["without"]) / cpu_s,
    }


def _repeated(source: Path, folder: Path) -> Path:
    recording = Recording(source / RECORDING)
    messages = list(recording.messages(*TOPICS))
    period_s = recording.frames * TICK_S
    folder.mkdir()
    with (folder / RECORDING).open("wb") as file:
        writer = Writer(file, chunk_size=CHUNK_BYTES)
        writer.start()
        writer.add_metadata("swarmrt", {"format": "1", "ids": json.dumps(recording.ids)})
        channels = {topic: writer.register_channel(topic, TOPICS[topic], 0) for topic in TOPICS}
        for turn in range(round(_HOUR_S / period_s)):
            for topic, time_s, data in messages:
                at_ns = round(1e9 * (time_s + turn * period_s))
                writer.add_message(channels[topic], at_ns, data, at_ns)
        writer.finish()
    return folder


def _explain(folder: Path, words: list[str]) -> Row:
    began, command = time.monotonic(), [sys.executable, "-m", "swarmrt", "explain", str(folder)]
    before = os.times()
    subprocess.run([*command, *words], check=True, stdout=subprocess.DEVNULL)
    size_mb = (folder / RECORDING).stat().st_size / 1e6
    wall_s, cpu_s = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
    return {"options": " ".join(words), "file_mb": size_mb, "cpu_s": cpu_s, "wall_s": wall_s}
