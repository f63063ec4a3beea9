"""Keeps an operation's state in a file, so that another flight can take it up after a crash.

Each loading, unloading and mishap is committed before the next tick, with where the drones are.
The file also holds what a round's faults have cost, with or without an operation.
"""

import errno
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError, RunError
from swarmrt.network.sockets import Network
from swarmrt.results.fault_log import Entry, FaultLog
from swarmrt.results.folder import writing
from swarmrt.runtime.flight import Swarm, Watcher
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import settled
from swarmrt.world.operation.operation import Operation
from swarmrt.world.simulation import Simulation

FORMAT = 1
_EVERY_S = 10.0
_TABLES = f"""
CREATE TABLE IF NOT EXISTS orders (number INTEGER PRIMARY KEY, drone, picked_up_s, delivered_s);
CREATE TABLE IF NOT EXISTS state (one INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS faults (number INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS evidence (one INTEGER PRIMARY KEY, json TEXT);
PRAGMA user_version = {FORMAT};
"""


def saved_state(path: Path) -> dict[str, Any] | None:
    with _database(path) as database:
        return _state_in(database)


def saved_evidence(path: Path) -> dict[str, Any]:
    """What the faults cost, once a flight has come to its end."""
    with _database(path) as database:
        row = database.execute("SELECT json FROM evidence").fetchone()
    if not row:
        raise RunError(f"{path}: the flight ended without a record of its faults")
    return dict(json.loads(row[0]))


def resumed(resolved: Resolved, state: dict[str, Any]) -> Resolved:
    """The scenario with its drones where they were, and the faults that are not over yet."""
    scenario, time_s = resolved.scenario, state["time_s"]
    drones = [
        drone.model_copy(update={"start": position})
        for drone, position in zip(scenario.drones, state["positions"], strict=True)
    ]
    # As commands have left them. Up to version 0.3.0, a checkpoint did not keep them.
    given = [Entry.from_json(one).fault for one in state["faults"]] or scenario.faults
    faults = [
        fault.model_copy(
            update={
                "at": max(fault.at - time_s, 0.0),
                "duration": fault.duration and fault.until - max(fault.at, time_s),
            }
        )
        for fault in given
        if not fault.is_over(time_s)
    ]
    drones = settled(drones, resolved.obstacles, scenario.vehicle.radius)
    return replace(
        resolved, scenario=scenario.model_copy(update={"drones": drones, "faults": faults})
    )


@contextmanager
def open_checkpoint(folder: Path, swarm: Swarm, network: Network, path: str) -> Iterator[Watcher]:
    """If the file has a state, the flight has to be of the scenario that `resumed` gives."""
    with _database(Path(path)) as database:
        keeper = _Keeper(database, Path(path))
        yield keeper
        keeper.close()


class _Keeper:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path, self._due_s, self._mishaps = database, path, 0.0, 0
        self._flight: tuple[Simulation, FaultLog] | None = None
        self._faults_since_s = 0.0

    def __call__(self, world: Simulation) -> None:
        self._flight = self._flight or (world, self._restore(world))
        if world.tick < 0:
            return
        log, operation = self._flight[1], world.operation
        was_commanded = world.lives_changed and log.follow_commands(world)
        log.observe(world)
        if not (operation and world.tick):
            return
        mishaps = world.judge.collisions + world.batteries.emptied.sum()
        has_news = operation.ledger.unsaved or was_commanded or mishaps > self._mishaps
        if has_news or world.time_s >= self._due_s:
            self._save(world, operation, log)
            self._due_s, self._mishaps = world.time_s + _EVERY_S, int(mishaps)

    def close(self) -> None:
        if self._flight and self._flight[0].is_over:
            world, log = self._flight
            evidence = log.evidence(world) | {"since_s": self._faults_since_s}
            with _using(self._path), self._database as database:
                database.execute("REPLACE INTO evidence VALUES (1, ?)", [json.dumps(evidence)])

    def _save(self, world: Simulation, operation: Operation, log: FaultLog) -> None:
        ledger, judge, orders = operation.ledger, world.judge, operation.ledger.unsaved or set()
        state = operation.state() | {
            "positions": (world.positions + world.resolved.origin).tolist(),
            "judge": [judge.collisions, judge.min_separation_m, judge.min_clearance_m],
            "collision_causes": world.tally.collisions,
            "faults_since_s": self._faults_since_s,
        }
        faults = [(one, json.dumps(log.entries[one].to_json())) for one in log.unsaved]
        rows = [
            (one, int(ledger.drones[one]), ledger.picked_up_s[one], ledger.delivered_s[one])
            for one in orders
        ]
        with _using(self._path), self._database as database:
            database.executemany("REPLACE INTO orders VALUES (?, ?, ?, ?)", rows)
            database.executemany("REPLACE INTO faults VALUES (?, ?)", faults)
            database.execute("REPLACE INTO state VALUES (1, ?)", [json.dumps(state)])
        orders.clear()
        log.unsaved.clear()

    def _restore(self, world: Simulation) -> FaultLog:
        operation, state = world.operation, _state_in(self._database)
        if operation and state:
            self._resume(world, operation, state)
        if operation:
            operation.ledger.unsaved = set()
        entries = [Entry.from_json(one) for one in state["faults"]] if state else []
        return FaultLog(world, entries, state["time_s"] if state else 0.0)

    def _resume(self, world: Simulation, operation: Operation, state: dict[str, Any]) -> None:
        operation.resume(state, self._database.execute("SELECT * FROM orders"))
        world.end_s -= state["time_s"]
        judge = world.judge
        judge.collisions, judge.min_separation_m, judge.min_clearance_m = state["judge"]
        world.tally.collisions.update(state.get("collision_causes", {}))
        self._faults_since_s = state.get("faults_since_s", state["time_s"])


def _state_in(database: sqlite3.Connection) -> dict[str, Any] | None:
    row = database.execute("SELECT json FROM state").fetchone()
    faults = database.execute("SELECT json FROM faults ORDER BY number").fetchall()
    return json.loads(row[0]) | {"faults": [json.loads(one) for (one,) in faults]} if row else None


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    with _using(path):
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=30)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version not in (0, FORMAT):
                raise InputError(f"{path}: checkpoint format {version}, but this reads {FORMAT}")
            database.executescript(_TABLES)
            yield database


@contextmanager
def _using(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        # An experiment stops at a full disk, which it knows by the system's words for it.
        is_full = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        why = os.strerror(errno.ENOSPC) if is_full else error
        raise RunError(f"{path}: {why}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: not a usable checkpoint: {error}") from None
