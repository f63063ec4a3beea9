"""The world of an import that is no grid: a map, a Gazebo world, or open ground."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from swarmrt.clouds.body import MAX_POINTS
from swarmrt.clouds.cloud import read_cloud
from swarmrt.clouds.geometry import Geometry, extent_of
from swarmrt.clouds.ground import Ground, find_ground
from swarmrt.clouds.mesh import sample_faces
from swarmrt.errors import InputError
from swarmrt.importers.layout import Layout
from swarmrt.importers.sdf import World
from swarmrt.importers.solids import Solids, solids_of
from swarmrt.kernels.compiled import Array
from swarmrt.scenario.schema import Geodetic

Note = Callable[[str], None]

# No drone is set down in a lower gap.
_CRAWL_SPACE_M = 0.3


@dataclass(frozen=True)
class Site:
    ground: Ground
    extent: Array | None = None  # (2, 3): the corners of what stands on it
    world: dict[str, Any] = field(default_factory=dict)  # a scenario's keys, but for the bounds
    solids: Solids | None = None  # of a Gazebo world
    wind: list[float] | None = None

    @property
    def is_known(self) -> bool:
        """Whether a file describes it, and so where its ground is."""
        return bool(self.solids) or "map" in self.world

    @property
    def origin(self) -> Geodetic | None:
        return Geodetic(**self.world["origin"]) if "origin" in self.world else None

    def highest_ground(self, low: Array, high: Array) -> float:
        """In the rectangle between two corners."""
        corners = [(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])]
        slopes = [self.solids.slope_at(x, y) for x, y in corners] if self.solids else []
        return max([self.ground.highest_within(low, high), *slopes])

    def surfaces_at(self, x: float, y: float) -> list[float]:
        """The heights at which a drone can stand there, from the lowest up."""
        surfaces = [self.ground.height_at(x, y)]
        for bottom_m, top_m in sorted(self.solids.spans_at(x, y) if self.solids else ()):
            if bottom_m > surfaces[-1] + _CRAWL_SPACE_M:
                surfaces.append(top_m)
            surfaces[-1] = max(surfaces[-1], top_m)
        return [round(one, 4) for one in surfaces]

    def surface_near(self, x: float, y: float, z: float) -> float:
        return min(self.surfaces_at(x, y), key=lambda surface_m: abs(surface_m - z))

    def terrain_at(self, x: float, y: float) -> float | None:
        """The height of a map's ground, where it has some."""
        height_m = self._mapped_ground.height_at(x, y)
        return None if math.isnan(height_m) else height_m

    @cached_property
    def _mapped_ground(self) -> Ground:
        return replace(self.ground, floor_m=math.nan)

    def within(self, bounds: Array) -> tuple[dict[str, Any], Geometry | None]:
        """The keys of its world, and the mesh that is to be written as its map."""
        if not self.solids:
            return self.world, None
        solids = self.solids.within(bounds)
        shapes = {"boxes": solids.boxes, "cylinders": solids.cylinders}
        return {key: one for key, one in shapes.items() if one} | self.world, solids.mesh


def from_map(path: Path, layout: Layout, folder: Path, note: Note) -> Site:
    """`folder` is where the scenario will be kept."""
    cloud = read_cloud(path, layout.map_unit, layout.map_up, layout.spacing_m, layout.map_viewpoint)
    points, ground = cloud.points, find_ground(cloud.points)
    extent = extent_of(points)
    world: dict[str, Any] = {"map": _name_from(folder.resolve(), path.parent.resolve() / path.name)}
    if cloud.has_viewpoint:
        world["map_viewpoint"] = layout.map_viewpoint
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
        world = World(path)
        solids, origin, wind = solids_of(world), world.origin, world.wind
        keys = {"origin": Geodetic(**origin).model_dump(exclude_none=True)} if origin else {}
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except ValidationError:
        raise InputError(f"{path}: its <spherical_coordinates> are not on Earth") from None
    site = Site(Ground(solids.floor_m or 0.0), None, keys, solids, wind if any(wind) else None)
    if not solids.outline:
        if not solids.planes:
            note(f"{path}: it has no obstacles")
        return site
    corners = np.concatenate(solids.outline)
    extent = np.array([corners.min(axis=0), corners.max(axis=0)])
    if solids.floor_m is None and not solids.cylinders:
        site = replace(site, ground=Ground(min(float(extent[0, 2]), 0.0)))
    if solids.floor_m is None and not world.is_one_model:
        try:
            terrain = _terrain(solids.from_files, extent, layout.spacing_m)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        site = replace(site, ground=replace(terrain, floor_m=site.ground.floor_m))
    return replace(site, extent=extent)


def _terrain(meshes: list[Geometry], extent: Array, spacing_m: float) -> Ground:
    """Of a world without a floor: the lowest surface of its meshes, if they span most of it."""
    corners = np.concatenate([np.empty((0, 3, 3)), *(one.points[one.triangles] for one in meshes)])
    vertices = corners.reshape(-1, 3)
    if not meshes or (np.ptp(vertices, axis=0) < np.ptp(extent, axis=0) / 2)[:2].any():
        return Ground()
    return find_ground(np.vstack([vertices, sample_faces(corners, spacing_m, MAX_POINTS)]))


def _name_from(folder: Path, path: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)
