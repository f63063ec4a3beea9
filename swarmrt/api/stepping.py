"""A flight that a program steps, reads and steers."""

import numbers
import os
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmrt.api.runs import Result, flyable
from swarmrt.api.scenarios import Scenario, _plain
from swarmrt.control.commander import Commander
from swarmrt.errors import InputError, RunError
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.runtime.flight import Event, Loop
from swarmrt.runtime.launch import prepare_run
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.signals import on_interrupt
from swarmrt.runtime.stepped import open_stepped
from swarmrt.scenario.expectations import check_engine
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.operation.ledger import Stage


class Flight:
    """A flight whose clock runs only in `step`. Arrays are copies, in the order of `ids`.

    `start` makes one.
    """

    def __init__(self, resolved: Resolved, options: RunOptions, folder: Path) -> None:
        self.folder = folder.absolute()
        self._asked_s = 0.0
        self._unread: list[Event] = []
        self._result: Result | None = None
        with ExitStack() as stack:
            self._loop = stack.enter_context(open_stepped(resolved, options, self.folder))
            self._world = self._loop.world
            self._commander = Commander(self._world, self._loop.swarm)
            stack.callback(_finish, self._loop)
            # It also runs if the program drops the flight, or exits with it open.
            self._close = weakref.finalize(self, stack.pop_all().close)
        try:
            self._fly_until(0)
        except KeyboardInterrupt:
            self._end("interrupted")
            raise

    def step(self, seconds: float) -> list[dict[str, Any]]:
        """Fly on, and return the events since the last step.

        The clock stops at the tick nearest to the sum of all steps, so that they do not drift.
        """
        self._check_open()
        left_s = self._world.end_s - self._asked_s
        if not (isinstance(seconds, numbers.Real) and 0 <= float(seconds) <= left_s):
            raise InputError(f"step: should be seconds from 0 to {left_s:.0f}, not {seconds!r}")
        self._asked_s += float(seconds)
        self._fly_until(round(self._asked_s * TICKS_PER_S))
        events, self._unread = self._unread, []
        return events

    def set_goal(self, drone: int, goal: ArrayLike) -> None:
        """Replace the goals of the drone with this id by one (3,), or by several (K, 3)."""
        self._check_open()
        try:
            goals = np.atleast_2d(np.asarray(goal, float))
        except (TypeError, ValueError):
            goals = np.empty(0)
        if goals.shape[1:] != (3,) or not np.isfinite(goals).all():
            raise InputError(f"goal: should be finite x, y, z, or rows of them, not {goal!r:.80}")
        self._commander.obey({"command": "goal", "drone": _plain(drone), "goals": goals.tolist()})

    def assign(self, drone: int, order: str) -> None:
        """Give one of `waiting_orders`, by its id, to one of `free_drones`."""
        self._check_open()
        self._commander.obey({"command": "assign", "drone": _plain(drone), "order": str(order)})

    def inject(self, kind: str, **keys: Any) -> int:
        """Add a fault, with the keys of a scenario's, and return its id.

        Without `at` it begins on the next tick.
        """
        self._check_open()
        request = {"command": "inject", "fault": {"kind": kind} | _plain(keys)}
        return int(self._commander.obey(request)["fault"]["id"])

    def end_fault(self, fault: int) -> None:
        """End the fault with this id on the next tick, or call it off if it has not begun."""
        self._check_open()
        self._commander.obey({"command": "end", "id": _plain(fault)})

    @property
    def time_s(self) -> float:
        """Seconds since the go signal."""
        return self._world.time_s

    @property
    def ids(self) -> NDArray[np.int64]:
        """(N,)"""
        return np.array(self._world.ids, np.int64)

    @property
    def positions(self) -> NDArray[np.float64]:
        """(N, 3): true positions."""
        return np.asarray(self._world.positions + self._world.resolved.origin, np.float64)

    @property
    def velocities(self) -> NDArray[np.float64]:
        """(N, 3): true velocities."""
        return np.array(self._world.fleet.velocities, np.float64)

    @property
    def goals(self) -> NDArray[np.float64]:
        """(N, 3): where each drone is heading now; its start if it has had no goal."""
        return np.asarray(self._world.missions.goals + self._world.resolved.origin, np.float64)

    @property
    def arrived(self) -> NDArray[np.bool_]:
        """(N,): who would count as arrived if the flight ended now."""
        return np.array(self._world.arrived, np.bool_)

    @property
    def charges(self) -> NDArray[np.float64]:
        """(N,): the seconds of flight that each battery has left."""
        return np.array(self._world.batteries.charges_s, np.float64)

    @property
    def free_drones(self) -> list[int]:
        """The ids of those that could take an order."""
        operation = self._world.operation
        return [self._world.ids[drone] for drone in operation.free] if operation else []

    @property
    def waiting_orders(self) -> list[dict[str, Any]]:
        """The oldest first, each with `id`, `time`, and the names of its pads `from` and `to`."""
        if not (operation := self._world.operation):
            return []
        ledger, names = operation.ledger, operation.pads.names
        return [
            {"id": ledger.name(order), "time": float(ledger.orders.times_s[order])}
            | {
                end: names[pad]
                for end, pad in zip(("from", "to"), ledger.pads_of(order), strict=True)
            }
            for order in np.flatnonzero(ledger.stages == Stage.WAITING).tolist()
        ]

    @property
    def result(self) -> Result:
        if self._close.alive:
            raise InputError("result: the flight is still open; it has one when its block ends")
        self._result = self._result or Result(self.folder)
        return self._result

    def close(self) -> None:
        """End the flight and its processes, and write the summary, as leaving the block does."""
        self._close()

    def __enter__(self) -> Self:
        self._check_open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._end(None if kind is None else "interrupted")

    def __repr__(self) -> str:
        state = "open" if self._close.alive else "ended"
        return f"<Flight {str(self.folder)!r}: {state} at t = {self.time_s:.2f} s>"

    def _fly_until(self, tick: int) -> None:
        """Ctrl-C waits for the end of a tick, so a program that catches it can fly on."""
        loop, interrupts = self._loop, list[bool]()
        loop.resume()
        with on_interrupt(lambda: interrupts.append(True)):
            try:
                while self._world.tick < tick and not interrupts:
                    self._unread += loop.tick()
            except BaseException:
                self._end("failed")
                raise
        if interrupts:
            self._asked_s = max(self.time_s, 0.0)
            raise KeyboardInterrupt

    def _end(self, ending: str | None) -> None:
        self._loop.swarm.ending = ending
        self._close()

    def _check_open(self) -> None:
        if not self._close.alive:
            raise RunError(f"the flight has ended; what was recorded is in {self.folder}")


def _finish(loop: Loop) -> None:
    loop.finish(loop.swarm.ending or "finished")


def start(
    scenario: Scenario | str | os.PathLike[str],
    *,
    engine: Literal["processes", "inline"] = "processes",
    out: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    clock: Literal["lockstep", "free"] = "lockstep",
    record_inputs: bool = False,
) -> Flight:
    """Bring a scenario to its go signal, in a new run folder. Use the flight in a `with` block.

    It stays open until the block ends, whoever has arrived and whatever the scenario's duration.
    """
    resolved = flyable(scenario)
    pace = float(clock == "free") if speed is None else speed
    options = RunOptions(engine, pace, record_inputs, clock=clock)
    check_engine(resolved.scenario, engine, clock)
    folder = prepare_run(resolved, options, None if out is None else Path(out))
    return Flight(resolved, options, folder)
