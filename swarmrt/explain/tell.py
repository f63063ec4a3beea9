"""What `swarmrt explain` prints, as text and as JSON."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tabulate import tabulate

from swarmrt.explain.collisions import Collision, collisions_of
from swarmrt.explain.spans import span_of
from swarmrt.explain.story import Phase, Story, name_place
from swarmrt.explain.waits import LEAST_WAIT_S, Wait, longest_waits
from swarmrt.results.wording import counted, name_drones
from swarmrt.text import printable_line

_OLDER = "This recording is older and has no states, so only its positions and events are told."


def run_text(story: Story, most: int) -> str:
    lines = [f"{counted(len(story.ids), 'drone')} flew for {story.end_s:g} s."]
    lines += [] if story.has_states else [_OLDER]
    for collision in (collisions := collisions_of(story)):
        lines += ["", *_collision_lines(collision)]
    if untold := len(story.events_by_kind.get("collision", [])) - len(collisions):
        lines += ["", f"The recording has {counted(untold, 'more collision')}."]
    return "\n".join([*lines, "", *_wait_lines(longest_waits(story, story.ids), most)])


def drone_text(story: Story, drone: int, phases: list[Phase], most: int) -> str:
    rows = []
    for phase in phases:
        span, margin = span_of(story, drone, phase), f"{phase.margin_m:.3f}"
        row = f"{span.from_s:.2f}", f"{span.to_s:.2f}", span.state, margin, span.because
        rows.append(row if phase.margin_m else (*row[:3], "", row[4]))
    lines = _table(rows, ("from s", "to s", "state", "margin m", "because"))
    lines = lines if story.has_states else [_OLDER, "", *lines]
    for collision in collisions_of(story):
        lines += ["", *_collision_lines(collision)] if drone in collision.drones else []
    return "\n".join([*lines, "", *_wait_lines(longest_waits(story, [drone]), most)])


def run_json(story: Story, most: int) -> dict[str, Any]:
    waits = [
        {
            "drone": wait.drone,
            "from_s": wait.from_s,
            "to_s": wait.to_s,
            "chain": [{"drone": one[0]} | span_of(story, *one)._asdict() for one in wait.chain],
            "root": wait.root._asdict(),
            "also": [{"drone": one[0], "from_s": one[1], "to_s": one[2]} for one in others],
        }
        for wait, *others in longest_waits(story, story.ids)[:most]
    ]
    collisions = [
        collision._asdict()
        | {
            "moments": [moment._asdict() for moment in collision.moments],
            "spans": {
                drone: [span._asdict() for span in spans]
                for drone, spans in collision.spans.items()
            },
        }
        for collision in collisions_of(story)
    ]
    return {"waits": waits, "collisions": collisions}


def _wait_lines(groups: list[list[Wait]], most: int) -> Iterator[str]:
    if not groups:
        yield f"There was no wait of {LEAST_WAIT_S:g} s or more."
        return
    yield "The longest waits, one for each root:"
    for number, (wait, *others) in enumerate(groups[:most], 1):
        yield ""
        yield (
            f"{number}. Drone {wait.drone}, for {wait.to_s - wait.from_s:.1f} s "
            f"from {wait.from_s:.1f} s to {wait.to_s:.1f} s"
        )
        for link, (drone, phase) in enumerate(wait.chain):
            when = "" if link else f" from {phase.from_s:.1f} s to {phase.to_s:.1f} s"
            yield printable_line(f"   drone {drone}, {phase.state}{when}: {phase.because}")
        yield printable_line(f"   Root: {wait.root.what}")
        if others:
            drones = name_drones(sorted({one.drone for one in others}))
            yield (
                f"   The same root has {counted(len(others), 'more wait')} of up to "
                f"{others[0].to_s - others[0].from_s:.1f} s, of {drones}."
            )
        for pad in sorted(_closed_pads(others) - _closed_pads([wait])):
            yield printable_line(f"   Some of those were for pad {pad}, which was closed.")
    if len(groups) > most:
        yield ""
        yield f"Shorter waits have other roots; --waits {len(groups)} lists them."


def _closed_pads(waits: list[Wait]) -> set[str]:
    return {phase.place for wait in waits for _, phase in wait.chain if phase.state == "pad closed"}


def _collision_lines(collision: Collision) -> Iterator[str]:
    drones, place = collision.drones, name_place(collision.position)
    other = collision.other
    yield f"Collision at {collision.time_s:.2f} s: drone {drones[0]} and {other}, at {place}"
    yield f"   Cause: {f'{collision.cause}: ' if collision.cause else ''}{collision.because}"
    yield from (f"   In force: {fault}" for fault in collision.faults)
    names = ["time s", *(f"drone {drone} m/s" for drone in drones), "apart m"][: 2 * len(drones)]
    rows = [
        [f"{value:.2f}" for value in (time_s, *speeds, apart_m) if value is not None]
        for time_s, apart_m, speeds in collision.moments
    ]
    yield from (f"   {line}" for line in _table(rows, names))
    for drone, spans in collision.spans.items():
        for span in spans:
            told = f"   drone {drone} from {span.from_s:.2f} s, {span.state}: {span.because}"
            yield printable_line(told)


def _table(rows: Iterable[Sequence[str]], names: Sequence[str]) -> list[str]:
    cells = [list(map(printable_line, row)) for row in rows]
    return tabulate(cells, names, "plain", disable_numparse=True).splitlines()
