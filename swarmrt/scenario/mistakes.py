"""Turns pydantic's findings into one line that names the key and the cause."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from swarmrt.scenario.fields import Section
from swarmrt.scenario.schema import Scenario


def explain(error: ValidationError, keys: Any) -> str:
    """One line on the mistake that best explains the others.

    A newer format brings unknown keys, and a misspelt key makes another go missing.
    """
    problem = min(
        error.errors(),
        key=lambda one: (one["loc"] != ("format",), one["type"] != "extra_forbidden"),
    )
    key = "".join(
        f"[{part}]" if isinstance(part, int) else f".{repr(part)[1:-1][:60]}"
        for part in path_to(problem["loc"], keys)
    )
    key, given = key.lstrip("."), problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            return f"{key}: unknown key{_suggestion(key, str(problem['loc'][-1]))}"
        case "missing":
            return f"{key}: this key is required"
        case "union_tag_not_found":
            return f"{key}.kind: this key is required".lstrip(".")
        case "union_tag_invalid":
            kinds = problem["ctx"]["expected_tags"]
            return f"{key}.kind: {given['kind']!r:.60} is not one of {kinds}".lstrip(".")
        case "model_type" | "model_attributes_type":
            return f"{key}: should be a table, not {given!r:.60}"
        case "list_type" if isinstance(given, dict):
            return f"{key}: should be a list; write each entry under [[{key}]], in double brackets"
        case "too_short" | "too_long":
            limit = problem["ctx"].get("min_length") or problem["ctx"]["max_length"]
            bound = "at least" if problem["type"] == "too_short" else "at most"
            return (
                f"{key}: should have {bound} {limit:,} item{'s' * (limit > 1)}, not {len(given):,}"
            )
        case "literal_error" if key == "format" and type(given) is int:
            newest = max(get_args(Scenario.model_fields["format"].annotation))
            return f"format: this swarmrt reads scenario formats up to {newest}, not {given!r:.60}"
    cause = problem["msg"].removeprefix("Input ")
    return f"{key}: {cause[0].lower()}{cause[1:]}, not {given!r:.60}"


def path_to(location: tuple[int | str, ...], keys: Any) -> list[int | str]:
    """The keys and indices that lead to what pydantic found."""
    path, at = [], keys
    for position, part in enumerate(location):
        is_last = position == len(location) - 1
        if isinstance(at, dict) and part == at.get("kind") and not (is_last and part in at):
            continue  # pydantic names the kind that it tried
        path.append(part)
        at = None if is_last else at[part]
    return path


def known_keys(annotation: Any = Scenario, table: str = "") -> Iterator[tuple[str, str]]:
    """Every key's table, which is empty at the top of the file, and its name."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield table, name
            yield from known_keys(field.annotation, f"{table}.{name}".lstrip("."))
    for inner in get_args(annotation):
        yield from known_keys(inner, table)


def _suggestion(key: str, name: str) -> str:
    table = re.sub(r"\[\d+\]", "", key.removesuffix(name)).rstrip(".")
    table = "faults" if table == "fault" else table  # one that is injected in flight
    known = list(known_keys())
    if (table, name) in known:
        return " for this kind"
    # In TOML, a key that is added at the end of a file falls into the last table.
    if ("", name) in known:
        return "; it belongs at the top of the file, above the first [table]"
    here = [one for home, one in known if home == table]
    if close := difflib.get_close_matches(name.lower(), here, n=1, cutoff=0.7):
        return f"; did you mean {close[0]}?"
    if homes := dict.fromkeys(home for home, one in known if one == name):
        return f"; it belongs in {' or '.join(homes)}"
    return ""
