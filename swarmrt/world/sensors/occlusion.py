"""Which points a sensor at an eye can see. Points are (3, N) float32, relative to the eye.

Each kernel clears `visible` for what it hides. There may be more points than it has entries.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, whole
from swarmrt.kernels.lanewise import larger
from swarmrt.protocol.messages import Point

# A ray is stopped only this far under a surface, so that the surface does not hide itself.
_SKIN_M = 0.004
_BINS = 180
# A map has no surfaces, so each of its points casts the shadow of a small disc.
_DISC_M = 0.07
_DISC_DEPTH_M = 0.3
_ZERO, _ONE, _TINY, _NO_SHADOW = (np.float32(one) for one in (0, 1, 1e-9, -1e30))


@kernel
def hide_out_of_view(
    points: Array, yaw: float, half_view: tuple[float, float], visible: Array
) -> None:
    """The camera is held level."""
    east, north = np.float32(math.cos(yaw)), np.float32(math.sin(yaw))
    narrowest, steepest = np.float32(math.cos(half_view[0])), np.float32(math.tan(half_view[1]))
    for point in range(len(visible)):
        x, y, z = points[0, point], points[1, point], points[2, point]
        level = np.sqrt(x * x + y * y)
        visible[point] &= (x * east + y * north >= narrowest * level) & (abs(z) <= steepest * level)


@kernel
def hide_behind_cylinders(
    points: Array, eye: Point, cylinders: Array, range_m: float, visible: Array
) -> None:
    """A cylinder stands on the floor, so it hides a vertical line of points up to some height.

    The points of a trunk or a wall come line by line, and each line is tested only once.
    """
    line_of, lines = np.empty(len(visible), np.uint32), np.empty((3, len(visible) + 2), np.float32)
    xs, ys, shadows = lines[0], lines[1], lines[2]
    line, last_x, last_y, was_visible = np.uint64(0), _ZERO, _ZERO, False
    xs[0] = ys[0] = 0
    for point in range(len(visible)):
        x, y, is_visible = points[0, point], points[1, point], visible[point]
        xs[line + np.uint64(1)], ys[line + np.uint64(1)] = x, y
        line += np.uint64(is_visible & ((x != last_x) | (y != last_y) | (not was_visible)))
        line_of[point], last_x, last_y, was_visible = line, x, y, is_visible
    count = whole(line) + 1
    for one in range(count):
        shadows[one] = _NO_SHADOW
    for shape in range(len(cylinders)):
        cx, cy = np.float32(cylinders[shape, 0] - eye[0]), np.float32(cylinders[shape, 1] - eye[1])
        radius = np.float32(max(cylinders[shape, 2] - _SKIN_M, 0.0))
        if cx * cx + cy * cy > (range_m + radius) ** 2:
            continue
        top = np.float32(cylinders[shape, 3] - _SKIN_M - eye[2])
        excess = cx * cx + cy * cy - radius * radius
        for one in range(count):
            x, y = xs[one], ys[one]
            span, along = x * x + y * y + _TINY, x * cx + y * cy
            half = np.sqrt(max(along * along - span * excess, _ZERO))
            # Seen from above, the ray is in the circle between these shares of `span`.
            enter, leave = max(along - half, _TINY * span), min(along + half, span)
            shadow = top * span / (enter if top > 0 else leave)
            shadows[one] = larger(shadows[one], shadow if enter < leave else _NO_SHADOW)
    for point in range(len(visible)):
        visible[point] &= points[2, point] >= shadows[line_of[point]]


@kernel
def hide_behind_boxes(
    points: Array, eye: Point, boxes: Array, range_m: float, visible: Array
) -> None:
    inverse, is_first = np.empty((3, len(visible)), np.float32), True
    for shape in range(len(boxes)):
        lx, ly, lz = boxes[shape, 0] - eye[0], boxes[shape, 1] - eye[1], boxes[shape, 2] - eye[2]
        hx, hy, hz = boxes[shape, 3] - _SKIN_M, boxes[shape, 4] - _SKIN_M, boxes[shape, 5] - _SKIN_M
        if max(abs(lx) - hx, abs(ly) - hy, abs(lz) - hz) > range_m:
            continue
        for axis in range(3 * is_first):
            for point in range(len(visible)):
                inverse[axis, point] = _ONE / (points[axis, point] + _TINY)
        is_first, cx, cy, cz = False, np.float32(lx), np.float32(ly), np.float32(lz)
        ax, ay, az = np.float32(hx), np.float32(hy), np.float32(hz)
        # A box that is thinner than its skin stops rays just behind it.
        skin = np.float32(_SKIN_M)
        bx, by, bz = max(ax, skin), max(ay, skin), max(az, skin)
        for point in range(len(visible)):
            x, y, z = inverse[0, point], inverse[1, point], inverse[2, point]
            enter = max(cx * x - ax * abs(x), cy * y - ay * abs(y), cz * z - az * abs(z), _ZERO)
            leave = min(cx * x + bx * abs(x), cy * y + by * abs(y), cz * z + bz * abs(z), _ONE)
            visible[point] &= enter >= leave


@kernel
def hide_behind_points(points: Array, screens: int, visible: Array) -> None:
    """Hide what lies well behind the first `screens`, by a depth buffer over all directions."""
    depth = np.empty(_BINS // 2 * _BINS, np.float32)
    for cell in range(len(depth)):
        depth[cell] = 1e9
    cells, distances = np.empty(len(visible), np.uint32), np.empty(len(visible), np.float32)
    for point in range(len(visible)):
        x, y, z = points[0, point], points[1, point], points[2, point]
        level = math.sqrt(x * x + y * y)
        column = int((math.atan2(y, x) / math.tau + 0.5) * _BINS) % _BINS
        row = min(int((math.atan2(z, level) / math.pi + 0.5) * (_BINS // 2)), _BINS // 2 - 1)
        distance = math.sqrt(level * level + z * z)
        cells[point], distances[point] = row * _BINS + column, distance
        if point < screens:
            spread = min(int(_DISC_M / (distance + 1e-6) * _BINS / math.tau + 0.5), 10)
            for j in range(max(row - spread, 0), min(row + spread + 1, _BINS // 2)):
                for i in range(column - spread + _BINS, column + spread + 1 + _BINS):
                    cell = j * _BINS + i % _BINS
                    depth[cell] = min(depth[cell], distance)
    for point in range(len(visible)):
        visible[point] &= distances[point] <= depth[cells[point]] + _DISC_DEPTH_M
