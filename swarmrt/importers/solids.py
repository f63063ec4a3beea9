"""A Gazebo world's parts as a scenario's boxes and cylinders, and the rest as one mesh."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from swarmrt.clouds.geometry import Geometry
from swarmrt.clouds.models import SUFFIXES, read_model
from swarmrt.errors import InputError
from swarmrt.importers.sdf import Part, World, numbers
from swarmrt.kernels.compiled import Array

# Files give a right angle as 1.57, which is off by less than this.
_ALIGNED = 2e-3
_ON_FLOOR_M = 0.01
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_BALL = np.concatenate([_RING * np.cos(up) + (0, 0, np.sin(up)) for up in _ANGLES[:25] - np.pi / 2])
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_UP = np.array([0.0, 0.0, 1.0])


@dataclass
class Solids:
    floor_m: float | None = None  # of a level plane
    boxes: list[dict[str, Any]] = field(default_factory=list)
    cylinders: list[dict[str, Any]] = field(default_factory=list)
    meshes: list[Geometry] = field(default_factory=list)
    outline: list[Array] = field(default_factory=list)  # points (K, 3) that span each part

    @property
    def mesh(self) -> Geometry | None:
        if not self.meshes:
            return None
        firsts = np.cumsum([0] + [len(one.points) for one in self.meshes])
        triangles = [one.triangles + first for one, first in zip(self.meshes, firsts, strict=False)]
        return Geometry(np.concatenate([one.points for one in self.meshes]), np.vstack(triangles))


def solids_of(world: World) -> Solids:
    level = [one for one in world.parts if _is_level_plane(one)]
    solids = Solids(min((float(one.pose[2, 3]) for one in level), default=None))
    for part in world.parts:
        is_floor = _is_level_plane(part) and part.pose[2, 3] == solids.floor_m
        try:
            if not (is_floor or part.shape.tag == "empty"):
                _add(solids, part, world)
        except (InputError, QhullError) as error:
            cause = error if isinstance(error, InputError) else "it has no size"
            raise InputError(f"{part.name}: {cause}") from None
    return solids


def _is_level_plane(part: Part) -> bool:
    if part.shape.tag != "plane":
        return False
    normal = part.pose[:3, :3] @ numbers(part.shape, "normal", [0, 0, 1])
    return bool(np.hypot(*normal[:2]) < _ALIGNED * normal[2])


def _add(solids: Solids, part: Part, world: World) -> None:
    own, turn, centre = _geometry(part, world), part.pose[:3, :3], part.pose[:3, 3]
    points = own.points @ turn.T + centre
    low, high, floor_m = points.min(axis=0), points.max(axis=0), solids.floor_m or 0.0
    solids.outline.append(np.array([low, high]))
    is_upright = np.hypot(*turn[:2, 2]) < _ALIGNED
    if part.shape.tag == "box" and (abs(turn - turn.round()) < _ALIGNED).all():
        solids.boxes.append({"center": _tidy(centre), "size": _tidy(high - low)})
    elif part.shape.tag == "cylinder" and is_upright and low[2] <= floor_m + _ON_FLOOR_M < high[2]:
        radius_m, height_m = _tidy(np.array([own.points[:, 0].max(), high[2] - floor_m]))
        solids.cylinders.append(
            {"center": _tidy(centre[:2]), "radius": radius_m, "height": height_m}
        )
    else:
        solids.meshes.append(Geometry(points, own.triangles))


def _geometry(part: Part, world: World) -> Geometry:
    shape = part.shape
    if shape.tag == "mesh":
        return _mesh(part, world)
    (radius,), (length,) = numbers(shape, "radius", [1]), numbers(shape, "length", [1])
    ends = np.array([-_UP, _UP])[:, None] * length / 2
    match shape.tag:
        case "box":
            points = _CORNERS * numbers(shape, "size", [1, 1, 1])
        case "cylinder":
            points = np.vstack(_RING * radius + ends)
        case "capsule":
            points = np.vstack(_BALL * radius + ends)
        case "cone":
            points = np.vstack([_RING * radius + ends[0], ends[1]])
        case "sphere":
            points = _BALL * radius
        case "ellipsoid":
            points = _BALL * numbers(shape, "radii", [1, 1, 1])
        case "plane" if numbers(shape, "normal", [0, 0, 1]) == [0, 0, 1]:
            points = _CORNERS * [*numbers(shape, "size", [1, 1]), _ON_FLOOR_M]
        case _:
            raise InputError(f"its <{shape.tag[:40]}> cannot be read; make it a mesh")
    return Geometry(points, ConvexHull(points).simplices)


def _mesh(part: Part, world: World) -> Geometry:
    uri = part.shape.findtext("uri", "").strip()
    path = world.locate(uri, part.file)
    if path is None:
        raise InputError(f"its mesh {uri} is not on this machine, and would need a download")
    if path.suffix.lower() not in SUFFIXES or part.shape.find("submesh") is not None:
        raise InputError(f"its mesh {uri} should be a whole file of {', '.join(SUFFIXES)}")
    try:
        mesh = read_model(path)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    # Gazebo takes a mesh's unit from its file, and its axes as they are.
    points = mesh.in_metres(up="z") * numbers(part.shape, "scale", [1, 1, 1])
    return Geometry(points, mesh.triangles)


def _tidy(values: Array) -> list[float]:
    return list((values.round(4) + 0.0).tolist())
