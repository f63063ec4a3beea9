"""Tells whether a stored flight was flown by the code that is installed now."""

import hashlib
from functools import cache
from pathlib import Path

CODE_HAS_CHANGED = "the code of the planner or the simulator has changed since it was flown"

# Listed by what cannot change a flight, so that a new package counts without being named.
_BYSTANDERS = {
    "agents", "api", "broker", "cli", "experiments", "exports", "importers", "network", "replay",
    "report", "scenarios", "view",
}  # fmt: skip


@cache
def flight_code(root: Path = Path(__file__).parent) -> str:
    """A digest of the source that decides how a scenario flies, and how that is measured."""
    digest = hashlib.sha256()
    for file in sorted(root.rglob("*.py")):
        if file.relative_to(root).parts[0] not in _BYSTANDERS:
            digest.update(file.read_bytes() + b"\0")
    return digest.hexdigest()[:12]


@cache
def whole_code() -> str:
    """A digest that also covers how experiments are drawn and evaluated."""
    files = sorted(Path(__file__).with_name("experiments").rglob("*.py"))
    sources = [flight_code().encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]
