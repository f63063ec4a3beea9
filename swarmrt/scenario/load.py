"""Finds a scenario by file or built-in name, and applies overrides to it."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.scenario.resolve import Resolved, resolve
from swarmrt.text import read_text

_IMPORTED = (".pcd", ".ply", ".map", ".scen", ".csv", ".yaml", ".yml")
# What is commonly wrong with a line that is not TOML.
_SLIPS = (
    ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    ("[\u00a0\u202f]", "it has a no-break space"),
    ("[\u2212\u2013]", "use a plain hyphen as the minus sign"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "use a decimal point"),
    (r'=\s*"[^"]*\\', "write paths with / or in single quotes"),
)


def builtin_scenarios() -> dict[str, Path]:
    folder = resources.files("swarmrt.scenarios")
    files = (Path(str(entry)) for entry in folder.iterdir() if entry.name.endswith(".toml"))
    return {file.stem: file for file in sorted(files, key=lambda file: file.stem)}


def load_scenario(
    source: str | Path, overrides: Mapping[str, Any] | None = None, drones: int | None = None
) -> Resolved:
    """`overrides` maps dotted keys, such as `radio.loss` or `drones.0.goal`, to values."""
    path = _find(source)
    if path.suffix.lower() in _IMPORTED:
        raise InputError(f"{source}: it is not a scenario, but `swarmrt import` makes one from it")
    guesses: list[str] = []
    text = read_text(path, guesses.append)
    try:
        keys = _parse_toml(text)
        # A file's name need not be valid Unicode.
        keys.setdefault("name", path.stem.encode(errors="replace").decode())
        apply_overrides(keys, overrides or {}, drones)
        resolved = resolve(keys, path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}{''.join(f' ({one})' for one in guesses)}") from None
    return replace(resolved, notes=(*(f"{source}: {one}" for one in guesses), *resolved.notes))


def apply_overrides(keys: dict[str, Any], overrides: Mapping[str, Any], drones: int | None) -> None:
    for key, value in overrides.items():
        _override(keys, key, copy.deepcopy(value))
    if drones is not None:
        _set_drone_count(keys, drones)


def parse_override(text: str) -> tuple[str, Any]:
    """Read `section.key=value`. The value is TOML, or else a bare word."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: expected section.key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip() if where else ""
        hint = next((f"; {hint}" for slip, hint in _SLIPS if re.search(slip, line)), "")
        raise InputError(
            f"not valid TOML: {error}{f': {line[:80]!r}' if line else ''}{hint}"
        ) from None


def _find(source: str | Path) -> Path:
    builtins = builtin_scenarios()
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    if str(source) in builtins:
        return builtins[str(source)]
    if os.path.isdir(source):
        raise InputError(
            f"{source}: it is a folder; name a scenario file, such as a run's scenario.toml"
        )
    raise InputError(f"{source}: no such file, and not a built-in scenario ({', '.join(builtins)})")


def _override(keys: dict[str, Any], dotted: str, value: Any) -> None:
    at: Any = keys
    parts = dotted.replace("[", ".").replace("]", "").split(".")
    for position, part in enumerate(parts):
        step: int | str = part
        if isinstance(at, list) and part.isdecimal() and int(part) < len(at):
            step = int(part)
        elif not isinstance(at, dict):
            raise InputError(f"{dotted}: {'.'.join(parts[:position])} has no entry {part}")
        if position == len(parts) - 1:
            at[step] = value
        else:
            at = at[step] if isinstance(at, list) else at.setdefault(step, {})


def _set_drone_count(keys: dict[str, Any], count: int) -> None:
    listed = keys.get("drones")
    if isinstance(keys.get("formation"), dict):
        keys["formation"]["drones"] = count
    elif isinstance(listed, list):
        if not 1 <= count <= len(listed):
            raise InputError(
                f"drones: {len(listed)} are listed, so {count} cannot be flown; "
                "a [formation] scales to any number"
            )
        keys["drones"] = listed[:count]
