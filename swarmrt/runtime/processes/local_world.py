"""The world as the launcher's child. It reports to the launcher in lines of JSON."""

import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from swarmrt.network.sockets import Network
from swarmrt.results.folder import SCENARIO
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.world import Joining, serve_world
from swarmrt.scenario.load import load_scenario

_JOIN_TIMEOUT_S = 600.0


def main(network: Network, folder: str, options: dict[str, Any], began_at: float) -> None:
    resolved = load_scenario(Path(folder) / SCENARIO, allow_code=True)  # the launcher asked
    serve_world(
        resolved,
        library_for(resolved),
        RunOptions(**options),
        Path(folder),
        network,
        Joining(_JOIN_TIMEOUT_S, began_at),
        lambda progress: tell_launcher(progress=asdict(progress)),
        lambda text: tell_launcher(note=text),
    )


def tell_launcher(**message: Any) -> None:
    with suppress(BrokenPipeError):  # the launcher is dead, and a signal is on its way
        os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")
