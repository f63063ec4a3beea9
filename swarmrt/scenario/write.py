"""Writes scenario keys as TOML that a person can edit: one line for each place or obstacle.

Only that layout is ours: tomli-w gives a line to each number of a place.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from swarmrt.errors import InputError
from swarmrt.files import write_whole


def format_toml(keys: Mapping[str, Any]) -> str:
    tables = {
        name: value for name, value in keys.items() if _is_tables(value) or isinstance(value, dict)
    }
    blocks = [_pairs({name: value for name, value in keys.items() if name not in tables})]
    for name, value in tables.items():
        if isinstance(value, dict):
            blocks.append(f"[{name}]\n{_pairs(value)}")
        else:
            blocks += [f"[[{name}]]\n{_pairs(table)}" for table in value]
    return "\n".join(filter(None, blocks))


def write_new(path: Path, content: str | bytes) -> None:
    """The file is new and whole, or it is not there."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if os.path.lexists(path):
        raise InputError(f"{path}: it already exists, and is left as it is")
    if os.path.isfile(path.parent):
        raise InputError(f"{path}: {path.parent} is not a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data, replace=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(name)} = {_value(value)}\n" for name, value in table.items())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(name)} = {_value(one)}" for name, one in value.items()) + " }"
        )
    if _is_tables(value):
        return "[\n" + "".join(f"  {_value(table)},\n" for table in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
