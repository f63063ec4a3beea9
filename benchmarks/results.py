"""What a benchmark is asked, what it answers, and how the answers are stored."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

FORMAT = 1
Row = dict[str, Any]


@dataclass(frozen=True)
class Request:
    folder: Path
    drones: list[int] | None = None
    seconds: float | None = None
    repeats: int = 10
    commit: str | None = None
    installs: Path = Path("runs/earlier")
    only: list[str] | None = None
    seed: int = 1


@dataclass(frozen=True)
class Table:
    name: str
    method: str
    rows: list[Row]
    # In the JSON only.
    details: list[Row] = field(default_factory=list)

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        lines = [columns, ["---"] * len(columns)]
        lines += [[_cell(row.get(column)) for column in columns] for row in self.rows]
        grid = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"### {self.name}\n\n{self.method}\n\n{grid}"


def describe_machine() -> Row:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9,
        "load_at_start": os.getloadavg()[0],
        "python": platform.python_version(),
    } | {name: metadata.version(name) for name in ("swarmrt", "numba", "numpy")}


def write_results(tables: list[Table], machine: Row, folder: Path) -> None:
    document = {"format": FORMAT, "machine": machine, "tables": list(map(asdict, tables))}
    (folder / "results.json").write_text(json.dumps(document, indent=2) + "\n")
    heading = Table("machine", "What these figures were measured on.", [machine])
    (folder / "results.md").write_text("\n".join(one.markdown() for one in [heading, *tables]))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
