"""Which points a sensor at an eye can see. Points are (3, N) float32, relative to the eye."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point

# A ray is stopped only this far under a surface, so that the surface does not hide itself.
_SKIN_M = 0.004
_BINS = 180
# A map has no surfaces, so each of its points casts the shadow of a small disc.
_DISC_M = 0.07
_DISC_DEPTH_M = 0.3
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-9)


@kernel
def in_view(points: Array, yaw: float, half_width: float, half_height: float) -> Array:
    """The camera is held level."""
    visible, east, north = np.empty(points.shape[1], np.bool_), math.cos(yaw), math.sin(yaw)
    narrowest, steepest = math.cos(half_width), math.tan(half_height)
    for point in range(len(visible)):
        x, y, z = points[0, point], points[1, point], points[2, point]
        level = math.sqrt(x * x + y * y)
        visible[point] = (x * east + y * north >= narrowest * level) & (abs(z) <= steepest * level)
    return visible


@kernel
def hide_behind_shapes(
    points: Array, eye: Point, cylinders: Array, boxes: Array, range_m: float, visible: Array
) -> None:
    xs, ys, zs = points[0], points[1], points[2]
    for shape in range(len(cylinders)):
        cx, cy = np.float32(cylinders[shape, 0] - eye[0]), np.float32(cylinders[shape, 1] - eye[1])
        radius = np.float32(max(cylinders[shape, 2] - _SKIN_M, 0.0))
        top = np.float32(cylinders[shape, 3] - _SKIN_M - eye[2])
        if cx * cx + cy * cy > (range_m + radius) ** 2:
            continue
        excess = cx * cx + cy * cy - radius * radius
        for point in range(len(xs)):
            span = xs[point] * xs[point] + ys[point] * ys[point] + _TINY
            along = xs[point] * cx + ys[point] * cy
            discriminant = along * along - span * excess
            root = np.sqrt(max(discriminant, _ZERO))
            enter, leave = max((along - root) / span, _ZERO), min((along + root) / span, _ONE)
            below_top = min(enter * zs[point], leave * zs[point]) < top
            visible[point] &= not ((discriminant > 0) & (enter < leave) & below_top)
    for shape in range(len(boxes)):
        cx, cy, cz = boxes[shape, 0] - eye[0], boxes[shape, 1] - eye[1], boxes[shape, 2] - eye[2]
        hx, hy, hz = boxes[shape, 3] - _SKIN_M, boxes[shape, 4] - _SKIN_M, boxes[shape, 5] - _SKIN_M
        if max(abs(cx) - hx, abs(cy) - hy, abs(cz) - hz) > range_m:
            continue
        # A box that is thinner than its skin stops rays just behind it.
        bx, by, bz = max(hx, _SKIN_M), max(hy, _SKIN_M), max(hz, _SKIN_M)
        for point in range(len(xs)):
            x, y, z = 1 / (xs[point] + 1e-12), 1 / (ys[point] + 1e-12), 1 / (zs[point] + 1e-12)
            enter = max(cx * x - hx * abs(x), cy * y - hy * abs(y), cz * z - hz * abs(z), 0.0)
            leave = min(cx * x + bx * abs(x), cy * y + by * abs(y), cz * z + bz * abs(z), 1.0)
            visible[point] &= enter >= leave


@kernel
def _direction_bin(points: Array, point: int) -> tuple[int, int, float]:
    x, y, z = points[0, point], points[1, point], points[2, point]
    level = math.sqrt(x * x + y * y)
    column = int((math.atan2(y, x) / math.tau + 0.5) * _BINS) % _BINS
    row = min(int((math.atan2(z, level) / math.pi + 0.5) * (_BINS // 2)), _BINS // 2 - 1)
    return row, column, math.sqrt(level * level + z * z)


@kernel
def hide_behind_points(points: Array, screen: Array, visible: Array) -> None:
    """Hide what lies well behind the points of `screen`, by a depth buffer over all directions."""
    depth = np.full((_BINS // 2, _BINS), 1e9, np.float32)
    for point in range(screen.shape[1]):
        row, column, distance = _direction_bin(screen, point)
        spread = min(int(_DISC_M / (distance + 1e-6) * _BINS / math.tau + 0.5), 10)
        for j in range(max(row - spread, 0), min(row + spread + 1, _BINS // 2)):
            for i in range(column - spread + _BINS, column + spread + 1 + _BINS):
                depth[j, i % _BINS] = min(depth[j, i % _BINS], distance)
    for point in range(len(visible)):
        row, column, distance = _direction_bin(points, point)
        visible[point] &= distance <= depth[row, column] + _DISC_DEPTH_M
