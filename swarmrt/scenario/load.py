"""Finds a scenario by file or built-in name, and applies overrides to it."""

import copy
import json
import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.scenario.built_in import MOST_DRONES, builtin_scenarios, drone_range
from swarmrt.scenario.checks import refuse_too_many_obstacles
from swarmrt.scenario.expectations import flattened, plain_name
from swarmrt.scenario.fields import MAX_DRONES, MAX_FAULTS
from swarmrt.scenario.resolve import Resolved, resolve
from swarmrt.scenario.slips import mend_text
from swarmrt.text import read_text
from swarmrt.toml import MAX_DEPTH, parse_toml, without_strings

_IMPORTED = (
    ".pcd", ".ply", ".map", ".scen", ".csv", ".tsv", ".yaml", ".yml", ".stl", ".obj", ".dae",
    ".gltf", ".glb", ".sdf", ".world", ".bt", ".las", ".laz", ".plan",
)  # fmt: skip
# What is commonly wrong with a line that is not TOML.
_SLIPS = (
    ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    ("^```", "remove the Markdown fence, and the text outside it"),
    (r"^\w+\s*:", "write key = value"),
    (r"""^[\w."']+\s*(=\s*[<>=!]|[<>!])""", 'write an expectation as name = ">= 12"'),
    (r"^\w+\s*=\s*[A-Za-z]", "put text in quotes, and write true or false for yes or no"),
    (r"\d\s*(m|s|m/s|cm|ms)\b", "leave the unit out; all are metres and seconds"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "use a decimal point"),
    (r'=\s*"[^"]*\\', "write paths with / or in single quotes"),
)
# An expectation needs no equals sign before its own: `expect.orders.late<=3`.
_COMPARISON = re.compile(r"(\s*expect\.[^<>=!]+)((?:[<>]|!=).*)")


def load_scenario(
    source: str | Path,
    overrides: Mapping[str, Any] | None = None,
    drones: int | None = None,
    allow_code: bool = False,
    as_flown: bool = False,
) -> Resolved:
    """`overrides` maps dotted keys, such as `radio.loss` or `drones.0.goal`, to values.

    Loading runs no code, but flying runs the user's. So a file that names any is refused,
    unless the caller names them too, or gives `allow_code` because it will not fly or trusts it.
    """
    path, folder = _find(source)
    if path.suffix.lower() in _IMPORTED:
        raise InputError(f"{source}: it is not a scenario, but `swarmrt import` makes one from it")
    guesses: list[str] = []
    text = read_text(path, guesses.append)
    try:
        keys = _parse_toml(text, guesses.append)
        # A file's name need not be valid Unicode.
        keys.setdefault("name", path.stem.encode(errors="replace").decode())
        apply_overrides(keys, overrides or {}, drones)
        resolved = resolve(keys, folder, as_flown)
        if not allow_code:
            _refuse_code(resolved, keys, overrides or {})
    except InputError as error:
        hints = list(guesses)
        is_builtin = path == builtin_scenarios().get(path.stem)
        if is_builtin and type(drones) is int and drones > MOST_DRONES.get(path.stem, 0):
            hints.append(f"this scenario is made for {drone_range(path.stem)}")
        raise InputError(f"{source}: {error}{''.join(f' ({one})' for one in hints)}") from None
    return replace(resolved, notes=(*(f"{source}: {one}" for one in guesses), *resolved.notes))


def apply_overrides(keys: dict[str, Any], overrides: Mapping[str, Any], drones: int | None) -> None:
    for key, value in overrides.items():
        _override(keys, key, copy.deepcopy(value))
    if drones is not None:
        _set_drone_count(keys, drones)


def parse_override(text: str) -> tuple[str, Any]:
    """Read `section.key=value`. The value is TOML, or else a bare word."""
    if found := _COMPARISON.fullmatch(text):
        return found[1].strip(), found[2].strip()
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: expected section.key=value")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError as error:
        raise InputError(f"{key.strip()[:60]}: {error}") from None
    except ValueError:
        return key.strip(), value.strip()


