"""The files that a scenario names."""

import os
import unicodedata
from pathlib import Path

from swarmrt.errors import InputError
from swarmrt.scenario.schema import BUILT_IN

# In double quotes, TOML takes the \n of maps\new.pcd for a line break.
_TO_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


def locate(name: str, folder: Path) -> Path:
    """An absolute path. The name may have been typed on a system that spells paths otherwise."""
    spellings = [
        unicodedata.normalize(form, name.translate(_TO_SLASHES)) for form in ("NFC", "NFD")
    ]
    paths = [(folder / os.path.expanduser(one)).absolute() for one in (name, *spellings)]
    return next(filter(os.path.exists, paths), paths[0])


def locate_code(key: str, reference: str, folder: Path) -> str:
    """Find the file of a user's function or class, without running any of it."""
    source, _, function = reference.rpartition(":")
    is_module = all(part.isidentifier() for part in source.split("."))
    if not (function.isidentifier() and (source.endswith(".py") or is_module)):
        own = "".join(f'"{name}", ' for name in BUILT_IN.get(key, ()))
        what = "Class" if own else "function"
        raise InputError(
            f'{key}: should be {own}"file.py:{what}" or "module:{what}", not {reference!r:.80}'
        )
    path = locate(source if source.endswith(".py") else f"{source}.py", folder)
    if os.path.isfile(path):
        return f"{path}:{function}"
    if source.endswith(".py"):
        raise InputError(f"{key}: {path}: no such file")
    return reference
