"""Compares two runs, sweeps or soaks: their inputs, their code and their figures."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from swarmrt.errors import InputError
from swarmrt.experiments.changes import (
    ALL_SETTINGS,
    COLLIDED,
    FALSE_ALARM,
    PASSED,
    Change,
    find_changes,
)
from swarmrt.experiments.estimates import NOTHING
from swarmrt.experiments.pool import Json
from swarmrt.experiments.stored import Flown
from swarmrt.experiments.tables import literal, markdown
from swarmrt.results.wording import counted

WORSE, BETTER = "WORSE", "better"
# With fewer flights than this, a test sees almost nothing. What then counts is that each seed,
# flown on both sides, does its work this much sooner or later.
_FEW, _SINGLE_SHARE = 5, 0.05
_LABELS = ("name", "description")
# A run's scenario spells out what its seed has drawn.
_DRAWN = re.compile(r"(drones\.\d+\.(start|goal)|world\.(cylinders|boxes)\.)")
_REDRAWN = (
    "Starts, goals or obstacles differ too. That is put down to the seed, "
    "so an edit to them would not show here."
)
_MOST_OF_A_LIST, _LONGEST_VALUE = 6, 60
Settings = dict[str, tuple[list[Json], list[Json]]]


class Diff(NamedTuple):
    text: str  # Markdown
    worse: list[Change]
    better: list[Change]


def diff(old: Flown, new: Flown) -> Diff:
    if old.kind != new.kind:
        raise InputError(f"OLD is a {old.kind} and NEW is a {new.kind}; give two of a kind")
    settings = _common_settings(old, new)
    keys = [key for key in old.inputs | new.inputs if old.inputs.get(key) != new.inputs.get(key)]
    is_reseeded = old.kind == "run" and _seeds(old) != _seeds(new)
    drawn = [key for key in keys if is_reseeded and _DRAWN.match(key)]
    keys = [key for key in keys if not (drawn and _DRAWN.match(key))]
    counts = {row["drones"] for side in settings.get("", ()) for row in side}
    is_equal = (
        old.code == new.code
        and set(keys) <= set(_LABELS)
        and len(counts) <= 1
        and settings.keys() <= old.settings.keys()  # or else a varied value differs
    )
    judged = [(one, _judge(one, is_equal)) for one in find_changes(settings)]
    worse, better = ([one for one, word in judged if word == its] for its in (WORSE, BETTER))
    paragraphs = (
        _headline(worse, better),
        *_shortfall(settings),
        "## What differs",
        *_set_ups(old, new, keys),
        *([_REDRAWN] if drawn else []),
        "## Figures",
        _table(judged),
        *_remarks(settings, [one for one, _ in judged], is_equal),
    )
    return Diff("\n\n".join(paragraphs), worse, better)


def _common_settings(old: Flown, new: Flown) -> Settings:
    names = [name for name in old.settings if name in new.settings]
    if names:
        return {name: (old.settings[name], new.settings[name]) for name in names}
    if len(old.settings) == len(new.settings) == 1:
        (old_rows,), (new_rows,) = old.settings.values(), new.settings.values()
        return {"OLD's against NEW's": (old_rows, new_rows)}
    raise InputError(
        "the sweeps have no setting in common: OLD has "
        f"{next(iter(old.settings)) or 'no --vary'}, and NEW {next(iter(new.settings)) or 'none'}"
    )


def _judge(change: Change, is_equal: bool) -> str:
    """Too few flights for a test still show what a change of the set-up did to those flights."""
    if not change.figure.worse:
        return "not judged"
    if not change.harm:
        return "same"
    is_the_set_up = not is_equal and (_has_turned(change) or _moves_each_seed(change))
    if change.is_beyond_chance or is_the_set_up:
        return WORSE if change.harm > 0 else BETTER
    return "within chance" if change.can_be_tested else "cannot tell"


def _has_turned(change: Change) -> bool:
    """Every flight's verdict, or on the same seeds half of them, or any one's collision."""
    if not change.figure.is_yes_or_no:
        return False
    turned = math.copysign(1, change.harm) * change.harm_on_shared_seeds
    return abs(change.harm) == 100 or (turned > 0 if change.figure is COLLIDED else turned >= 50)


def _moves_each_seed(change: Change) -> bool:
    if not (change.figure.is_service and change.is_paired and len(change.olds) < _FEW):
        return False
    way = 1 if change.new > change.old else -1
    return all(
        way * (change.news[seed] - old) > _SINGLE_SHARE * old for seed, old in change.olds.items()
    )


def _headline(worse: list[Change], better: list[Change]) -> str:
    def names(changes: list[Change]) -> str:
        return ", ".join(dict.fromkeys(one.figure.name for one in changes))

    text = f"NEW is WORSE in: {names(worse)}." if worse else "NEW is not shown to be worse."
    return f"{text} It is better in: {names(better)}." if better else text


def _shortfall(settings: Settings) -> Iterator[str]:
    olds, news = (sum(len(pair[side]) for pair in settings.values()) for side in (0, 1))
    if news < olds:
        yield f"NEW has only {counted(news, 'flight')} where OLD has {olds}. Was it cut short?"


def _seeds(flown: Flown) -> str:
    seeds = sorted({row["seed"] for rows in flown.settings.values() for row in rows})
    return f"{len(seeds)}, from {seeds[0]} to {seeds[-1]}" if seeds[1:] else str(seeds[0])


def _set_ups(old: Flown, new: Flown, keys: list[str]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for key in keys:
        groups.setdefault(re.split(r"\.\d+(?:\.|$)", key)[0], []).append(key)
    rows = []
    for group, own in groups.items():
        rows += [(key, old.inputs.get(key), new.inputs.get(key)) for key in own[:_MOST_OF_A_LIST]]
        if more := own[_MOST_OF_A_LIST:]:
            rows.append((f"{group}: {len(more):,} more", "...", "..."))
    olds, news = (
        {
            "swarmrt's code": side.code or "not recorded",
            "seeds": _seeds(side),
            "flights": str(sum(map(len, side.settings.values()))),
        }
        for side in (old, new)
    )
    rows += [(name, olds[name], news[name]) for name in olds if olds[name] != news[name]]
    if rows:
        yield markdown([{"what": key, "OLD": _cut(a), "NEW": _cut(b)} for key, a, b in rows])
    same = ["the inputs"] * (not keys) + ["swarmrt's code"] * bool(
        old.code and old.code == new.code
    )
    if same := same + ["the seeds"] * (olds["seeds"] == news["seeds"]):
        yield f"The same in both: {', '.join(same)}."
    for name, side, other in (("OLD", old, new), ("NEW", new, old)):
        if alone := [one or "no --vary" for one in side.settings if one not in other.settings]:
            yield f"Only in {name}: {literal('; '.join(alone))}."
        if not side.has_keys:
            yield f"{name} has no copy of its scenario to read, so that file's keys are not known."


def _cut(value: str | None) -> str:
    if value is None:
        return "not set"
    return value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}..."


def _table(judged: list[tuple[Change, str]]) -> str:
    """Of single settings it shows only what changed, if their means are there to show the rest."""
    pooled = {one.figure.name for one, _ in judged if one.setting == ALL_SETTINGS}
    rows = [
        ({"setting": one.setting} if one.setting else {})
        | {
            "figure": one.figure.name,
            "OLD": f"{one.old:.5g}",
            "NEW": f"{one.new:.5g}",
            "change": _share(one.new - one.old, one, "+"),
            "chance explains": f"± {_share(one.margin, one)}" if one.margin else NOTHING,
            "verdict": word,
        }
        for one, word in judged
        if (one.old or one.new or one.figure.name in (PASSED.name, COLLIDED.name))
        and (
            word in (WORSE, BETTER) or one.setting == ALL_SETTINGS or one.figure.name not in pooled
        )
    ]
    return markdown(rows)


def _share(amount: float, change: Change, sign: str = "") -> str:
    if change.figure.name.endswith("(%)"):
        return f"{amount:{sign}.1f} points"
    return f"{amount / abs(change.old):{sign}.1%}" if change.old else f"{amount:{sign}.3g}"


def _remarks(settings: Settings, changes: list[Change], is_equal: bool) -> Iterator[str]:
    olds, news = ([row for pair in settings.values() for row in pair[side]] for side in (0, 1))
    for name, rows in (("OLD", olds), ("NEW", news)):
        if failed := [row for row in rows if not row["success"]]:
            why = f" ({literal(failed[0]['why'])})" if failed[0].get("why") else ""
            yield (
                f"{len(failed)} of {name}'s {counted(len(rows), 'flight')} failed, "
                f"the first on seed {failed[0]['seed']}{why}."
            )
    judged = [one for one in changes if one.figure.worse]
    if is_equal and all(one.olds == one.news for one in judged):
        yield (
            "NEW repeats OLD: the same seeds gave the same flights, so it is no new evidence. "
            "Fly it on other seeds to get some."
        )
    elif any(one.can_be_tested for one in judged):
        if (fewest := min(len(rows) for pair in settings.values() for rows in pair)) < _FEW:
            yield (
                f"With {counted(fewest, 'flight')} a setting, chance explains almost anything. "
                "So where the set-ups differ, it also counts if every flight's verdict turned, "
                f"or each seed's pace changed by over {_SINGLE_SHARE:.0%}. Fly 10 to be surer."
            )
        yield (
            f"Equal set-ups show a change anywhere in this table at most {FALSE_ALARM:.0%} of the "
            "time. A change that chance explains may still be real: more seeds narrow that "
            "margin, and so does flying both on the same seeds."
        )
    else:
        yield _single_flights(is_equal, all(one.is_paired for one in judged))
    yield "Replan times and memory depend on the machine and its load, so they are not judged."


def _single_flights(is_equal: bool, is_paired: bool) -> str:
    if is_equal:
        shown = "The set-ups are equal, so what differs here is chance, even a failure."
    elif is_paired:
        shown = (
            "It shows what the change did to this seed: NEW is worse if it alone failed or "
            f"collided, or if it did its work over {_SINGLE_SHARE:.0%} more slowly."
        )
    else:
        shown = "The seeds differ too, so NEW is worse only if it alone failed or collided."
    return (
        f"A single flight cannot show how far figures vary by chance. {shown} To learn whether "
        "a set-up is worse in general, compare two sweeps of 10 seeds, or two soaks of 10 rounds."
    )
