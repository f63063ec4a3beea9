"""A scenario's map, as the points that drones can meet."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from swarmrt.clouds.body import MAX_POINTS, TOO_FINE
from swarmrt.clouds.geometry import extent_of
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.records import FINE_SPACING_M
from swarmrt.scenario.schema import Scenario, World

if TYPE_CHECKING:
    from swarmrt.clouds.cloud import Cloud

# A surface within the bounds is closed with the help of points up to this far outside them.
_MARGIN_M = 20.0
_AS_THEY_ARE = "set world.map_fill = false"


def read_map(
    path: Path, scenario: Scenario, places: Array, note: Callable[[str], None], as_flown: bool
) -> tuple[Array, dict[str, bool]]:
    """The points within the bounds, and the keys of `world` that were settled by reading them."""
    world, spacing_m = scenario.world, scenario.sensor.spacing or FINE_SPACING_M
    bounds, filling = np.array(world.bounds), np.empty((0, 3))
    try:
        cloud, keys = _placed(path, world, spacing_m, as_flown)
        if not (as_flown or cloud.has_faces or world.map_fill is False):
            filling = _within(_filling(cloud.points, scenario, places, spacing_m), bounds)
    except InputError as error:
        raise InputError(f"world.map: {error}") from None
    inside, described = _within(cloud.points, bounds), cloud.describe()
    if len(inside) + len(filling) > MAX_POINTS:  # the run's copy of it could not be read
        raise InputError(f"world.map: {_cannot_be_closed(TOO_FINE)}")
    if not (as_flown or len(filling) or _is_met(cloud.points, inside)):
        raise InputError(
            f"world.map: {path.name} lies outside world.bounds, so no drone would meet it: it runs "
            f"{_extent(cloud.points)}. Move the bounds there, or give world.map_unit or "
            "world.map_up if it is in another unit or on its side"
        )
    if keys.get("map_viewpoint"):
        described += ", moved by its VIEWPOINT"
    if outside := len(cloud.points) - len(inside):
        described += f"; {outside:,} lie outside the bounds"
    if len(filling):
        described += f"; {len(filling):,} more close the gaps in its surfaces"
        inside, keys["map_fill"] = np.concatenate([inside, filling]), True
    note(f"world.map: {path.name} has {described}")
    return inside, keys


def _placed(
    path: Path, world: World, spacing_m: float, as_flown: bool
) -> tuple["Cloud", dict[str, bool]]:
    """Some tools store points as the sensor at a PCD's VIEWPOINT saw them, and some in place."""
    from swarmrt.clouds.cloud import read_cloud

    def read(is_moved: bool) -> "Cloud":
        return read_cloud(path, world.map_unit, world.map_up, spacing_m, is_moved)

    cloud = read(is_moved := bool(world.map_viewpoint))
    if not cloud.has_viewpoint:
        return cloud, {}
    if world.map_viewpoint is None and not as_flown:
        moved, bounds = read(True), np.array(world.bounds)
        is_moved = not len(_within(cloud.points, bounds))
        if not is_moved and len(_within(moved.points, bounds)):
            raise InputError(
                f"{path.name} has a VIEWPOINT, and does not say whether its points are relative to "
                f"it. If they are, as PCL's viewer takes them, it runs {_extent(moved.points)}: "
                f"set world.map_viewpoint = true. If it runs {_extent(cloud.points)}, set false"
            )
        cloud = moved if is_moved else cloud
    return cloud, {"map_viewpoint": is_moved}


def _extent(points: Array) -> str:
    low, high = (
        ", ".join(f"{x:.8g}" for x in at.round(2)) for at in (points.min(0), points.max(0))
    )
    return f"from [{low}] to [{high}]"


def _is_met(points: Array, inside: Array) -> bool:
    """Points at the origin, which lidars write for no return, do not put a map in the bounds."""
    return bool(inside.any()) or len(inside) == len(points)


def _within(points: Array, bounds: Array) -> Array:
    is_inside = _is_inside(points, bounds)
    return points if is_inside.all() else points[is_inside]


def _is_inside(points: Array, bounds: Array) -> Array:
    x, y, z = ((points >= bounds[0]) & (points <= bounds[1])).T  # far quicker than all(axis=1)
    return np.asarray(x & y & z)


def _filling(points: Array, scenario: Scenario, places: Array, spacing_m: float) -> Array:
    """Points that close the cloud's sparse ground, the holes in it, and its other surfaces."""
    from swarmrt.clouds.gaps import close_gaps
    from swarmrt.clouds.ground import Ground, find_ground

    radius_m, bounds = scenario.vehicle.radius, np.array(scenario.world.bounds)
    # Whoever asks for the filling gets all of it, wherever the drones are.
    all_places, places = places, places[:0] if scenario.world.map_fill else places
    ground = find_ground(points, places)
    try:
        over_holes = ground.over_holes(spacing_m, bounds)
        between = closed = np.empty((0, 3))
        if ground.is_sparse(radius_m, spacing_m):
            filled = ground.filled(spacing_m, bounds)
            if not any(filled.buries(place, radius_m) for place in places):
                between, closed = filled.points, ground.points
        near = _within(points, bounds + np.array([[-_MARGIN_M], [_MARGIN_M]]))
        others = close_gaps(near, max(radius_m, spacing_m), closed, bounds)
    except InputError as error:
        raise InputError(_cannot_be_closed(str(error))) from None
    patches = Ground(ground.floor_m, over_holes, spacing_m)
    for place in places if len(over_holes) else ():
        if patches.buries(place, radius_m):
            raise InputError(
                f"its ground has a hole at {place[:2].tolist()}, and a start, goal or pad there is "
                f"below the ground round it. Raise that to z = {patches.height_at(*place[:2]):.2f} "
                f"or, if the hole is real, {_AS_THEY_ARE}"
            )
    return np.concatenate([between, over_holes, _short_of(all_places, others, near, radius_m)])


def _cannot_be_closed(why: str) -> str:
    return (
        f"drones could pass between its points, and {why}. Narrow world.bounds or, if only the "
        f"points themselves are obstacles, {_AS_THEY_ARE}"
    )


def _short_of(places: Array, added: Array, cloud: Array, radius_m: float) -> Array:
    """A place in the gap between a cloud and the bounds shows that it is real, on that side."""
    from scipy.spatial import cKDTree

    if not len(added):
        return added
    outline = extent_of(cloud)
    beyond = cKDTree(added[~_is_inside(added, outline)])
    touched = places[beyond.query(places)[0] < radius_m]
    is_open = [(touched < outline[0]).any(axis=0), (touched > outline[1]).any(axis=0)]
    return _within(added, np.where(is_open, outline, [[-np.inf], [np.inf]]))
