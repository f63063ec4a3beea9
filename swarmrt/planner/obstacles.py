"""How far each path is free of things that stand still: points, the bounds and other planes.

`free` (P,) float32 holds a reach for each path, and every check here can only lower it.
"""

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.lanewise import larger, smaller
from swarmrt.library.arcs import (
    Real,
    ball_root,
    curvatures_into_ball,
    plane_crossing,
)
from swarmrt.library.tables import Occupancy, Paths
from swarmrt.planner.frame import rotate_into, to_local
from swarmrt.safety.belief import Belief, points_of, wider_m
from swarmrt.safety.solids import LEAST_EXCESS

# The distance within which points are near, and the clearance from those.
Near = tuple[float, float]
OUTSIDE = np.int32(-1)
_VECTOR = 32


@kernel
def mark_solids(table: Occupancy, paths: Paths, frame: Array, belief: Belief, free: Array) -> None:
    drone, now, points, grown_m = belief.drone[0], belief.now[0], points_of(belief), wider_m(belief)
    mark_planes(paths, frame, belief.bounds, drone["radius_m"] + now["margin_m"], free)
    mark_planes(paths, frame, belief.fences[: now["fences"]], 0.0, free)
    near = drone["near_m"], drone["near_clearance_m"] + grown_m
    if points.size:
        mark_obstacles(table, paths, frame, points, near, free)
        if grown_m:
            mark_points_exactly(
                paths, frame, points, near, drone["far_clearance_m"] + grown_m, free
            )


@kernel
def voxel_of(grid: Array, x: Real, y: Real, z: Real) -> Real:
    scale, depth, width = np.float32(1) / grid[0], grid[3], grid[4]
    i, j, k = (x + grid[1]) * scale, (y + grid[2]) * scale, (z + grid[2]) * scale
    inside = (min(i, j, k) >= 0) & (i < depth) & (max(j, k) < width)
    cell = (np.int32(i) * np.int32(width) + np.int32(j)) * np.int32(width) + np.int32(k)
    return np.int32(cell) if inside else OUTSIDE


@kernel
def on_some_path(table: Occupancy, cells: Array) -> Array:
    """The indices of those `cells` whose rows in the table are not empty."""
    first, found, count = table.first, np.empty(len(cells), np.uint32), 0
    for index in range(len(cells)):
        cell = np.uint32(max(cells[index], 0))
        found[np.uint32(count)] = index
        count += (cells[index] != OUTSIDE) & (first[cell] != first[cell + np.uint32(1)])
    return found[:count]


@kernel
def mark_obstacles(
    table: Occupancy, paths: Paths, frame: Array, points: Array, near: Near, free: Array
) -> None:
    """Look points (3, N) up in the spatial table; near ones are checked exactly."""
    near_square, clearance = np.float32(near[0] ** 2), near[1]
    xs, ys, zs = points[0], points[1], points[2]
    cells = np.empty(len(xs), np.int32)
    for point in range(len(xs)):
        x, y, z = to_local(frame, xs[point], ys[point], zs[point])
        cells[point] = voxel_of(table.grid, x, y, z)

    lanes, first, listed, enters = _lanes_of(paths), table.first, table.path, table.enter
    for point in on_some_path(table, cells):
        cell = cells[point]
        x, y, z = to_local(frame, xs[point], ys[point], zs[point])
        square = x * x + y * y + z * z
        if square < near_square:
            excess = max(square - np.float32(clearance * clearance), LEAST_EXCESS)
            _meet_ball(lanes, (x, y, z), excess, 0, lanes.shape[1])
        else:
            for entry in range(first[cell], first[cell + 1]):
                free[listed[entry]] = min(free[listed[entry]], enters[entry])
    _shorten(free, lanes)


@kernel
def mark_points_exactly(
    paths: Paths, frame: Array, points: Array, near: Near, far_m: float, free: Array
) -> None:
    """For clearances beyond the table's: one for the near points, and one for the coarser rest."""
    lanes, spans = _lanes_of(paths), _curvature_spans(paths.curvature)
    for point in range(points.shape[1]):
        x, y, z = to_local(frame, points[0, point], points[1, point], points[2, point])
        square = x * x + y * y + z * z
        clearance = np.float32(near[1] if square < near[0] ** 2 else far_m)
        if x < -clearance:  # no path turns by more than a right angle
            continue
        excess = max(square - clearance * clearance, LEAST_EXCESS)
        off_axis = np.sqrt(np.float64(y) ** 2 + np.float64(z) ** 2)
        first, end = _paths_between(spans, curvatures_into_ball(off_axis, clearance, excess))
        _meet_ball(lanes, (x, y, z), excess, first, end)
    _shorten(free, lanes)


@kernel
def _lanes_of(paths: Paths) -> Array:
    """Each path's curvature, bend and nearness, padded to whole vectors.

    Nearness is one over the reach, which spares a division.
    """
    lanes = np.zeros((4, -(-len(paths.arc) // _VECTOR) * _VECTOR), np.float32)
    for path in range(len(paths.arc)):
        lanes[0, path] = paths.curvature[path]
        lanes[1, path], lanes[2, path] = paths.bend_y[path], paths.bend_z[path]
    return lanes


@kernel
def _meet_ball(
    lanes: Array, centre: tuple[Real, Real, Real], excess: Real, first: int, end: int
) -> None:
    (x, y, z), per_excess = centre, np.float32(1) / excess
    curvature, bend_y, bend_z, nearness = lanes[0], lanes[1], lanes[2], lanes[3]
    for path in range(np.uint32(first), np.uint32(end)):
        aside = y * bend_y[path] + z * bend_z[path]
        root = ball_root(curvature[path], x, aside, excess)
        nearness[path] = larger(nearness[path], root * per_excess)


@kernel
def _shorten(free: Array, lanes: Array) -> None:
    for path in range(len(free)):
        if lanes[3, path] * free[path] > 1:
            free[path] = np.float32(1) / lanes[3, path]


@kernel
def _curvature_spans(curvature: Array) -> Array:
    """The least and the most in each vector of paths."""
    spans = np.empty((-(-len(curvature) // _VECTOR), 2), np.float32)
    for path in range(len(curvature)):
        vector, is_first = path // _VECTOR, path % _VECTOR == 0
        spans[vector, 0] = curvature[path] if is_first else min(spans[vector, 0], curvature[path])
        spans[vector, 1] = curvature[path] if is_first else max(spans[vector, 1], curvature[path])
    return spans


@kernel
def _paths_between(spans: Array, curvatures: tuple[Real, Real]) -> tuple[int, int]:
    """A run of whole vectors that holds every path with a curvature between the two."""
    first, end = 0, len(spans)
    while first < end and spans[first, 1] < curvatures[0]:
        first += 1
    while first < end and spans[end - 1, 0] > curvatures[1]:
        end -= 1
    return first * _VECTOR, end * _VECTOR


@kernel
def mark_planes(paths: Paths, frame: Array, planes: Array, clearance_m: float, free: Array) -> None:
    curvature, bend_y, bend_z = paths.curvature, paths.bend_y, paths.bend_z
    for plane in range(len(planes)):
        nx, ny, nz = planes[plane, 0], planes[plane, 1], planes[plane, 2]
        room = planes[plane, 3] - (nx * frame[0, 0] + ny * frame[0, 1] + nz * frame[0, 2])
        room = max(room - np.float32(clearance_m), LEAST_EXCESS)
        x, y, z = rotate_into(frame, nx, ny, nz)
        for path in range(len(free)):
            aside = y * bend_y[path] + z * bend_z[path]
            free[path] = smaller(free[path], plane_crossing(curvature[path], x, aside, room))
