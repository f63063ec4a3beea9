"""The files that a scenario names."""

import os
import unicodedata
from pathlib import Path

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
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


def read_map(path: Path, bounds: Array) -> tuple[Array, list[str]]:
    """The points within the bounds, and remarks for the user. No drone can touch the others."""
    from swarmrt.clouds.cloud import read_cloud

    try:
        cloud = read_cloud(path)
    except InputError as error:
        raise InputError(f"world.map: {error}") from None
    points = cloud.points
    inside = points[((points >= bounds[0]) & (points <= bounds[1])).all(axis=1)]
    notes = [f"world.map: {path.name} has {cloud.describe()}"]
    if outside := len(points) - len(inside):
        notes[0] += f"; {outside:,} lie outside the bounds"
    if not len(inside):
        low, high = (", ".join(f"{x:.6g}" for x in at) for at in (points.min(0), points.max(0)))
        notes.append(f"world.map: it runs from [{low}] to [{high}], so no drone will meet it")
    return inside, notes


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
