"""The world as the launcher's child. It reports to the launcher in lines of JSON."""

import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError, RunError
from swarmrt.network.keys import WORLD, load_keys
from swarmrt.network.sockets import Network
from swarmrt.results.folder import SCENARIO
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.world import Joining, serve_world
from swarmrt.scenario.load import load_scenario


def main(network: Network, folder: str, options: dict[str, Any], began_at: float) -> None:
    # What a user's vehicle prints goes to standard error, where it cannot garble a line.
    channel = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def tell_launcher(**message: Any) -> None:
        with suppress(BrokenPipeError):  # the launcher is dead, and a signal is on its way
            os.write(channel, json.dumps(message).encode() + b"\n")

    def note(text: str) -> None:
        tell_launcher(note=text)

    resolved = load_scenario(Path(folder) / SCENARIO, allow_code=True)  # the launcher asked
    how = RunOptions(**options)
    try:
        joining = Joining(how.join_timeout_s, began_at)
        if how.listen:
            network = Network(
                how.listen, keys=load_keys(Path(how.keys), WORLD) if how.keys else None
            )
            joining = replace(joining, on_waiting=note)
        serve_world(
            resolved,
            library_for(resolved),
            how,
            Path(folder),
            network,
            joining,
            lambda progress: tell_launcher(progress=asdict(progress)),
            note,
        )
    except (InputError, RunError) as error:
        tell_launcher(failure=str(error))
        sys.exit(1)
