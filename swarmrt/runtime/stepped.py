"""Opens a flight that the calling program steps. On either engine, the world is in its process."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import zmq

from swarmrt.errors import RunError
from swarmrt.network.sockets import Context, Network
from swarmrt.pilot.inputs import INPUTS
from swarmrt.runtime.flight import Loop
from swarmrt.runtime.launch import library_for, prepare_inline
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.launcher import Launcher, host_configs, socket_folder
from swarmrt.runtime.processes.world import new_swarm
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation
from swarmrt.world.warm_up import warm_up_world

# The world is silent between two steps, for as long as the program likes. Hosts end with it.
_HOSTS_PATIENCE_S = float("inf")


@contextmanager
def open_stepped(resolved: Resolved, options: RunOptions, folder: Path) -> Iterator[Loop]:
    """The loop is before its countdown. Finish it before leaving, which ends the processes."""
    if options.engine == "inline":
        world, swarm = prepare_inline(resolved, folder / INPUTS if options.record_inputs else None)
        world.hand_over()
        yield Loop(world, swarm, folder, options.pace)
    else:
        with ExitStack() as stack:
            yield _with_processes(resolved, options, folder, stack)


def _with_processes(
    resolved: Resolved, options: RunOptions, folder: Path, stack: ExitStack
) -> Loop:
    began_at, sockets = time.time(), stack.enter_context(socket_folder())
    configs = host_configs(resolved, options, folder)
    for config in configs.values():
        config["patience_s"] = _HOSTS_PATIENCE_S
    launcher = Launcher(configs, sockets, _ignore)
    stack.callback(launcher.stop_all)
    launcher.start_all()

    def check_hosts(_: object = None) -> None:
        launcher.replace_dead_hosts()
        if launcher.failure:
            raise RunError(f"{launcher.failure}; what was recorded is in {folder}")

    library, network = library_for(resolved), Network.in_folder(Path(sockets))
    world = Simulation(resolved, library)
    world.hand_over()
    context = stack.enter_context(Context())
    socket = stack.enter_context(network.bind(context, zmq.ROUTER, network.world))
    swarm = new_swarm(world, library, options, socket, _ignore)
    warm_up_world(library, len(resolved.ids))
    swarm.assemble(options.join_timeout_s, began_at, _ignore, check_hosts)
    return Loop(world, swarm, folder, options.pace, [check_hosts])


def _ignore(_: str) -> None:
    """What the command line would print as notes is among the events too."""
