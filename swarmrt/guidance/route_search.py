"""Kernels for the map of remembered obstacles: marking it, searching it, looking across it."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point

# As far apart as a sensor's nearest points; finer cells would show no more.
CELL_M = 0.1
# Routes prefer to keep this much more than the clearance.
COMFORT_M = 0.2
# A track that ends within this many samples is as good as at rest.
_RESTING_SAMPLES = 4
# A* weighs the way ahead by this: routes are at most that much dearer, and take far fewer cells.
_GREED = 1.3
# Costs are in metres of detour for a metre flown. The first is that of a cell that is almost
# blocked. The second is that of passing through a drone, which has to be asked to move.
_CLOSE_COST, _CROWD_COST = 1.5, 12.0
# A gap that the cells only just allow may be one that no primitive fits through.
_TIGHT_SHARE, _SQUEEZE_COST = 0.8, 40.0
# A goal may lie nearer to a wall than any free cell does. A route then ends this near to it.
_GOAL_SLACK_CELLS = 3
# A goal that is further than this from its nearest cell lies outside the window.
_OUTSIDE_M = 0.5
# A place to stand aside is this much clear of the lanes, since a drone stops only near it.
_ASIDE_SLACK_M = 0.15
# Lines are probed each half cell, so that they skip none, and no further than a window is wide.
_PROBE_M, _MAX_PROBES = 0.5 * CELL_M, 800
# A drone is looked for among the first cells of its route. Further off than this, it has left it.
_NEAREST_CELLS, _OFF_ROUTE_M = 40, 0.7
# A route may start and end inside the clearance, so this many cells there may be blocked.
_START_CELLS, _END_CELLS = 3, 4
# The target is at least this far along the route, so that the drone moves, and at most about a
# sensor's range. The look ahead ends after so many cells in a row that are out of sight.
_LEAST_AHEAD_CELLS, _MOST_AHEAD_CELLS, _HIDDEN_CELLS = 2, 45, 8
_MOVES = (
    (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (1, 1, 0),
    (1, -1, 0), (-1, 1, 0), (-1, -1, 0), (0, 0, 1), (0, 0, -1),
)  # fmt: skip


class Grid(NamedTuple):
    """Level layers of cells. Zero means free or unknown, so untouched pages cost no memory."""

    closeness: (
        Array  # (Z, Y, X) uint8: how far the nearest point is inside the comfortable distance
    )
    marked: Array  # (Z, Y, X) uint16: which sixteenths of a cell have held a point
    corner: Point  # the centre of cell (0, 0, 0)
    layer_m: float
    clearance_m: float
    open_sides: tuple[bool, bool, bool, bool]  # -x, +x, -y, +y: the world goes on beyond it


# Closeness counts 2 mm steps, so that a byte holds it; from here on a cell is blocked.
_STEP_M = 0.002
BLOCKED = round(COMFORT_M / _STEP_M)
# A straight line needs no route if it keeps half of the comfortable distance.
ROOMY = BLOCKED // 2
# In `came_by`, this bit marks a cell as done, and those below it hold the move, counted from 1.
_DONE = 128


@kernel
def _cell(grid: Grid, x: float, y: float, z: float) -> tuple[int, int, int]:
    layers, rows, columns = grid.closeness.shape
    return (
        min(max(math.floor((z - grid.corner[2]) / grid.layer_m + 0.5), 0), layers - 1),
        min(max(math.floor((y - grid.corner[1]) / CELL_M + 0.5), 0), rows - 1),
        min(max(math.floor((x - grid.corner[0]) / CELL_M + 0.5), 0), columns - 1),
    )


@kernel
def _centre(grid: Grid, layer: int, row: int, column: int) -> Point:
    x, y, z = grid.corner
    return x + column * CELL_M, y + row * CELL_M, z + layer * grid.layer_m


@kernel
def mark_points(grid: Grid, points: Array) -> None:
    closeness, marked = grid.closeness, grid.marked
    layers, rows, columns = closeness.shape
    reach_m = grid.clearance_m + COMFORT_M
    span = math.ceil(reach_m / CELL_M)
    # Every height belongs to a layer, so that no route climbs through a ceiling between two.
    band = max(grid.clearance_m / grid.layer_m, 0.5)
    for point in range(points.shape[1]):
        x = (points[0, point] - grid.corner[0]) / CELL_M + 0.5
        y = (points[1, point] - grid.corner[1]) / CELL_M + 0.5
        z = (points[2, point] - grid.corner[2]) / grid.layer_m
        if not (0 <= x < columns and 0 <= y < rows):
            continue
        column, row = int(x), int(y)
        sixteenth = 1 << (int((x - column) * 4) * 4 + int((y - row) * 4))
        for layer in range(max(math.ceil(z - band), 0), min(math.floor(z + band) + 1, layers)):
            if marked[layer, row, column] & sixteenth:
                continue
            marked[layer, row, column] |= sixteenth
            for j in range(max(row - span, 0), min(row + span + 1, rows)):
                for i in range(max(column - span, 0), min(column + span + 1, columns)):
                    inside = reach_m - CELL_M * math.sqrt((i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2)
                    if inside / _STEP_M > closeness[layer, j, i]:
                        closeness[layer, j, i] = min(int(inside / _STEP_M), 255)


@kernel
def open_trail(grid: Grid, trail: Array) -> None:
    """Unblock the cells along a way (T, 3) that was flown, though cell centres may miss it."""
    for leg in range(len(trail) - 1):
        x, y, z = trail[leg, 0], trail[leg, 1], trail[leg, 2]
        dx, dy, dz = trail[leg + 1, 0] - x, trail[leg + 1, 1] - y, trail[leg + 1, 2] - z
        steps = int(math.sqrt(dx * dx + dy * dy + dz * dz) / _PROBE_M) + 1
        before = _cell(grid, x, y, z)[0]
        for step in range(steps + 1):
            share = step / steps
            layer, row, column = _cell(grid, x + share * dx, y + share * dy, z + share * dz)
            for k in (before, layer):
                grid.closeness[k, row, column] = min(grid.closeness[k, row, column], BLOCKED - 1)
            before = layer


@kernel
def _touches(segments: Array, at: Point, radius_m: float) -> bool:
    """Whether a place is near any of the segments (S, 2, 3). A point is a segment too."""
    for segment in range(len(segments)):
        x, y, z = (
            at[0] - segments[segment, 0, 0],
            at[1] - segments[segment, 0, 1],
            at[2] - segments[segment, 0, 2],
        )
        dx = segments[segment, 1, 0] - segments[segment, 0, 0]
        dy = segments[segment, 1, 1] - segments[segment, 0, 1]
        dz = segments[segment, 1, 2] - segments[segment, 0, 2]
        share = min(
            max((x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + 1e-12), 0.0), 1.0
        )
        if (x - share * dx) ** 2 + (y - share * dy) ** 2 + (z - share * dz) ** 2 < radius_m**2:
            return True
    return False


@kernel
def touches(segments: Array, at: Point, radius_m: float) -> bool:
    return _touches(segments, at, radius_m)


@kernel
def resting_places(
    points: Array, resting_from: Array, at: Point, within_m: float, rise_m: float
) -> Array:
    """Where the tracks that are about to end do so, as segments that reach `rise_m` up and down."""
    places, count = np.empty((len(points), 2, 3)), 0
    for track in range(len(points)):
        square = 0.0
        for axis in range(3):
            places[count, 0, axis] = places[count, 1, axis] = points[track, axis, -1]
            square += (points[track, axis, -1] - at[axis]) ** 2
        places[count, 0, 2] -= rise_m
        places[count, 1, 2] += rise_m
        count += resting_from[track] <= _RESTING_SAMPLES and square < within_m**2
    return places[:count]


@kernel
def search_route(
    grid: Grid,
    start: Point,
    goal: Point,
    crowd: Array,
    lanes: Array,
    separation_m: float,
    costs: Array,
    came_by: Array,
) -> Array:
    """Weighted A*. Return the route's points (R, 3), or none if there is no way.

    Passing through `crowd` is dear but allowed, since drones can be asked to move. With `lanes`,
    the search is for the nearest place clear of them. `costs` and `came_by` are zeroed scratch.
    """
    closeness = grid.closeness
    layers, rows, columns = closeness.shape
    here = _cell(grid, start[0], start[1], start[2])
    last = _cell(grid, goal[0], goal[1], goal[2])
    slack = _GOAL_SLACK_CELLS if closeness[last] >= BLOCKED else 0
    end = _centre(grid, *last)
    beyond = math.hypot(end[0] - goal[0], end[1] - goal[1]) > _OUTSIDE_M
    costs[here] = 1.0
    frontier = [(0.0, (here[0] * rows + here[1]) * columns + here[2])]
    fallback, found = -1, -1
    while frontier:
        node = heapq.heappop(frontier)[1]
        layer, row, column = node // (rows * columns), node // columns % rows, node % columns
        if came_by[layer, row, column] & _DONE:
            continue
        came_by[layer, row, column] |= _DONE
        at = _centre(grid, layer, row, column)
        crowded = _touches(crowd, at, separation_m)
        on_open_side = (
            (column == 0 and grid.open_sides[0]) or (column == columns - 1 and grid.open_sides[1])
            or (row == 0 and grid.open_sides[2]) or (row == rows - 1 and grid.open_sides[3])
        )  # fmt: skip
        if len(lanes):
            done = not crowded and not _touches(lanes, at, separation_m + _ASIDE_SLACK_M)
        else:
            off = abs(row - last[1]) ** 2 + abs(column - last[2]) ** 2
            done = (layer == last[0] and off <= slack**2) or (on_open_side and beyond)
        if done:
            found = node
            break
        if on_open_side and fallback < 0:
            fallback = node
        for move in range(len(_MOVES)):
            di, dj, dk = _MOVES[move]
            k, j, i = layer + dk, row + dj, column + di
            if not (0 <= k < layers and 0 <= j < rows and 0 <= i < columns):
                continue
            # A start inside the clearance may be left.
            if closeness[k, j, i] >= max(BLOCKED, closeness[layer, row, column]):
                continue
            step_m = grid.layer_m if dk else CELL_M * math.sqrt(di * di + dj * dj)
            share = closeness[k, j, i] / BLOCKED
            squeeze = max(share - _TIGHT_SHARE, 0.0) / (1 - _TIGHT_SHARE)
            unease = (
                1.0 + _CLOSE_COST * share**2 + _SQUEEZE_COST * squeeze**2 + _CROWD_COST * crowded
            )
            cost = costs[layer, row, column] + step_m * unease
            if not came_by[k, j, i] or (came_by[k, j, i] < _DONE and cost < costs[k, j, i]):
                costs[k, j, i], came_by[k, j, i] = cost, move + 1
                x, y, z = _centre(grid, k, j, i)
                ahead = math.sqrt((goal[0] - x) ** 2 + (goal[1] - y) ** 2) + abs(goal[2] - z)
                estimate = cost if len(lanes) else cost + _GREED * ahead
                heapq.heappush(frontier, (estimate, (k * rows + j) * columns + i))
    return _walk_back(grid, came_by, found if found >= 0 else fallback)


@kernel
def _walk_back(grid: Grid, came_by: Array, node: int) -> Array:
    if node < 0:
        return np.empty((0, 3))
    _, rows, columns = came_by.shape
    cells = [(node // (rows * columns), node // columns % rows, node % columns)]
    while came_by[cells[-1]] % _DONE:
        layer, row, column = cells[-1]
        di, dj, dk = _MOVES[(came_by[layer, row, column] % _DONE) - 1]
        cells.append((layer - dk, row - dj, column - di))
    route = np.empty((len(cells), 3))
    for step in range(len(cells)):
        route[step, 0], route[step, 1], route[step, 2] = _centre(
            grid, *cells[len(cells) - 1 - step]
        )
    return route


@kernel
def line_is_clear(
    grid: Grid, start: Point, end: Point, tolerated: int, crowd: Array, separation_m: float
) -> bool:
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    length = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-9
    for step in range(2, min(math.ceil(length / _PROBE_M), _MAX_PROBES) + 1):
        share = min(step * _PROBE_M / length, 1.0)
        at = (start[0] + share * dx, start[1] + share * dy, start[2] + share * dz)
        if grid.closeness[_cell(grid, at[0], at[1], at[2])] > tolerated:
            return False
        if step % 2 == 0 and _touches(crowd, at, separation_m):
            return False
    return True


@kernel
def follow_route(
    grid: Grid, route: Array, at: Point, crowd: Array, separation_m: float
) -> tuple[int, int]:
    """Return the route's nearest point and the furthest in plain sight; -1 if it has to change."""
    nearest, least = 0, 1e9
    for step in range(min(len(route), _NEAREST_CELLS)):
        square = (
            (route[step, 0] - at[0]) ** 2
            + (route[step, 1] - at[1]) ** 2
            + (route[step, 2] - at[2]) ** 2
        )
        if square < least:
            nearest, least = step, square
    if least > _OFF_ROUTE_M**2:
        return nearest, -1
    for step in range(nearest + _START_CELLS, len(route) - _END_CELLS):
        if grid.closeness[_cell(grid, route[step, 0], route[step, 1], route[step, 2])] >= BLOCKED:
            return nearest, -1

    # A short cut may be as tight as the route itself has to be, and no tighter.
    tolerated: Any = max(ROOMY, np.int64(grid.closeness[_cell(grid, at[0], at[1], at[2])]))
    furthest = min(nearest + _LEAST_AHEAD_CELLS, len(route) - 1)
    for step in range(nearest, min(nearest + _MOST_AHEAD_CELLS, len(route))):
        end = (route[step, 0], route[step, 1], route[step, 2])
        tolerated = max(tolerated, np.int64(grid.closeness[_cell(grid, end[0], end[1], end[2])]))
        if step > furthest and line_is_clear(grid, at, end, tolerated, crowd, separation_m):
            furthest = step
        elif step > furthest + _HIDDEN_CELLS:
            break
    return nearest, furthest
