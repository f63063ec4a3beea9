"""Finds the value of a key at which a scenario's runs stop passing."""

import json
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from swarmrt.errors import RunError
from swarmrt.experiments.estimates import total
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.inputs import Inputs
from swarmrt.experiments.journal import Journal, open_journal
from swarmrt.experiments.limit_search import Limit, find_limit
from swarmrt.experiments.plots import figure
from swarmrt.experiments.pool import Cluster, Json, Pool, Task, Workers, open_pool
from swarmrt.experiments.report import Report
from swarmrt.experiments.span import Span
from swarmrt.experiments.sweep import RESULTS, add_settings, check_not_fixed, define
from swarmrt.experiments.tables import literal, markdown, scalars, write_csv
from swarmrt.files import write_whole
from swarmrt.results.wording import counted
from swarmrt.text import printable

LIMIT, PLOT = "limit.json", "limit.png"
FORMAT = 1
_CONFIDENCE = 0.95


def limit(base: Flight, span: Span, seeds: range, jobs: Workers, out: Path | None) -> Report:
    check_not_fixed(base, [span.key])
    base, inputs = replace(base, seed=seeds[0]), Inputs(isinstance(jobs, Cluster))
    ends = [span.value(0), span.value(span.last)]
    add_settings(inputs, base, [{span.key: end} for end in ends])
    definition = define(base, [span.key, *ends], seeds)
    with (
        open_journal("limit", Path(base.source).stem, definition, inputs, out) as journal,
        open_pool(jobs) if isinstance(jobs, int) else nullcontext(jobs) as workers,
    ):
        trials = _Trials(
            journal, base, span, workers, jobs if isinstance(jobs, int) else len(seeds)
        )
        try:
            found = find_limit(span.last, seeds, trials.passes)
        finally:
            rows = sorted(trials.rows.values(), key=lambda row: (row[span.key], row["seed"]))
            write_csv(journal.folder / RESULTS, rows)
        answer = _answer(span, found, seeds, rows)
        write_whole(journal.folder / LIMIT, json.dumps(answer, indent=2) + "\n")
        _plot(answer, rows, journal.folder / PLOT)
        return Report.save(journal, _text(answer, span, rows), found.holds is not None)


class _Trials:
    """Flies what the search asks for, unless the journal has it. So a repeat retraces its steps."""

    def __init__(
        self, journal: Journal, base: Flight, span: Span, workers: Pool | Cluster, at_once: int
    ) -> None:
        self._journal, self._base, self._span = journal, base, span
        self._workers, self._at_once = workers, at_once
        self._kept = journal.kept(base.with_setting({span.key: span.value(0)}))
        self.rows: dict[str, Json] = {}

    def passes(self, number: int, seed: int, later: Sequence[int]) -> bool:
        setting = {self._span.key: self._span.value(number)}
        named = self._base.with_setting(setting).over([seed, *later[: self._at_once - 1]])
        keys, journal = {one.command(): one.seed for one in named}, self._journal
        key = named[0].command()
        if key in self.rows:
            return bool(self.rows[key]["success"])
        flight = replace(self._kept.with_setting(setting), seed=seed).without_empty_faults()
        if key not in journal.results:
            flight.prepare()
            tasks = {
                name: Task("flight", asdict(replace(flight, seed=its_seed)))
                for name, its_seed in keys.items()
                if name not in journal.results
            }
            journal.complete(
                tasks, self._workers, "flights", lambda _, row: self._tell(number, row)
            )
        if key not in journal.results:
            raise RunError(f"{key}: it could not be flown; the same command tries it again")
        journal.errors.clear()  # of flights in advance, which are tried again if they are needed
        self.rows[key] = setting | scalars(journal.results[key]) | {"command": flight.command()}
        return bool(self.rows[key]["success"])

    def _tell(self, number: int, row: Json) -> str:
        verdict = "passes" if row["success"] else f"fails ({row['why']})"
        return f"{self._span.key} = {self._span.value(number)}, seed {row['seed']}: {verdict}"


