"""Finds a scenario by file or built-in name, and applies overrides to it."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.scenario.resolve import Resolved, resolve
from swarmrt.text import read_text


def builtin_scenarios() -> dict[str, Path]:
    folder = resources.files("swarmrt.scenarios")
    files = (Path(str(entry)) for entry in folder.iterdir() if entry.name.endswith(".toml"))
    return {file.stem: file for file in sorted(files, key=lambda file: file.stem)}


def load_scenario(
    source: str | Path, overrides: Mapping[str, Any] | None = None, drones: int | None = None
) -> Resolved:
    """`overrides` maps dotted keys, such as `radio.loss` or `drones.0.goal`, to values."""
    path = _find(source)
    text = read_text(path)
    try:
        keys = tomllib.loads(text)
        keys.setdefault("name", path.stem)
        for key, value in (overrides or {}).items():
            _override(keys, key, value)
        if drones is not None:
            _set_drone_count(keys, drones)
        return resolve(keys, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parse_override(text: str) -> tuple[str, Any]:
    """Read `section.key=value`. The value is TOML, or else a bare word."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: expected section.key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _find(source: str | Path) -> Path:
    builtins = builtin_scenarios()
    if Path(source).exists() and not Path(source).is_dir():
        return Path(source)
    if str(source) in builtins:
        return builtins[str(source)]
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
