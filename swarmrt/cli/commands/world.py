"""`swarmrt world`: a flight or a soak, on hosts that others start."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swarmrt.cli import experiment
from swarmrt.cli.options import (
    CLOCK_HELP,
    JUNIT_HELP,
    METRICS_HELP,
    Clock,
    scenario_from_options,
    with_metrics,
)
from swarmrt.cli.role_options import (
    LOOPBACK,
    TIMEOUT_S,
    AllowCode,
    KeysPath,
    Listen,
    ReadyFile,
    option,
    switch,
)
from swarmrt.errors import InputError, RunError
from swarmrt.extras import check_installed

if TYPE_CHECKING:
    from swarmrt.network.sockets import Network
    from swarmrt.runtime.options import RunOptions
    from swarmrt.scenario.resolve import Resolved


def register(app: typer.Typer) -> None:
    app.command()(world)


def world(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            envvar="SWARMRT_SCENARIO",
            help="A TOML file, or a name from `swarmrt list`.",
        ),
    ],
    out: Annotated[
        Path | None, option("OUT", "DIR", "A new run folder. Default: under runs/.")
    ] = None,
    seed: Annotated[int | None, option("SEED", "N", "Replaces the scenario's seed.")] = None,
    drones: Annotated[int | None, option("DRONES", "N", "How many drones fly.")] = None,
    duration: Annotated[float | None, option("DURATION", "S", "Simulated seconds at most.")] = None,
    speed: Annotated[
        float, option("SPEED", "X", "Times real time; 0 is as fast as possible.")
    ] = 1.0,
    clock: Annotated[Clock, option("CLOCK", "lockstep|free", CLOCK_HELP)] = Clock.lockstep,
    overrides: Annotated[
        list[str] | None,
        option("SET", "SECTION.KEY=VALUE", "Replaces a key. Can be repeated.", "--set"),
    ] = None,
    listen: Listen = LOOPBACK,
    keys: KeysPath = None,
    timeout: Annotated[
        float, option("TIMEOUT", "S", "How long the hosts may take to join.")
    ] = TIMEOUT_S,
    ready_file: ReadyFile = None,
    allow_code: AllowCode = False,
    metrics: Annotated[str | None, option("METRICS", "[IP:]PORT", METRICS_HELP)] = None,
    view: Annotated[
        str | None,
        option("VIEW", "[IP:]PORT", "Serve the live view there. Without an IP, on loopback."),
    ] = None,
    report: Annotated[
        bool, switch("REPORT", "--report/--no-report", "Write report.html after the flight.")
    ] = True,
    rounds: Annotated[
        int | None, option("ROUNDS", "N", "Fly a soak of so many rounds, from --seed on.", min=1)
    ] = None,
    faults: Annotated[
        int, option("FAULTS", "N", "Random passing faults in each round.", min=0, max=900)
    ] = 0,
    dismiss: Annotated[
        bool, switch("DISMISS", "--dismiss", "If nothing can be flown, end the hosts that wait.")
    ] = False,
    junit: Annotated[Path | None, option("JUNIT", "FILE", JUNIT_HELP)] = None,
) -> None:
    """Run the world of a swarm that spans machines: it flies once a broker and agents join."""
    from swarmrt.runtime.processes import service

    with service.service("world", ready_file, stopped=130) as set_ready:
        from swarmrt.network import addresses
        from swarmrt.network.sockets import Network

        began_at = time.time()
        service.check_timeout(timeout)
        address = addresses.parse_address(listen, addresses.WORLD_PORT, "--listen", listens=True)
        network = Network(address.endpoint(), keys=service.await_keys(keys, "world", timeout))
        service.check_ports(address)

        from swarmrt.control.desk import open_desk
        from swarmrt.runtime.options import RunOptions
        from swarmrt.runtime.processes.dismissal import dismiss_hosts

        def announce() -> None:
            service.note(f"listening on {network.world} for a broker and agents")
            set_ready(True)

        try:
            how = RunOptions(speed=speed, clock=clock.value, join_timeout_s=timeout)
            how = how.watched_by(open_desk, address.endpoint(1))
            how = _with_view(with_metrics(how, metrics), view)
            if rounds is None:
                if faults:
                    raise InputError("--faults: they are drawn for a soak, so give --rounds too")
                resolved = scenario_from_options(
                    scenario, seed, drones, duration, overrides, allow_code
                )
                code = _fly(resolved, how, out, network, began_at, announce, report, junit)
                raise typer.Exit(code)

            from swarmrt.experiments.flights import seed_range
            from swarmrt.experiments.soak import round_of, soak

            round_s = float(experiment.ROUND_S) if duration is None else duration
            base = round_of(scenario, round_s, overrides, drones, allow_code)
            seeds = seed_range(1 if seed is None else seed, rounds, "--rounds")
            announce()
            how = replace(how, listen=network.world, keys=str(keys or ""))
            results = soak(base, seeds, how, 1, out, faults, junit)
        except (InputError, RunError, OSError) as error:
            service.ignore_signals()
            if dismiss:
                service.note(f"ending the hosts that wait, since nothing can be flown: {error}")
                dismiss_hosts(network)
            raise
        service.ignore_signals()
        if dismiss or not results.errors:  # otherwise the same command can go on with them
            dismiss_hosts(network)
        experiment.finish(results)


def _with_view(how: "RunOptions", address: str | None) -> "RunOptions":
    if not address:
        return how
    from swarmrt.network.addresses import check_port
    from swarmrt.view.launch import open_view

    check_installed("viser", "view")
    check_port(address, "--view")
    return how.watched_by(open_view, address)


def _fly(
    resolved: "Resolved",
    how: "RunOptions",
    out: Path | None,
    network: "Network",
    began_at: float,
    on_listening: Callable[[], None],
    report: bool,
    junit: Path | None,
) -> int:
    """Return the exit code."""
    from swarmrt.cli.display import ProgressDisplay, describe_result, leave_report
    from swarmrt.results.folder import refuse_if_used
    from swarmrt.results.junit import check_junit, noting_errors, write_run
    from swarmrt.results.outcome import outcome_of
    from swarmrt.runtime.launch import library_for
    from swarmrt.runtime.processes import service
    from swarmrt.runtime.processes.limits import check_connections
    from swarmrt.runtime.processes.world import Joining, provisional_folder, serve_world
    from swarmrt.scenario.expectations import check_engine
    from swarmrt.scenario.spacing import check_room

    check_connections(len(resolved.ids))
    check_room(resolved)
    check_engine(resolved.scenario, how.engine, how.clock)
    check_junit(junit)
    if out:  # before an earlier run's JUnit file is taken away
        refuse_if_used(out)
    library = library_for(resolved)
    joining = Joining(how.join_timeout_s, began_at, on_listening, service.note)
    with (
        noting_errors(junit, resolved.scenario.name, out),
        provisional_folder(resolved, out) as folder,
        ProgressDisplay() as display,
    ):
        summary = serve_world(
            resolved, library, how, folder, network, joining, display.update, display.note
        )
        service.ignore_signals()
    print(describe_result(summary, folder), flush=True)
    if report:
        leave_report(summary, folder)
    write_run(junit, summary)
    return outcome_of(summary).exit_code
