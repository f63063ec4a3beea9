"""The world process: flies a scenario with whichever hosts join it."""

from collections.abc import Callable
from pathlib import Path

import zmq

from swarmrt.library.tables import Library
from swarmrt.results.summary import Summary
from swarmrt.runtime.flight import OnProgress, fly
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.network import Context, Network
from swarmrt.runtime.processes.swarm import ProcessSwarm
from swarmrt.runtime.signals import on_interrupt
from swarmrt.runtime.watchers import watchers_for
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation
from swarmrt.world.warm_up import warm_up_world


def serve_world(
    resolved: Resolved,
    library: Library,
    options: RunOptions,
    folder: Path,
    network: Network,
    join_timeout_s: float,
    began_at: float,
    on_progress: OnProgress,
    on_note: Callable[[str], None],
) -> Summary:
    """`began_at` is the Unix time from which the start-up is counted."""
    world = Simulation(resolved, library)
    with Context() as context, network.bind(context, zmq.ROUTER, network.world) as socket:
        swarm = ProcessSwarm(world, library.spec, socket, on_note)
        try:
            with watchers_for(options) as watchers, on_interrupt(swarm.interrupt):
                swarm.wait(0.5)  # brief the hosts first, so that they warm up at the same time
                warm_up_world(library)
                swarm.assemble(join_timeout_s, began_at)
                return fly(world, swarm, folder, options.pace, on_progress, watchers)
        finally:
            swarm.dismiss()