def _answer(span: Span, found: Limit, seeds: range, rows: list[Json]) -> Json:
    holds, fails = (None if number is None else span.value(number) for number in found)
    failed = next((row for row in rows if row[span.key] == fails and not row["success"]), None)
    # The exact, one-sided bound for no failure in so many trials.
    most = None if holds is None else 1 - (1 - _CONFIDENCE) ** (1 / len(seeds))
    return {
        "format": FORMAT,
        "key": span.key,
        "holds": holds,
        "fails": fails,
        "seeds": len(seeds),
        "flights": len(rows),
        "confidence": _CONFIDENCE,
        "failing_share_at_most": most,
        "is_monotonic": _is_monotonic(span.key, holds, fails, rows),
        "failure": failed and {name: failed[name] for name in ("seed", "why", "command")},
    }


def _is_monotonic(key: str, holds: float | None, fails: float | None, rows: list[Json]) -> bool:
    """Whether no seed was seen to pass at a harder value than one at which it failed."""
    if holds is None or fails is None:
        return True
    failed = set()
    for row in sorted(rows, key=lambda row: row[key], reverse=holds > fails):
        if not row["success"]:
            failed.add(row["seed"])
        elif row["seed"] in failed:
            return False
    return True


def _text(answer: Json, span: Span, rows: list[Json]) -> str:
    key, holds, fails = literal(span.key), answer["holds"], answer["fails"]
    ends = f"{key} = {span.value(0)} and {span.value(span.last)}"
    seeds = counted(answer["seeds"], "seed")
    if holds is None:
        paragraphs = [
            f"No value holds: runs fail at both ends, {ends}. "
            "If one between them may pass, make it an end of the range."
        ]
    elif fails is None:
        paragraphs = [f"No limit was found: {seeds} passed at both ends, {ends}."]
    else:
        paragraphs = [f"{key} holds at {holds} on {seeds}, and fails at {fails}."]
    if failure := answer["failure"]:
        paragraphs.append(
            f"At {fails}, seed {failure['seed']} fails ({literal(failure['why'])}). To see it:"
            f"\n\n    {printable(failure['command'])}"
        )
    if holds is not None:
        paragraphs.append(_how_sure(answer))
    table = []
    for value in dict.fromkeys(row[span.key] for row in rows):
        own = [row for row in rows if row[span.key] == value]
        why = next((f"seed {row['seed']}: {row['why']}" for row in own if not row["success"]), "")
        table.append({span.key: value, "passed": f"{total(own, 'success')}/{len(own)}", "why": why})
    cost = (
        f"It took {counted(len(rows), 'flight')}. A sweep in the same steps of "
        f"{float(span.step):g} takes {(span.last + 1) * answer['seeds']:,}."
    )
    return "\n\n".join([*paragraphs, cost, markdown(table), f"![Each flight]({PLOT})"])


def _how_sure(answer: Json) -> str:
    text = (
        f"With {_CONFIDENCE:.0%} confidence, at most "
        f"{math.ceil(100 * answer['failing_share_at_most'])}% of runs fail at {answer['holds']}. "
        "More `--seeds` lower that share, and may find a failure at an easier value."
    )
    if answer["is_monotonic"]:
        return f"{text} This assumes that a seed which fails also fails at every harder value."
    return (
        f"{text} But a seed passed at a harder value than one at which it failed. So the limit is "
        "not sharp, and the share may be higher: check it with a sweep on other seeds."
    )


def _plot(answer: Json, rows: list[Json], path: Path) -> None:
    key, first = answer["key"], min(row["seed"] for row in rows)
    with figure(path, 1) as (panel,):
        for success, label, style in ((1, "passed", "oC0"), (0, "failed", "xC3")):
            own = [row for row in rows if row["success"] == success]
            if places := [row[key] for row in own]:
                panel.plot(places, [row["seed"] - first + 1 for row in own], style, label=label)
        if answer["holds"] is not None:
            panel.axvline(answer["holds"], color="grey", linestyle="--", label="holds")
        panel.set(xlabel=key, ylabel="seed, counted from the first", title="Each flight")
        panel.locator_params("y", integer=True)
