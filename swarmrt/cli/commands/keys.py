"""`swarmrt keys`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(keys)


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets a folder for each role.")],
    agents: Annotated[
        int,
        typer.Option(metavar="N", min=1, max=1000, help="Agent keys. Hosts can also share one."),
    ] = 1,
) -> None:
    """Make the keys that a swarm needs to span machines. An existing set is kept."""
    from swarmrt.network.keys import has_keys, make_keys

    if has_keys(folder, agents):
        print(f"{folder} already holds a set of keys, which is kept.")
        return
    print(*make_keys(folder, agents), sep="\n")
    print("Give each machine the file of its own role only, and name it with --keys.")
