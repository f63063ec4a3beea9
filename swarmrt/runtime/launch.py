"""Runs a scenario on this machine, on either engine."""

from collections.abc import Callable, Sequence
from pathlib import Path

from swarmrt.library.cache import load_library
from swarmrt.library.tables import Library
from swarmrt.network.sockets import Network
from swarmrt.pilot.inputs import INPUTS
from swarmrt.pilot.warm_up import try_users_code, warm_up_pilot
from swarmrt.radio.model import warm_up_radio
from swarmrt.results.folder import SCENARIO, create_run_folder, refuse_if_used
from swarmrt.results.summary import Summary
from swarmrt.runtime.first_start import compile_kernels
from swarmrt.runtime.flight import OnProgress, Watcher, fly
from swarmrt.runtime.inline import InlineSwarm
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.launcher import run_processes
from swarmrt.runtime.processes.limits import check_connections, check_processes
from swarmrt.runtime.processes.linux import require_linux
from swarmrt.runtime.signals import on_interrupt
from swarmrt.runtime.watchers import watchers_for
from swarmrt.scenario.derived import library_spec, pilot_settings
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.spacing import check_room
from swarmrt.world.simulation import Simulation
from swarmrt.world.vehicles.models import try_vehicles
from swarmrt.world.warm_up import warm_up_world


def library_for(resolved: Resolved) -> Library:
    return load_library(library_spec(resolved.scenario), resolved.library_file)


def prepare_run(resolved: Resolved, options: RunOptions, folder: Path | None) -> Path:
    """Make the run folder, once nothing is left that could refuse the run."""
    if folder:
        refuse_if_used(folder)
    if options.engine == "processes":
        require_linux()
        check_connections(len(resolved.ids))
        if not options.listen:
            check_processes(len(resolved.ids))
    check_room(resolved)
    try_users_code(pilot_settings(resolved.scenario), library_for(resolved))
    try_vehicles(resolved.scenario)
    return create_run_folder(resolved, folder)


def run_scenario(
    resolved: Resolved,
    options: RunOptions,
    folder: Path,
    on_progress: OnProgress | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Summary:
    """Fly into a folder from `prepare_run`. Ctrl-C ends the flight, and the summary says so."""
    compile_kernels(folder / SCENARIO)
    if options.engine == "processes":
        return run_processes(resolved, options, folder, on_progress or _ignore, on_note or _ignore)
    world, swarm = prepare_inline(resolved, folder / INPUTS if options.record_inputs else None)
    with watchers_for(options, folder, swarm, Network()) as watchers, on_interrupt(swarm.interrupt):
        return fly(world, swarm, folder, options.pace, on_progress, watchers)


def fly_unrecorded(resolved: Resolved, watchers: Sequence[Watcher] = ()) -> Summary:
    """One inline flight that leaves no files, for experiments of many flights."""
    return fly(*prepare_inline(resolved), None, 0.0, None, watchers)


def fly_untimed(resolved: Resolved, watchers: Sequence[Watcher]) -> Summary:
    """The same without the warm-up: kernels load in flight, which spoils the summary's timings."""
    library = library_for(resolved)
    world = Simulation(resolved, library)
    world.audit_plans(library)
    try_users_code(world.settings, library)
    return fly(world, InlineSwarm(world, library, None), None, 0.0, None, watchers)


def prepare_inline(
    resolved: Resolved, inputs_folder: Path | None = None
) -> tuple[Simulation, InlineSwarm]:
    library = library_for(resolved)
    world = Simulation(resolved, library)
    world.audit_plans(library)
    warm_up_world(library, len(resolved.ids))
    warm_up_radio()
    warm_up_pilot(world.settings, library)
    return world, InlineSwarm(world, library, inputs_folder)


def _ignore(_: object) -> None:
    pass
