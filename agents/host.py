"""The fork server: maps the library and loads the kernels once, for all of its drones."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import uvloop

from swarmrt.errors import InputError
from swarmrt.kernels.direct import trust_types
from swarmrt.library.cache import load_library
from swarmrt.network.keys import AGENTS
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol.wire import decode_frame, encode_frame
from swarmrt.runtime.processes.orders import Brief, Child
from swarmrt.runtime.processes.supervisor import HostConfig, Supervisor
from swarmrt.runtime.processes.wake import warm_up_wake

from .drone import fly_drone


def serve_agents(config: HostConfig) -> None:
    def prepare(brief: Brief) -> Callable[[Child], None]:
        if brief.settings.code and not config.allow_code:
            raise InputError(
                f"the world wants this host to run the code of {', '.join(brief.settings.code)}; "
                "if you trust it, add --allow-code"
            )
        file = Path(config.library_file) if config.library_file else None
        library = load_library(brief.library, file)
        decode_frame(encode_frame(warm_up_pilot(brief.settings, library), False), library.timing)
        warm_up_wake(Pilot(0, replace(brief.settings, own_planner=""), library))
        trust_types()
        uvloop.run(asyncio.sleep(0))  # its first run imports and sets up what drones then share
        is_plain = not (brief.settings.own_planner or config.inputs_folder)
        pilot = Pilot(0, brief.settings, library) if is_plain else None
        return partial(fly_drone, config, brief, library, pilot)

    Supervisor(AGENTS, config, prepare).serve()
