"""Flies a scenario, and reads a run as arrays."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from swarmrt.api.scenarios import Scenario, load_scenario
from swarmrt.control.desk import open_desk
from swarmrt.errors import InputError, RunError
from swarmrt.kernels.compiled import Array
from swarmrt.results.reader import RunFolder
from swarmrt.runtime.launch import prepare_run, run_scenario
from swarmrt.runtime.options import RunOptions
from swarmrt.scenario.expectations import check_engine
from swarmrt.scenario.resolve import Resolved
from swarmrt.user_code import refuse_while_loading


class Result:
    """A run folder, read as it is asked for. T is the number of samples and N that of drones.

    `run` and `load_run` make one.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._run = RunFolder(self.folder)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        if self._run.summary is None:
            raise InputError(f"{self.folder}: it has no summary; the run is going on or was killed")
        return self._run.summary

    @property
    def ok(self) -> bool:
        """Whether the run succeeded, and its folder holds all of it."""
        return self._run.outcome.ok

    @property
    def failures(self) -> list[str]:
        """Each reason why it is not ok."""
        return [f"{one.label}: {one.text}" for one in self._run.outcome.failures]

    @property
    def expectations(self) -> list[dict[str, Any]]:
        """Each of the scenario's `[expect]`, with `name`, `condition`, `value` and `is_met`."""
        return [one._asdict() for one in self._run.outcome.expectations]

    @property
    def partial(self) -> str | None:
        """Why the arrays are not those of a whole flight, or None if they are."""
        return self._run.partial

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was flown. One with users' code is for reading, not for `run`."""
        resolved = self._run.resolved
        return Scenario(resolved, trusted=not resolved.scenario.code)

    @property
    def ids(self) -> NDArray[np.int64]:
        """(N,): the id of the drone in each column."""
        return np.array(self._run.recording.ids, np.int64)

    @property
    def times(self) -> NDArray[np.float64]:
        """(T,): seconds since the go signal."""
        return self._poses[0]

    @property
    def positions(self) -> NDArray[np.floating]:
        """(T, N, 3): true positions. They are float32, unless the site is too far out for that."""
        return self._poses[1]

    @property
    def yaws(self) -> NDArray[np.float32]:
        """(T, N): radians from the x axis."""
        return self._poses[2]

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """Arrivals, collisions, faults and so on. Each has `t`, `kind` and the ids `drones`."""
        return list(self._run.recording.events())

    @cached_property
    def _poses(self) -> tuple[Array, Array, Array]:
        poses, drones = list(self._run.recording.poses()), len(self.ids)
        kind = np.float64 if self._run.recording.origin.any() else np.float32
        return (
            np.array([one.time_s for one in poses], np.float64),
            np.array([one.positions for one in poses], kind).reshape(-1, drones, 3),
            np.array([one.yaws for one in poses], np.float32).reshape(-1, drones),
        )

    def __repr__(self) -> str:
        return f"<Result {str(self.folder)!r}: {'ok' if self.ok else 'not ok'}>"


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    engine: Literal["processes", "inline"] = "processes",
    out: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    clock: Literal["lockstep", "free"] = "lockstep",
) -> Result:
    """Fly as `swarmrt run` does, into a new folder. A collision is a result, not an error.

    Raises `InputError` before anything starts, `RunError` if the runtime fails, and
    `KeyboardInterrupt` after Ctrl-C. What was recorded is kept.
    """
    resolved = flyable(scenario)
    options = RunOptions(engine, speed, clock=clock).watched_by(open_desk)
    check_engine(resolved.scenario, engine, clock)
    folder = prepare_run(resolved, options, None if out is None else Path(out))
    ending = run_scenario(resolved, options, folder)["ending"]
    if ending == "interrupted":
        raise KeyboardInterrupt
    if ending == "failed":
        raise RunError(f"the runtime failed; what was recorded is in {folder}")
    return Result(folder)


def load_run(folder: str | os.PathLike[str]) -> Result:
    """Open the folder of an earlier run. It executes none of that run's code."""
    return Result(Path(folder))


def flyable(scenario: Scenario | str | os.PathLike[str]) -> Resolved:
    """What a program asked to fly, unless it names code that nobody has agreed to."""
    refuse_while_loading()
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if not scenario._trusted:
        key = next(iter(scenario._resolved.scenario.code))
        raise InputError(
            f"{key}: this run's scenario names Python code. If you trust it, "
            "load the run's scenario.toml with allow_code=True"
        )
    return scenario._resolved
