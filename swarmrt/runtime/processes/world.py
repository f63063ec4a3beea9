"""The world process: flies a scenario with whichever hosts join it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import zmq

from swarmrt.library.tables import Library
from swarmrt.network.sockets import Context, Network, Socket
from swarmrt.results.folder import RECORDING, create_run_folder
from swarmrt.results.summary import Summary
from swarmrt.runtime.flight import OnProgress, fly
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.free_clock import FreeSwarm
from swarmrt.runtime.processes.linux import return_free_memory
from swarmrt.runtime.processes.swarm import ProcessSwarm
from swarmrt.runtime.signals import on_interrupt
from swarmrt.runtime.watchers import watchers_for
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation
from swarmrt.world.warm_up import warm_up_world


@dataclass(frozen=True)
class Joining:
    """How the world waits for its hosts."""

    timeout_s: float
    began_at: float  # the Unix time from which the start-up is counted
    on_listening: Callable[[], None] = lambda: None
    on_waiting: Callable[[str], None] = lambda _: None


@contextmanager
def provisional_folder(resolved: Resolved, out: Path | None) -> Iterator[Path]:
    """A run folder that is taken back if nothing flies, so that the same command can be retried."""
    existed = out is not None and out.is_dir()
    folder = create_run_folder(resolved, out)
    written = sorted(folder.rglob("*"), reverse=True) + ([] if existed else [folder])
    try:
        yield folder
    finally:
        if not (folder / RECORDING).exists():
            with suppress(OSError):
                for path in written:
                    (path.rmdir if path.is_dir() else path.unlink)()


def new_swarm(
    world: Simulation,
    library: Library,
    options: RunOptions,
    socket: Socket,
    note: Callable[[str], None],
) -> ProcessSwarm:
    if options.clock == "free":
        return FreeSwarm(world, library.spec, socket, note, options.pace)
    return ProcessSwarm(world, library.spec, socket, note)


def serve_world(
    resolved: Resolved,
    library: Library,
    options: RunOptions,
    folder: Path,
    network: Network,
    joining: Joining,
    on_progress: OnProgress,
    on_note: Callable[[str], None],
) -> Summary:
    world = Simulation(resolved, library)
    return_free_memory()  # sampling the surfaces takes several times what they then need
    with (
        ExitStack() as until_closed,
        Context() as context,
        network.bind(context, zmq.ROUTER, network.world) as socket,
    ):
        swarm = new_swarm(world, library, options, socket, on_note)
        try:
            with watchers_for(options, folder, swarm, network) as watchers:
                swarm.wait(0.5)  # brief the hosts first, so that they warm up at the same time
                warm_up_world(library, len(resolved.ids))
                # Not before, since compiling is slow to look up; and on through the farewell.
                until_closed.enter_context(on_interrupt(swarm.interrupt))
                joining.on_listening()
                swarm.assemble(joining.timeout_s, joining.began_at, joining.on_waiting)
                return fly(world, swarm, folder, options.pace, on_progress, watchers)
        finally:
            if not options.listen:
                swarm.dismiss()