def _refuse_code(resolved: Resolved, keys: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    for key in resolved.scenario.code:
        table, field = key.split(".")
        written = keys[table][field]
        if set(_strings_in(written)) - set(_strings_in(overrides)):
            setting = shlex.quote(f"{key}={json.dumps(written, ensure_ascii=False)}")
            raise InputError(
                f"{key}: it names Python code, which a flight would run as you. If you trust "
                "it, add --allow-code (in Python, allow_code=True; under Compose, ALLOW_CODE=1) "
                f"or, in experiments, --set {setting}"
            )


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _strings_in(inner)


def _refuse_too_many(text: str) -> None:
    """A count is far quicker than parsing a huge file, only to refuse it."""
    bare = without_strings(text)
    # A formation and each fault can have a start too.
    if (starts := len(re.findall(r"start\s*=", bare))) > MAX_DRONES + MAX_FAULTS + 1:
        raise InputError(f"drones: should have at most {MAX_DRONES:,} items, not {starts:,}")
    refuse_too_many_obstacles(len(re.findall(r"center\s*=", bare)))


def _parse_toml(text: str, note: Callable[[str], None]) -> dict[str, Any]:
    _refuse_too_many(text)
    try:
        with suppress(ValueError):
            return parse_toml(text)
        return parse_toml(mend_text(text, note))
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip() if where else ""
        hint = next((f"; {hint}" for slip, hint in _SLIPS if re.search(slip, line)), "")
        raise InputError(
            f"not valid TOML: {error}{f': {line[:80]!r}' if line else ''}{hint}"
        ) from None


def _find(source: str | Path) -> tuple[Path, Path]:
    """The file, and the folder in which the files that it names are looked for."""
    builtins = builtin_scenarios()
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source), Path(source).parent
    if str(source) in builtins:
        return builtins[str(source)], Path()
    if os.path.isdir(source):
        raise InputError(
            f"{source}: it is a folder; name a scenario file, such as a run's scenario.toml"
        )
    raise InputError(f"{source}: no such file, and not a built-in scenario ({', '.join(builtins)})")


def _override(keys: dict[str, Any], dotted: str, value: Any) -> None:
    table, _, name = str(dotted).partition(".")
    if table == "expect" and name:  # it replaces the file's condition, however that is spelled
        given = flattened({plain_name(re.sub("[\"']", "", name)): value})
        keys["expect"] = flattened(keys.get("expect") or {}) | given
        return
    at: Any = keys
    parts = str(dotted).replace("[", ".").replace("]", "").split(".")
    if len(parts) > MAX_DEPTH:
        raise InputError(f"{dotted:.60}: a key has more than the {MAX_DEPTH} parts that are read")
    for position, part in enumerate(parts):
        step: Any = part
        if isinstance(at, list) and part.isdecimal() and float(part) < len(at):
            step = int(float(part))
        elif not isinstance(at, dict):
            raise InputError(f"{dotted}: {'.'.join(parts[:position])} has no entry {part}")
        if position == len(parts) - 1:
            at[step] = value
        else:
            at = at[step] if isinstance(at, list) else at.setdefault(step, {})


def _set_drone_count(keys: dict[str, Any], count: int) -> None:
    listed = keys.get("drones")
    if type(count) is not int or not 1 <= count <= MAX_DRONES:
        raise InputError(f"drones: should be from 1 to {MAX_DRONES:,}, not {count!r:.60}")
    if isinstance(keys.get("formation"), dict):
        keys["formation"]["drones"] = count
    elif isinstance(listed, list):
        if count > len(listed):
            raise InputError(
                f"drones: {len(listed)} are listed, so {count} cannot be flown; "
                "a [formation] scales to any number"
            )
        keys["drones"] = listed[:count]
