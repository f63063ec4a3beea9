"""Makes the keys of one scenario from a world's file and a fleet's."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.clouds.cloud import read_cloud
from swarmrt.errors import InputError
from swarmrt.importers.crazyswarm import read_fleet
from swarmrt.importers.ground import Ground, find_ground
from swarmrt.importers.heights import airborne, cruising_height
from swarmrt.importers.layout import Layout
from swarmrt.importers.movingai import Agent, read_agents, read_grid
from swarmrt.importers.table import Route, read_routes
from swarmrt.kernels.compiled import Array

_KINDS = {
    ".pcd": "cloud", ".ply": "cloud", ".map": "grid", ".scen": "agents",
    ".csv": "table", ".tsv": "table", ".txt": "table", ".yaml": "fleet", ".yml": "fleet",
}  # fmt: skip
_RIVALS = (("cloud", "grid"), ("cloud", "agents"), ("agents", "table"), ("agents", "fleet"))
_ROOM_M = 2.0
_HEADROOM_M = 1.0
_CRAZYFLIE_DOWNWASH = 2.0

Keys = dict[str, Any]
Note = Callable[[str], None]


def compose(paths: Sequence[Path], layout: Layout, folder: Path, note: Note) -> Keys:
    """`folder` is where the scenario will be kept."""
    files = _by_kind(paths)
    vehicle = {"vehicle": {"downwash": _CRAZYFLIE_DOWNWASH}} if "fleet" in files else {}
    return _world_and_drones(files, layout, folder, note) | vehicle


def _world_and_drones(files: dict[str, Path], layout: Layout, folder: Path, note: Note) -> Keys:
    if "agents" in files:
        return _benchmark(files["agents"], files.get("grid"), layout)
    routes = _routes(files, layout, note)
    points = read_cloud(files["cloud"]).points if "cloud" in files else None
    ground = Ground(layout.floor_m or 0.0) if points is None else find_ground(points)
    try:
        drones = airborne(routes, ground, layout, note)
    except InputError as error:
        raise InputError(f"{files.get('table') or files['fleet']}: {error}") from None
    if "grid" in files:
        return _on_grid(files["grid"], drones, layout)
    if points is not None:
        return _in_cloud(files["cloud"], points, ground, drones, layout, folder, note)
    low, high = _round_drones(drones, _HEADROOM_M)
    high[2] = max(high[2], layout.height_m)
    return {"world": {"bounds": _bounds(low, high, ground.floor_m)}, "drones": drones}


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


def _routes(files: dict[str, Path], layout: Layout, note: Note) -> list[Route]:
    fleet = read_fleet(files["fleet"], layout.altitude_m, note) if "fleet" in files else []
    if "table" not in files:
        return fleet
    table = files["table"]
    routes = read_routes(table, note)
    if not fleet:
        if not all(route.start for route in routes):
            raise InputError(f"{table}: it needs the columns start_x and start_y, or a fleet file")
        return routes
    if any(route.start or route.id is None for route in routes):
        raise InputError(
            f"{table}: beside a fleet, its columns should be id, goal_x, goal_y and goal_z"
        )
    by_id = {robot.id: robot for robot in fleet}
    for route in routes:
        if route.id not in by_id:
            raise InputError(f"{table}: no enabled robot of {files['fleet']} has the id {route.id}")
        by_id[route.id].goals = route.goals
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
    return {"world": world, "formation": {"kind": "scatter", "drones": layout.drones}}


def _in_cloud(
    path: Path,
    points: Array,
    ground: Ground,
    drones: list[Keys],
    layout: Layout,
    folder: Path,
    note: Note,
) -> Keys:
    low, high = points.min(axis=0), points.max(axis=0)
    if ground.spacing_m > 2 * layout.radius_m:
        note(
            f"{path}: its points are about {ground.spacing_m:.2g} m apart, and only they are "
            "obstacles, so a drone could pass through its surfaces; a mesh has no such gaps"
        )
    if drones:
        # A ceiling above the map would let drones fly over it all.
        keys: Keys = {"drones": drones}
        near, far = _round_drones(drones, _HEADROOM_M / 2)
    else:
        keys, near, far = _row_across(low, high, ground, layout)
        note(f"{path}: the row flies at z = {keys['formation']['start'][2]:g}, above its ground")
    floor_m = max(ground.floor_m, min(low[2], near[2]))
    bounds = _bounds(np.minimum(low, near), np.maximum(high, far), floor_m)
    name = _name_from(folder.resolve(), path.parent.resolve() / path.name)
    return {"world": {"bounds": bounds, "map": name}} | keys


def _row_across(
    low: Array, high: Array, ground: Ground, layout: Layout
) -> tuple[Keys, Array, Array]:
    """A row that crosses the map the long way, from outside it, and the corners of its room."""
    along = int(np.argmax((high - low)[:2]))
    start, goal = (low + high) / 2, (low + high) / 2
    start[along], goal[along] = low[along] - _ROOM_M / 2, high[along] + _ROOM_M / 2
    room = np.array([layout.drones / 2, layout.drones / 2, _HEADROOM_M / 2])
    room[along] = _ROOM_M / 2
    ground_m = max(ground.highest_within(start - room, goal + room), low[2])
    # --altitude is no height for a map that lies wholly below it.
    is_below = high[2] < layout.altitude_m
    height_m = ground_m + layout.altitude_m if is_below else cruising_height(ground_m, layout)
    start[2] = goal[2] = height_m
    ends = dict(zip(("start", "goal"), np.round([start, goal], 2).tolist(), strict=True))
    formation = {"kind": "rows", "drones": layout.drones} | ends
    return {"formation": formation}, start - room, goal + room


def _name_from(folder: Path, path: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)


def _round_drones(drones: list[Keys], headroom_m: float) -> tuple[Array, Array]:
    places = np.array(
        [
            at
            for one in drones
            for at in (one["start"], one.get("goal"), *one.get("goals", ()))
            if at
        ]
    )
    room = np.array([_ROOM_M, _ROOM_M, headroom_m])
    return places.min(axis=0) - room, places.max(axis=0) + room


def _bounds(low: Array, high: Array, floor_m: float) -> list[list[float]]:
    """Outwards, to a tenth of a metre; but the floor only to a millimetre."""
    corners = np.array([np.floor(np.round(10 * low, 6)), np.ceil(np.round(10 * high, 6))]) / 10
    corners[0, 2] = np.floor(np.round(1000 * floor_m, 6)) / 1000
    return list((corners + 0.0).tolist())
