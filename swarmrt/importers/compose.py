"""Makes the keys of one scenario from a world's file and a fleet's."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.clouds.cloud import read_cloud
from swarmrt.errors import InputError
from swarmrt.importers.crazyswarm import read_fleet
from swarmrt.importers.movingai import Agent, read_agents, read_grid
from swarmrt.importers.table import read_drones
from swarmrt.kernels.compiled import Array

_KINDS = {
    ".pcd": "cloud", ".ply": "cloud", ".map": "grid", ".scen": "agents",
    ".csv": "table", ".tsv": "table", ".txt": "table", ".yaml": "fleet", ".yml": "fleet",
}  # fmt: skip
_RIVALS = (("cloud", "grid"), ("cloud", "agents"), ("agents", "table"), ("agents", "fleet"))
_ROOM_M = 2.0
_HEADROOM_M = 1.0
_DEFAULT_DRONES = 8

Keys = dict[str, Any]
Note = Callable[[str], None]


@dataclass(frozen=True)
class Layout:
    """What the files leave open."""

    cell_m: float = 1.0
    height_m: float = 3.0
    altitude_m: float = 1.0

    def __post_init__(self) -> None:
        for name, value in (("cell", self.cell_m), ("height", self.height_m)):
            if not 0 < value < math.inf:
                raise InputError(f"--{name}: should be a number above 0, not {value}")
        if not math.isfinite(self.altitude_m):
            raise InputError(f"--altitude: should be a finite number, not {self.altitude_m}")


def compose(paths: Sequence[Path], layout: Layout, folder: Path, note: Note) -> Keys:
    """`folder` is where the scenario will be kept."""
    files = _by_kind(paths)
    if "agents" in files:
        return _benchmark(files["agents"], files.get("grid"), layout)
    drones = _drones(files, layout, note)
    if "grid" in files:
        return _on_grid(files["grid"], drones, layout)
    places = np.reshape(
        [at for one in drones for at in (one["start"], one.get("goal")) if at], (-1, 3)
    )
    if not np.isfinite(places).all():
        raise InputError(f"{files.get('fleet') or files['table']}: a position is not finite")
    if "cloud" in files:
        return _in_cloud(files["cloud"], drones, places, layout, folder)
    low, high = _round_drones(places)
    low[2] = 0.0 if places[:, 2].min() >= 0.25 else low[2]
    high[2] = max(high[2], layout.height_m)
    return {"world": {"bounds": _tidy(low, high)}, "drones": drones}


def _by_kind(paths: Sequence[Path]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in paths:
        if not (kind := _KINDS.get(path.suffix.lower())):
            raise InputError(f"{path}: its name should end in one of {', '.join(_KINDS)}")
        if kind in files:
            raise InputError(f"{path}: it cannot be combined with {files[kind]}")
        files[kind] = path
    for first, second in _RIVALS:
        if first in files and second in files:
            raise InputError(f"{files[second]}: it cannot be combined with {files[first]}")
    return files


def _drones(files: dict[str, Path], layout: Layout, note: Note) -> list[Keys]:
    fleet = read_fleet(files["fleet"], layout.altitude_m, note) if "fleet" in files else []
    if "table" not in files:
        return fleet
    table = files["table"]
    rows = read_drones(table, layout.altitude_m, note)
    if not fleet:
        if "start" not in rows[0]:
            raise InputError(f"{table}: it needs the columns start_x and start_y, or a fleet file")
        return rows
    if "start" in rows[0] or "id" not in rows[0]:
        raise InputError(
            f"{table}: beside a fleet, its columns should be id, goal_x, goal_y and goal_z"
        )
    by_id = {drone["id"]: drone for drone in fleet}
    for row in rows:
        if row["id"] not in by_id:
            raise InputError(
                f"{table}: no enabled robot of {files['fleet']} has the id {row['id']}"
            )
        by_id[row["id"]].update(row)
    return fleet


def _benchmark(path: Path, grid_path: Path | None, layout: Layout) -> Keys:
    agents = read_agents(path)
    grid_path = grid_path or _grid_beside(path, agents[0])
    grid = read_grid(grid_path)
    drones = []
    for agent in agents:
        grid.refuse_misplaced(agent, path)
        start, goal = (grid.place(*cell, layout.cell_m) for cell in (agent.start, agent.goal))
        drones.append({"start": [*start, layout.altitude_m], "goal": [*goal, layout.altitude_m]})
    # Drones find their way without the map, so their routes are far longer than the best.
    longest_m = layout.cell_m * max(agent.route_cells for agent in agents)
    return {"duration": math.ceil(60 + 10 * longest_m)} | _on_grid(grid_path, drones, layout)


def _grid_beside(path: Path, agent: Agent) -> Path:
    beside = path.parent / agent.map_name.replace("\\", "/").rpartition("/")[2]
    if not os.path.isfile(beside):
        raise InputError(f"{path}: its map, {agent.map_name}, is not beside it; name that file too")
    return beside


def _on_grid(path: Path, drones: list[Keys], layout: Layout) -> Keys:
    grid = read_grid(path)
    high = [*(round(cells * layout.cell_m, 6) for cells in grid.size), layout.height_m]
    world = {"bounds": [[0.0, 0.0, 0.0], high], "boxes": grid.boxes(layout.cell_m, layout.height_m)}
    if drones:
        return {"world": world, "drones": drones}
    return {"world": world, "formation": {"kind": "scatter", "drones": _DEFAULT_DRONES}}


def _in_cloud(path: Path, drones: list[Keys], places: Array, layout: Layout, folder: Path) -> Keys:
    points = read_cloud(path).points
    low, high = points.min(axis=0), points.max(axis=0)
    name = _name_from(folder.resolve(), path.parent.resolve() / path.name)
    if drones:
        near, far = _round_drones(places)
        # A ceiling above the map would let drones fly over it all.
        near[2], far[2] = places[:, 2].min() - 0.5, places[:, 2].max() + 0.5
        bounds = _tidy(np.minimum(low, near), np.maximum(high, far))
        return {"world": {"bounds": bounds, "map": name}, "drones": drones}

    # Without a fleet, a row of drones crosses the map the long way, from outside it.
    along = int(np.argmax((high - low)[:2]))
    middle = (low + high) / 2
    middle[2] = layout.altitude_m if low[2] < layout.altitude_m < high[2] else middle[2]
    start, goal = middle.copy(), middle.copy()
    start[along], goal[along] = low[along] - _ROOM_M / 2, high[along] + _ROOM_M / 2
    room = np.array([_DEFAULT_DRONES / 2, _DEFAULT_DRONES / 2, 0.5])
    room[along] = _ROOM_M / 2
    bounds = _tidy(np.minimum(low, start - room), np.maximum(high, goal + room))
    ends = dict(zip(("start", "goal"), np.round([start, goal], 2).tolist(), strict=True))
    formation = {"kind": "rows", "drones": _DEFAULT_DRONES} | ends
    return {"world": {"bounds": bounds, "map": name}, "formation": formation}


def _name_from(folder: Path, path: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)


def _round_drones(places: Array) -> tuple[Array, Array]:
    room = np.array([_ROOM_M, _ROOM_M, _HEADROOM_M])
    return places.min(axis=0) - room, places.max(axis=0) + room


def _tidy(low: Array, high: Array) -> list[list[float]]:
    """Outwards, to a tenth of a metre."""
    corners = np.array([np.floor(np.round(10 * low, 6)), np.ceil(np.round(10 * high, 6))]) / 10
    return list((corners + 0.0).tolist())
