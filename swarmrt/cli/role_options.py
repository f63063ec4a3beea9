"""The options that the roles share. Each has a variable, for orchestrators."""

from pathlib import Path
from typing import Annotated, Any

import typer

TIMEOUT_S = 300.0
LOOPBACK = "127.0.0.1"


def switch(variable: str, names: str, help: str) -> Any:
    return typer.Option(names, envvar=f"SWARMRT_{variable}", help=help)


def option(variable: str, metavar: str, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, envvar=f"SWARMRT_{variable}", metavar=metavar, help=help, **more)


Listen = Annotated[
    str, option("LISTEN", "IP[:PORT]", "Takes the next port too. Beyond loopback it needs keys.")
]
World = Annotated[str, option("WORLD", "HOST[:PORT]", "Where the world listens.")]
KeysPath = Annotated[Path | None, option("KEYS", "PATH", "A folder or file of `swarmrt keys`.")]
Name = Annotated[str | None, option("NAME", "TEXT", "For messages. Default: the host name.")]
Patience = Annotated[float, option("TIMEOUT", "S", "How long the world may be silent.")]
ReadyFile = Annotated[
    Path | None, option("READY_FILE", "FILE", "Exists while this role is ready: a health check.")
]
AllowCode = Annotated[
    bool, switch("ALLOW_CODE", "--allow-code", "Trust the Python code that the scenario names.")
]
