"""Opens a run folder, however the run ended."""

from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import INSTANT_S, TICK_S
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.results.folder import RECORDING, SCENARIO, SUMMARY
from swarmrt.results.outcome import Outcome, outcome_of
from swarmrt.results.recording import Recording
from swarmrt.results.summary import Summary, read_summary
from swarmrt.results.verdict import Verdict, verdict_of
from swarmrt.results.wording import counted
from swarmrt.scenario.load import load_scenario
from swarmrt.scenario.resolve import Resolved


class Tracks(NamedTuple):
    times_s: Array  # (T,)
    positions: Array  # (T, N, 3)

    @property
    def speeds(self) -> Array:
        """(T - 1, N): the mean speed from each sample to the next."""
        steps_m = np.linalg.norm(np.diff(self.positions, axis=0), axis=2)
        return np.asarray(steps_m / np.diff(self.times_s)[:, None])


class FaultSpan(NamedTuple):
    start_s: float
    end_s: float | None  # None if it outlasted the recording
    fault: dict[str, Any]  # its keys, as in a scenario


def faults_by_number(events: Iterable[dict[str, Any]]) -> dict[int, FaultSpan]:
    spans: dict[int, FaultSpan] = {}
    for event in events:
        if event["kind"] == "fault":
            spans[event["number"]] = FaultSpan(event["t"], None, event["fault"])
        elif event["kind"] == "fault_end" and event["number"] in spans:
            spans[event["number"]] = spans[event["number"]]._replace(end_s=event["t"])
    return spans


def movers_at(spans: Iterable[FaultSpan], time_s: float) -> Array:
    rows = [
        [
            *np.add(fault["start"], np.multiply(fault["velocity"], time_s - fault["at"])),
            *fault["velocity"],
            fault["radius"],
        ]
        for start_s, end_s, fault in spans
        if fault["kind"] == "moving_obstacle"
        and start_s <= time_s + INSTANT_S < (np.inf if end_s is None else end_s)
    ]
    return np.array(rows, float).reshape(-1, BODY_COLUMNS)


class RunFolder:
    """Only the recording is opened at once; the other files are read when they are asked for."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            cause = "it is a file; give its run folder" if path.exists() else "no such run folder"
            raise InputError(f"{path}: {cause}")
        if not (path / RECORDING).exists():
            raise InputError(f"{path}: not a run folder, since it has no {RECORDING}")
        self.path = path
        self.recording = Recording(path / RECORDING)

    @cached_property
    def resolved(self) -> Resolved:
        path = self.path / SCENARIO
        if not path.is_file():
            raise InputError(f"{path}: this file of the run is missing")
        # Reading a run calls none of its code, and is held to no check that came after it.
        # Its map already has all that was flown in, also if the scenario is flown again.
        resolved = load_scenario(path, {"world.map_fill": False}, allow_code=True, as_flown=True)
        if resolved.ids != self.recording.ids:
            raise InputError(f"{path}: its drones are not the ones in {RECORDING}")
        return resolved

    @cached_property
    def summary(self) -> Summary | None:
        """None if the run is still going, or was killed before it could write one."""
        path = self.path / SUMMARY
        return read_summary(path) if path.exists() else None

    @property
    def end_s(self) -> float:
        return max(self.recording.frames - 1, 0) * TICK_S

    @property
    def warning(self) -> str | None:
        """What is wrong with the recording. A copy of one that was cut is a sound file."""
        end_s, summary, recording = self.end_s, self.summary, self.recording
        is_short = summary and (
            end_s + TICK_S / 2 < summary["sim_time_s"]
            or (recording.is_partial_copy and summary["ending"] == "finished")
        )
        if not (recording.is_cut_short or is_short):
            return None
        return f"the recording is cut short or damaged; it could be read up to t = {end_s:.2f} s"

    @property
    def partial(self) -> str | None:
        """Why this is not the whole of a flight that ran to its end, or None if it is."""
        if self._gap or not self.summary or self.summary["ending"] == "finished":
            return self._gap
        how = "failed" if self.summary["ending"] == "failed" else f"was {self.summary['ending']}"
        return f"the run {how} at t = {self.end_s:.2f} s"

    @property
    def outcome(self) -> Outcome:
        """The summary's, but a run that is not all there is never ok."""
        outcome = outcome_of(self.summary) if self.summary else Outcome(())
        return outcome.but_incomplete(self._gap) if self._gap else outcome

    @property
    def verdict(self) -> Verdict:
        if self.summary:
            return verdict_of(self.summary, self.outcome)
        count = sum(event["kind"] == "collision" for event in self.recording.events())
        found = f"{counted(count, 'collision')} in the {self.end_s:.1f} s that were recorded"
        reasons = [(failure.label, failure.text) for failure in self.outcome.failures]
        return Verdict(self.outcome.word, f"The run left no summary; {found}", [], reasons)

    @property
    def _gap(self) -> str | None:
        if self.warning or self.summary:
            return self.warning
        return f"the run left no summary; it was recorded up to t = {self.end_s:.2f} s"

    @cached_property
    def faults(self) -> list[FaultSpan]:
        """The faults that really began, which the scenario alone does not tell."""
        return list(faults_by_number(self.recording.events()).values())

    @cached_property
    def mover_spans(self) -> list[FaultSpan]:
        return [span for span in self.faults if span.fault["kind"] == "moving_obstacle"]

    def movers_at(self, time_s: float) -> Array:
        """(M, BODY_COLUMNS): the moving obstacles."""
        return movers_at(self.mover_spans, time_s)

    def tracks(self, max_samples: int, also_ticks: Collection[int] = ()) -> Tracks:
        """About `max_samples` positions in all, evenly spaced in time, with the first and last.

        A run that ended before the go signal gives the starts.
        """
        frames, drones = self.recording.frames, len(self.recording.ids)
        if not frames:
            starts = [drone.start for drone in self.resolved.scenario.drones]
            return Tracks(np.zeros(1), np.array([starts]))
        stride = -(-frames * drones // max_samples)
        ticks = {*range(0, frames, stride), frames - 1}
        ticks.update(tick for tick in also_ticks if 0 <= tick < frames)
        kept = [
            poses
            for tick, poses in enumerate(islice(self.recording.poses(), frames))
            if tick in ticks
        ]
        return Tracks(
            np.array([poses.time_s for poses in kept]),
            np.array([poses.positions for poses in kept]),
        )
