"""`swarmrt ctl`."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.errors import InputError


class Command(StrEnum):
    status = "status"
    goal = "goal"
    inject = "inject"
    end = "end"
    stop = "stop"


def register(app: typer.Typer) -> None:
    # A coordinate may start with a minus sign.
    app.command(context_settings={"ignore_unknown_options": True})(ctl)


def ctl(
    run: Annotated[
        str, typer.Argument(metavar="RUN", help="A run folder, or a world's tcp://HOST:PORT.")
    ],
    command: Annotated[Command, typer.Argument(metavar="COMMAND", help="One of the above.")],
    words: Annotated[list[str] | None, typer.Argument(metavar="WORD", hidden=True)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for the run to answer.")
    ] = 30.0,
    keys: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="SWARMRT_KEYS", help="The keys for a TCP address."),
    ] = None,
) -> None:
    """Look at a run in flight, give a drone a new goal, inject or end a fault, or stop it.

    \b
    swarmrt ctl RUN status
    swarmrt ctl RUN goal ID X,Y,Z [X,Y,Z]...
    swarmrt ctl RUN inject KIND [KEY=VALUE]...   such as: kill drones=3,4 duration=2
    swarmrt ctl RUN end FAULT_ID                 `inject` and `status` show the ids
    swarmrt ctl RUN stop
    """
    from swarmrt.control import protocol
    from swarmrt.control.client import Remote
    from swarmrt.control.words import describe_answer, read_request

    if not 0 < timeout < math.inf:
        raise InputError(f"--timeout: should be a number above 0, not {timeout}")
    request = read_request(command.value, words or [])
    if run.startswith("tcp://"):
        remote = Remote.at_address(run, keys, timeout)
    else:
        remote = Remote.of_run(Path(run), timeout)
    answer = remote.ask(request)
    if as_json:
        print(json.dumps({"format": protocol.FORMAT} | answer, indent=2))
    else:
        print(describe_answer(command.value, answer))
