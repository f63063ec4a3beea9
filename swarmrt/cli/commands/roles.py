"""`swarmrt broker` and `agents`: the hosts of a swarm that spans machines."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.cli.role_options import (
    LOOPBACK,
    TIMEOUT_S,
    AllowCode,
    KeysPath,
    Listen,
    Name,
    Patience,
    ReadyFile,
    World,
    option,
    switch,
)
from swarmrt.errors import InputError

Stay = Annotated[
    bool, switch("STAY", "--stay", "After a run, wait for the next world, however long.")
]


def register(app: typer.Typer) -> None:
    for command in (broker, agents):
        app.command()(command)


def broker(
    world: World = LOOPBACK,
    listen: Listen = LOOPBACK,
    keys: KeysPath = None,
    name: Name = None,
    timeout: Patience = TIMEOUT_S,
    ready_file: ReadyFile = None,
    stay: Stay = False,
) -> None:
    """Run the radio of a swarm that spans machines."""
    from swarmrt.network import addresses
    from swarmrt.runtime.processes import service

    with service.service("broker", ready_file, stopped=0) as set_ready:
        own = addresses.parse_address(listen, addresses.BROKER_PORT, "--listen", listens=True)
        config = service.host_config("broker", world, own, keys, name, timeout)
        service.check_ports(own)
        service.serve_host("broker", replace(config, on_ready=set_ready), stay)


def agents(
    count: Annotated[int, option("COUNT", "N", "How many drones it can fly.", min=1, max=10**6)],
    world: World = LOOPBACK,
    broker: Annotated[str, option("BROKER", "HOST[:PORT]", "Where the broker listens.")] = LOOPBACK,
    keys: KeysPath = None,
    library: Annotated[
        Path | None, option("LIBRARY", "FILE", "Is checked and used. Default: build and cache.")
    ] = None,
    name: Name = None,
    timeout: Patience = TIMEOUT_S,
    ready_file: ReadyFile = None,
    allow_code: AllowCode = False,
    record_inputs: Annotated[
        Path | None, option("RECORD_INPUTS", "DIR", "A new folder for what its drones are told.")
    ] = None,
    stay: Stay = False,
) -> None:
    """Fly the drones that the world gives this machine, a process for each."""
    from swarmrt.network import addresses
    from swarmrt.runtime.processes import service

    with service.service("agents", ready_file, stopped=0) as set_ready:
        from swarmrt.library.file import open_library
        from swarmrt.results.folder import refuse_if_used
        from swarmrt.runtime.processes.limits import check_processes

        radio = addresses.parse_address(broker, addresses.BROKER_PORT, "--broker")
        config = service.host_config("agents", world, radio, keys, name, timeout)
        check_processes(count, config.network.io_threads)
        if library:
            open_library(library)
            config = replace(config, library_file=str(library))
        if record_inputs and stay:
            raise InputError("--record-inputs: its folder holds one run, so leave out --stay")
        if record_inputs:
            refuse_if_used(record_inputs)
            config = replace(config, inputs_folder=str(record_inputs))
        config = replace(config, capacity=count, allow_code=allow_code, on_ready=set_ready)
        service.serve_host("agents", config, stay)
