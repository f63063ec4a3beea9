"""Spreads tasks over worker processes."""

import itertools
import multiprocessing
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import pebble
import psutil

from swarmrt.cgroups import usable_cores
from swarmrt.errors import InputError, RunError
from swarmrt.experiments import worker

Json = dict[str, Any]
Tell = Callable[[Json], None]
# The key of a task, and what it has to tell.
OnNews = Callable[[str, Json], None]
DIED = "the worker process died"
_BROKEN = "a worker process ended before it could fly"
_POLL_S = 0.2


class Task(NamedTuple):
    name: str  # one of worker.TASKS
    arguments: Json


class Outcome(NamedTuple):
    key: str
    result: Json | None = None
    error: str | None = None
    read: Mapping[str, str] = {}  # the digests of the files that users' code has read, by path


class Cluster(NamedTuple):
    address: str  # of a Dask scheduler
    allows_code: bool


# How many processes on this machine, or which cluster.
Workers = int | Cluster


def worker_count(jobs: int | None) -> int:
    """The default is one for each core that this process may use."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: should be 1 or more, not {jobs}")
    return jobs or usable_cores()


class Pool:
    def __init__(self, size: int) -> None:
        pebble.CONSTS.term_timeout = worker.GRACE_S
        context = multiprocessing.get_context("spawn")
        self._size, self._news = size, context.SimpleQueue()
        self._pool = pebble.ProcessPool(size, 0, worker.begin, [self._news], context)

    def run(
        self, tasks: Mapping[str, Task], on_news: OnNews | None = None
    ) -> Generator[Outcome, None, None]:
        """Yield outcomes as they come. A worker that dies fails its task and is replaced."""
        waiting, pids = iter(tasks), dict[str, int]()
        running: dict[Future[Json], str] = {}
        while True:
            for key in itertools.islice(waiting, 2 * self._size - len(running)):
                if not self._pool.active:
                    raise RunError(_BROKEN)
                running[self._pool.schedule(worker.perform, (key, *tasks[key]))] = key
            if not running:
                return
            # pebble overlooks a worker that ends with exit code 0, and would wait for ever.
            gone = {key for key, pid in pids.items() if not psutil.pid_exists(pid)}
            done, _ = wait(running, _POLL_S, FIRST_COMPLETED)
            while not self._news.empty():
                key, news = self._news.get()
                if "pid" in news:
                    pids[key] = news["pid"]
                elif on_news:
                    on_news(key, news)
            for future, key in list(running.items()):
                if future in done or (key in gone and not done and future.cancel()):
                    del running[future]
                    pids.pop(key, None)
                    yield _outcome(key, future)

    def close(self) -> None:
        self._pool.stop()  # type: ignore[no-untyped-call]
        self._pool.join()
        self._news.close()


def run_tasks(
    tasks: Mapping[str, Task], jobs: int, on_news: OnNews | None = None
) -> Generator[Outcome, None, None]:
    if not (size := min(jobs, len(tasks))):
        return
    with open_pool(size) as pool:
        if size > 1:  # one compiles the kernels, and the others find them cached
            list(pool.run({"": Task("warm_up", {})}))
        yield from pool.run(tasks, on_news)


@contextmanager
def open_pool(size: int) -> Iterator[Pool]:
    """For tasks that come a few at a time: a worker takes seconds to start."""
    with _no_imports_from_cwd(), closing(Pool(size)) as pool:
        yield pool


@contextmanager
def _no_imports_from_cwd() -> Iterator[None]:
    """A spawned Python would take a user's signal.py, say, for the standard library's."""
    os.environ.setdefault(worker.SAFE_PATH, worker.__name__)
    try:
        yield
    finally:
        worker.unset_safe_path()


def _outcome(key: str, future: Future[Json]) -> Outcome:
    try:
        if not future.cancelled():
            return Outcome(key, **future.result())
        code = 0
    except pebble.ProcessExpired as death:
        code = death.exitcode
    except BrokenProcessPool:
        raise RunError(_BROKEN) from None
    return Outcome(key, error=f"{DIED} with exit code {code}")
