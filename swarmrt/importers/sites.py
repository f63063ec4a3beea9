"""The world of an import that is no grid: a map, a Gazebo world, or open ground."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.clouds.cloud import read_cloud
from swarmrt.clouds.geometry import Geometry
from swarmrt.clouds.ground import Ground, find_ground
from swarmrt.errors import InputError
from swarmrt.importers.layout import Layout
from swarmrt.importers.sdf import World
from swarmrt.importers.solids import solids_of
from swarmrt.kernels.compiled import Array

Note = Callable[[str], None]


@dataclass(frozen=True)
class Site:
    ground: Ground
    extent: Array | None = None  # (2, 3): the corners of what stands on it
    world: dict[str, Any] = field(default_factory=dict)  # a scenario's keys, but for the bounds
    mesh: Geometry | None = None  # to be written as the map


def from_map(path: Path, layout: Layout, folder: Path, note: Note) -> Site:
    """`folder` is where the scenario will be kept."""
    cloud = read_cloud(path, layout.map_unit, layout.map_up, layout.spacing_m)
    points, ground = cloud.points, find_ground(cloud.points)
    extent = np.array([points.min(axis=0), points.max(axis=0)])
    world: dict[str, Any] = {"map": _name_from(folder.resolve(), path.parent.resolve() / path.name)}
    if path.suffix.lower() in (".stl", ".obj") and not (layout.map_unit and layout.map_up):
        size = " x ".join(f"{side:.3g}" for side in extent[1] - extent[0])
        note(
            f"{path}: it does not say its unit or which axis is up, and was read as {size} m; "
            "if that is wrong, add --set world.map_unit=mm or --set world.map_up=y"
        )
    if not cloud.has_faces and layout.fills and ground.is_sparse(layout.radius_m, layout.spacing_m):
        try:
            ground, world["map_fill"] = ground.filled(layout.spacing_m), True
        except InputError as error:
            raise InputError(f"{path}: its ground is sparse, and {error}") from None
    return Site(ground, extent, world)


def from_gazebo(path: Path, layout: Layout, note: Note) -> Site:
    try:
        world = World(path, note)
        solids, origin = solids_of(world), world.origin
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    keys = {"boxes": solids.boxes, "cylinders": solids.cylinders, "origin": origin}
    site = Site(Ground(solids.floor_m or 0.0), None, {key: one for key, one in keys.items() if one})
    if not solids.outline:
        note(f"{path}: it has no obstacles")
        return site
    corners = np.concatenate(solids.outline)
    extent = np.array([corners.min(axis=0), corners.max(axis=0)])
    if solids.floor_m is None and not solids.cylinders:
        site = replace(site, ground=Ground(min(float(extent[0, 2]), 0.0)))
    return replace(site, extent=extent, mesh=solids.mesh)


def _name_from(folder: Path, path: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)
