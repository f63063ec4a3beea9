"""`swarmrt explain`."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    drone: Annotated[
        int | None, typer.Option(metavar="ID", help="Tell this drone's flight, span by span.")
    ] = None,
    from_s: Annotated[
        float, typer.Option("--from", metavar="SECONDS", help="With --drone: skip earlier spans.")
    ] = 0.0,
    to_s: Annotated[
        float | None,
        typer.Option("--to", metavar="SECONDS", help="With --drone: skip later spans."),
    ] = None,
    waits: Annotated[int, typer.Option(metavar="N", min=1, help="How many waits to list.")] = 5,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Tell why drones waited or collided, and follow each wait to its root cause."""
    from swarmrt.explain import tell
    from swarmrt.explain.spans import span_of
    from swarmrt.explain.story import Story
    from swarmrt.results.reader import RunFolder
    from swarmrt.results.wording import name_drones

    folder, until_s = RunFolder(run), math.inf if to_s is None else to_s
    if drone is None and (from_s or to_s is not None):
        raise InputError("--from and --to choose among one drone's spans, so they need --drone")
    if not from_s <= until_s:
        raise InputError("--from and --to have to be times, and --from the earlier one")
    if drone is not None and drone not in (ids := folder.recording.ids):
        raise InputError(f"{run}: there is no drone with id {drone}; it has {name_drones(ids)}")
    story = Story(folder)
    if from_s > story.end_s:
        raise InputError(f"--from: the recording ends at {story.end_s:g} s")
    if drone is None:
        print(json.dumps(tell.run_json(story, waits)) if as_json else tell.run_text(story, waits))
    else:
        phases = [
            one for one in story.phases[drone] if one.to_s >= from_s and one.from_s <= until_s
        ]
        spans = (span_of(story, drone, phase)._asdict() for phase in phases)
        print(json.dumps(list(spans)) if as_json else tell.drone_text(story, drone, phases, waits))
    if folder.warning:
        print(f"swarmrt: warning: {folder.warning}", file=sys.stderr)
