"""MovingAI pathfinding benchmarks: a `.map` grid, and the agents of a `.scen` file."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.text import read_text

_FREE, _BLOCKED = ".GS", "@OTW"
# The map's name may hold spaces, so the numbers are counted from the end of the line.
_AGENT = re.compile(r"\d+\s+(.+?)" + r"\s+(\d{1,9})" * 6 + r"\s+(\d{1,9}(?:[.,]\d*)?)")

Cell = tuple[int, int]  # the column, and the row from the top


class Agent(NamedTuple):
    line: int
    map_name: str
    map_size: Cell
    start: Cell
    goal: Cell
    route_cells: float


@dataclass(frozen=True)
class Grid:
    blocked: Array  # (rows, columns) bool

    @property
    def size(self) -> Cell:
        return self.blocked.shape[1], self.blocked.shape[0]

    def place(self, column: float, row: float, cell_m: float) -> list[float]:
        """The x and y of a cell's centre. Seen from above, the world looks like the file."""
        return [round((column + 0.5) * cell_m, 6), round((self.size[1] - row - 0.5) * cell_m, 6)]

    def boxes(self, cell_m: float, height_m: float) -> list[dict[str, list[float]]]:
        """Runs of blocked cells, joined with equal runs in the rows below."""
        boxes = []
        tops: dict[tuple[int, int], int] = {}
        for row, cells in enumerate(np.pad(self.blocked, ((0, 1), (1, 1)))):
            edges = np.flatnonzero(cells[1:] != cells[:-1]).tolist()
            runs = {run: tops.pop(run, row) for run in zip(edges[::2], edges[1::2], strict=True)}
            for (left, right), top in tops.items():
                middle = self.place((left + right - 1) / 2, (top + row - 1) / 2, cell_m)
                size = [round(count * cell_m, 6) for count in (right - left, row - top)]
                boxes.append({"center": [*middle, height_m / 2], "size": [*size, height_m]})
            tops = runs
        return boxes

    def refuse_misplaced(self, agent: Agent, path: Path) -> None:
        at, size = f"{path}: line {agent.line}", "{} by {}"
        if agent.map_size != self.size:
            wanted, found = size.format(*agent.map_size), size.format(*self.size)
            raise InputError(f"{at}: it is for a map of {wanted} cells, but this one has {found}")
        for what, (column, row) in (("start", agent.start), ("goal", agent.goal)):
            if column >= self.size[0] or row >= self.size[1] or self.blocked[row, column]:
                raise InputError(
                    f"{at}: the {what}, column {column} of row {row}, is not a free cell; "
                    f"is the map {agent.map_name}?"
                )


def read_grid(path: Path) -> Grid:
    lines = _numbered_lines(path)
    header = [
        line.lower() for _, line in itertools.takewhile(lambda one: one[1].lower() != "map", lines)
    ]
    sizes = dict(re.findall(r"^(height|width)\s+(\d{1,9})$", "\n".join(header), re.MULTILINE))
    if len(header) == len(lines) or len(sizes) < 2 or not all(map(int, sizes.values())):
        raise InputError(
            f"{path}: a MovingAI map starts with the lines type, height, width and map"
        )
    rows, height, width = lines[len(header) + 1 :], int(sizes["height"]), int(sizes["width"])
    if len(rows) != height:
        cut = "it is truncated: " if len(rows) < height else ""
        raise InputError(f"{path}: {cut}its header claims {height} rows, but it holds {len(rows)}")
    for number, row in rows:
        if strange := row.upper().strip(_FREE + _BLOCKED):
            raise InputError(
                f"{path}: line {number}: {strange[0]!r} is neither free ({_FREE}) "
                f"nor blocked ({_BLOCKED})"
            )
        if len(row) != width:
            raise InputError(
                f"{path}: line {number} has {len(row)} cells, but the width is {width}"
            )
    return Grid(np.array([[cell in _BLOCKED for cell in row.upper()] for _, row in rows]))


def read_agents(path: Path) -> list[Agent]:
    lines = _numbered_lines(path)
    versions = (n for n, (_, line) in enumerate(lines) if line.lower().startswith("version"))
    agents = []
    for number, line in lines[next(versions, -1) + 1 :]:
        words = " ".join(line.replace(";", " ").replace('"', " ").split())
        if not words:
            continue
        if not (found := _AGENT.fullmatch(words)):
            raise InputError(
                f"{path}: line {number} is cut short or is not an agent: expected bucket, map, "
                "width, height, start x, start y, goal x, goal y and optimal length"
            )
        width, height, x0, y0, x1, y1 = map(int, found.groups()[1:7])
        route = float(found[8].replace(",", "."))
        agents.append(Agent(number, found[1], (width, height), (x0, y0), (x1, y1), route))
    if not agents:
        raise InputError(f"{path}: it has no agents")
    return agents


def _numbered_lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, read_text(path).split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]
