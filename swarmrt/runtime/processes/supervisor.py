"""A host: joins the world, then forks, pauses and kills its children as it is ordered to."""

import gc
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import NoReturn

from swarmrt.errors import InputError, RunError, WireError
from swarmrt.network.link import WorldLink
from swarmrt.network.sockets import Context, Network, is_readable, offer
from swarmrt.runtime.processes.linux import end_with_parent
from swarmrt.runtime.processes.orders import (
    HEARTBEAT_S,
    VERSION,
    Brief,
    Child,
    Farewell,
    HostStatus,
    Order,
    decode_instruction,
)
from swarmrt.runtime.processes.password import read_password
from swarmrt.startup import USUAL_THRESHOLDS
from swarmrt.text import printable

# A brief that cannot be answered may be the last of a world that has died. Not for this long.
_STALE_S = 2.0
# Gets ready for a brief, and returns what each child runs.
Prepare = Callable[[Brief], Callable[[Child], None]]


@dataclass(frozen=True)
class HostConfig:
    network: Network
    name: str
    capacity: int = 1
    library_file: str | None = None
    inputs_folder: str | None = None
    # Whether it runs the cost terms that the world names.
    allow_code: bool = False
    # How long the world may be silent, before the start or in flight.
    patience_s: float = 300.0
    on_note: Callable[[str], None] = lambda _: None
    # Told whether the world has accepted this host, and still answers.
    on_ready: Callable[[bool], None] = lambda _: None


@dataclass
class _Process:
    pid: int
    paused: bool = False


class Supervisor:
    def __init__(self, role: str, config: HostConfig, prepare: Prepare) -> None:
        self._role, self._config, self._prepare = role, config, prepare
        self._run_child: Callable[[Child], None] | None = None
        self._library, self._run, self._obeyed = "", "", 0
        self._is_ready, self._told_at = False, -math.inf
        self._children: dict[bytes, _Process] = {}
        self._crashed: set[bytes] = set()
        self._shut_out_at: dict[str, float] = {}

    def serve(self) -> None:
        """Return when the run is over. However this ends, no child outlives it."""
        config = self._config
        with (
            Context() as context,
            closing(WorldLink(context, config.network, config.patience_s, config.on_note)) as link,
        ):
            self._link = link
            try:
                self._follow_world()
            finally:
                self._kill(set(self._children))

    def _follow_world(self) -> None:
        link = self._link
        while True:
            link.socket.poll(50)
            news = self._reap()
            while is_readable(link.socket):
                try:
                    instruction = decode_instruction(link.socket.recv())
                except WireError:
                    continue
                if isinstance(instruction, Farewell):
                    if instruction.refusal:
                        raise InputError(f"the world refused this host: {instruction.refusal}")
                    return
                news |= self._obey(instruction)
                link.heard()
                self._set_ready(isinstance(instruction, Order))
            link.check()
            self._set_ready(self._is_ready and not link.is_silent)
            self._tell(news)

    def _set_ready(self, is_ready: bool) -> None:
        if is_ready != self._is_ready:
            self._is_ready = is_ready
            self._config.on_ready(is_ready)
            if is_ready:
                self._config.on_note(f"joined the world at {self._config.network.world}")

    def _tell(self, has_news: bool = False) -> None:
        """Also called between forks and kills, which on a busy machine outlast a heartbeat."""
        if not has_news and time.monotonic() < self._told_at + HEARTBEAT_S:
            return
        self._told_at = time.monotonic()
        name, capacity = self._config.name, self._config.capacity
        progress = (self._library, self._obeyed, sorted(self._crashed), self._run)
        offer(
            self._link.socket, HostStatus(VERSION, self._role, name, capacity, *progress).encode()
        )

    def _obey(self, instruction: Brief | Order) -> bool:
        """Return whether there is anything new to tell."""
        if isinstance(instruction, Brief):
            if (run := self._pass_for(instruction)) in (None, self._run):
                return False
            self._kill(set(self._children))
            self._run_child = self._prepare(instruction)
            self._library, self._run = instruction.library.key, str(run)
            # A child's collector would write to every object, and so copy all that is shared.
            gc.collect()
            gc.freeze()
            gc.set_threshold(*USUAL_THRESHOLDS)
            return True
        if instruction.children is None or instruction.number == self._obeyed:
            return False
        wanted = {child.token for child in instruction.children}
        self._kill(self._children.keys() - wanted)
        self._crashed &= wanted
        for child in instruction.children:
            if child.token in self._crashed:
                continue
            if child.token not in self._children:
                self._children[child.token] = _Process(self._fork(child))
                self._tell()
            process = self._children[child.token]
            if process.paused != child.paused:
                os.kill(process.pid, signal.SIGSTOP if child.paused else signal.SIGCONT)
                process.paused = child.paused
        self._obeyed = instruction.number
        return True

    def _pass_for(self, brief: Brief) -> str | None:
        password = read_password(brief.password_file) if brief.password_file else ""
        if password is not None:
            return brief.run + password
        now = time.monotonic()
        if now > self._shut_out_at.setdefault(brief.run, now) + _STALE_S:
            raise InputError(
                "the world has no keys, so it takes only hosts of its own user, machine and "
                "container; make keys with `swarmrt keys DIR`, and give --keys to every role"
            )
        return None

    def _fork(self, child: Child) -> int:
        parent = os.getpid()
        try:
            pid = os.fork()
        except OSError as error:
            raise RunError(f"cannot start another process: {error.strerror}") from None
        if pid == 0:
            self._become(child, parent)
        return pid

    def _become(self, child: Child, parent: int) -> NoReturn:
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            # Ctrl-C and a hang-up reach a whole process group, and are the host's to handle.
            for number in (signal.SIGINT, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            end_with_parent(parent, signal.SIGKILL)
            # The host's connection must not stay open in its children. A file may hold their map.
            for descriptor in map(int, os.listdir("/proc/self/fd")):
                if descriptor > 2 and not os.path.isfile(descriptor):
                    os.closerange(descriptor, descriptor + 1)
            if self._run_child:
                self._run_child(child)
        except (InputError, RunError) as error:
            print(printable(f"swarmrt: {error}"), file=sys.stderr, flush=True)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _reap(self) -> bool:
        """Note the children that died unbidden; return whether there are any."""
        ended: set[bytes] = set()
        while len(ended) < len(self._children) and (pid := os.waitpid(-1, os.WNOHANG)[0]):
            ended |= {token for token, process in self._children.items() if process.pid == pid}
        for token in ended:
            del self._children[token]
        self._crashed |= ended
        return bool(ended)

    def _kill(self, tokens: set[bytes]) -> None:
        pids = [self._children.pop(token).pid for token in tokens]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)
            self._tell()
