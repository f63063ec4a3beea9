"""Spreads tasks over a Dask cluster. Each task carries the files that it needs."""

import itertools
import tempfile
import threading
from collections.abc import Generator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError, RunError
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.pool import Cluster, Outcome, Task, Worker
from swarmrt.extras import require
from swarmrt.provenance import whole_code
from swarmrt.results.folder import SCENARIO
from swarmrt.scenario.bundle import bundle

_CONNECT_TIMEOUT_S = 15
# So many tasks wait at the scheduler for each thread. The rest are packed as they are needed.
_TASKS_PER_THREAD = 4
_RETRIES = 3
_own = threading.local()

Files = dict[str, bytes]


def run_on_cluster(tasks: Mapping[str, Task], cluster: Cluster) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come. Dask gives a lost worker's tasks to another."""
    distributed, waiting = require("distributed", "dask"), iter(tasks)
    if not tasks:
        return
    with _connect(distributed, cluster.address) as client:
        _check_workers(client)
        keys, running = dict[Any, str](), distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(keys)
            for key in itertools.islice(waiting, max(room, 0)):
                task, files = _packed(tasks[key], cluster.allows_code)
                future = client.submit(
                    _run, whole_code(), task, files, pure=False, retries=_RETRIES
                )
                keys[future] = key
                running.add(future)

        top_up()
        for future in running:
            key = keys.pop(future)
            try:
                message = future.result()
            except Exception as error:  # whatever the cluster raises costs only this task
                message = {"error": f"{type(error).__name__}: {error}"}
            yield Outcome(key, message.get("result"), message.get("error"))
            top_up()


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None


def _check_workers(client: Any) -> None:
    for address, code in client.run(whole_code, on_error="return").items():
        if code != whole_code():
            has = "another version of swarmrt" if isinstance(code, str) else "no such swarmrt"
            raise InputError(f"--scheduler: the worker at {address} has {has}; install this one")


def _packed(task: Task, allows_code: bool) -> tuple[Task, Files]:
    """The task with its scenario spelled out, and that scenario's files."""
    given = task.arguments
    named = {name: given[name] for name in Flight.__dataclass_fields__ if name in given}
    if "overrides" not in named:
        return task, {}
    resolved = replace(Flight(**named), source=given["source"] or "swap-8").load()
    scenario = resolved.scenario
    if scenario.code and not allows_code:
        raise InputError(
            f"{next(iter(scenario.code))}: it names Python code, which the cluster's workers "
            "would run. If you trust it, add --allow-code"
        )
    if not given["source"]:  # a random arena, which the worker draws
        return task, {}
    built_there = {"library": scenario.library.model_copy(update={"file": None})}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = bundle(replace(resolved, scenario=scenario.model_copy(update=built_there)), folder)
        paths = (path for path in folder.rglob("*") if path.is_file())
        files = {str(path.relative_to(folder)): path.read_bytes() for path in paths}
    spelled_out = {"overrides": {}, "allow_code": allows_code}
    spelled_out |= {name: None for name in ("drones", "checkpoint") if name in given}
    return Task(task.name, given | spelled_out), files | {SCENARIO: text.encode()}


def _run(code: str, task: Task, files: Files) -> dict[str, Any]:
    """On a Dask worker. Each of its threads keeps a process, since flights share no process."""
    if code != whole_code():
        raise RunError("a worker that joined later has another version of swarmrt")
    if not (hasattr(_own, "worker") and _own.worker.process.poll() is None):
        _own.worker = Worker()
    with tempfile.TemporaryDirectory(prefix="swarmrt-") as name:
        folder, arguments = Path(name), dict(task.arguments)
        for file, content in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
        arguments |= {"source": str(folder / SCENARIO)} if files else {}
        arguments |= {"folder": str(folder / "run")} if arguments.get("folder") else {}
        _own.worker.give(None, Task(task.name, arguments))
        messages = itertools.chain.from_iterable(iter(_own.worker.receive, None))
        message = next(one for one in messages if "news" not in one)
    if _own.worker.process.poll() is not None:
        raise RunError(message["error"])
    return dict(message)
