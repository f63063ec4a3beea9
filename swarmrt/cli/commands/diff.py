"""`swarmrt diff`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(diff)


def diff(
    old: Annotated[
        Path, typer.Argument(metavar="OLD", help="The folder of a run, a sweep or a soak.")
    ],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="Another of the same kind.")],
) -> None:
    """Say what differs between two runs, sweeps or soaks, and what got worse.

    It exits with 1 if NEW is worse.
    """
    from swarmrt.experiments.diff import diff
    from swarmrt.experiments.stored import read_flown

    found = diff(read_flown(old), read_flown(new))
    print(found.text, flush=True)
    raise typer.Exit(int(bool(found.worse)))
