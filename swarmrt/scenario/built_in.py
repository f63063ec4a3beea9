"""The built-in scenarios, and how many drones each is made for. It imports nothing heavy."""

from importlib import resources
from pathlib import Path

# Each flies with `--drones` from 1 to this many.
MOST_DRONES = {
    "air-traffic-1000": 1000,
    "city": 300,
    "cross-20": 60,
    "demo": 100,
    "depot": 60,
    "fast-single": 1,
    "forest-cross": 60,
    "forest-single": 20,
    "forest-swarm": 160,
    "four-vs-four": 8,
    "logistics": 60,
    "swap-1000": 1000,
    "swap-8": 100,
}


def builtin_scenarios() -> dict[str, Path]:
    folder = resources.files("swarmrt.scenarios")
    files = (Path(str(entry)) for entry in folder.iterdir() if entry.name.endswith(".toml"))
    return {file.stem: file for file in sorted(files, key=lambda file: file.stem)}


def drone_range(builtin: str) -> str:
    most = MOST_DRONES.get(builtin)
    if most is None:
        return "its own number of drones"
    return f"--drones 1 to {most}" if most > 1 else "--drones 1 only"
