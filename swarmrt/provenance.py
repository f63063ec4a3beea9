"""Tells whether a stored flight was flown by the code and the files that are here now."""

import hashlib
import os
from functools import cache
from importlib import resources
from pathlib import Path

CODE_HAS_CHANGED = "the code of the planner or the simulator has changed since it was flown"

# Listed by what cannot change a flight, so that a new package counts without being named.
_BYSTANDERS = {
    "agents", "api", "broker", "cli", "experiments", "explain", "exports", "importers", "network",
    "replay", "report", "scenarios", "view",
}  # fmt: skip


@cache
def flight_code(root: Path = Path(__file__).parent) -> str:
    """A digest of the source that decides how a scenario flies, and how that is measured."""
    files = sorted(root.rglob("*.py"))
    flown = (file for file in files if file.relative_to(root).parts[0] not in _BYSTANDERS)
    return digest(*(file.read_bytes() for file in flown), b"")


@cache
def whole_code() -> str:
    """A digest that also covers the built-in scenarios, and how experiments draw and evaluate."""
    files = sorted(Path(__file__).with_name("experiments").rglob("*.py"))
    files += sorted(Path(str(resources.files("swarmrt.scenarios"))).glob("*.toml"))
    return digest(flight_code().encode(), *(file.read_bytes() for file in files))


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def file_digest(path: str | Path) -> str | None:
    """None if it cannot be read. A file that has not been touched is read only once."""
    try:
        status = os.stat(path)
        return _file_digest(path, status.st_ino, status.st_size, status.st_ctime_ns)
    except OSError:
        return None


@cache
def _file_digest(path: str | Path, *state: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]
