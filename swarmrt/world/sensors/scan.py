"""Everything within a sensor's range, whether or not it is in view."""

import numpy as np

from swarmrt.kernels.buckets import Buckets, gather_near, rows_near, run_near
from swarmrt.kernels.compiled import Array, kernel, stage, whole
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.world.sensors.surfaces import Surfaces


@kernel
def _count_near(surfaces: Surfaces, eye: Point, radius_m: float) -> int:
    count = 0
    low, high = rows_near(surfaces.buckets, eye[1], radius_m)
    for row in range(low, high):
        start, end = run_near(surfaces.buckets, row, eye[0], eye[1], radius_m)
        count += end - start
    return count


@kernel
def _append_shell(
    surfaces: Surfaces, eye: Point, inner_m: float, outer_m: float, out: Array, count: int
) -> int:
    ex, ey, ez = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
    inner, outer = np.float32(inner_m * inner_m), np.float32(outer_m * outer_m)
    points, slot = surfaces.points, np.uint64(count)
    low, high = rows_near(surfaces.buckets, eye[1], outer_m)
    for row in range(low, high):
        start, end = run_near(surfaces.buckets, row, eye[0], eye[1], outer_m)
        for point in range(np.uint64(start), np.uint64(end)):
            x, y, z = points[0, point] - ex, points[1, point] - ey, points[2, point] - ez
            square = x * x + y * y + z * z
            # Always written and sometimes kept, since a branch here would be unpredictable.
            out[0, slot], out[1, slot], out[2, slot] = x, y, z
            slot += np.uint64((square >= inner) & (square <= outer))
    return whole(slot)


@stage
def scan(
    layers: tuple[Surfaces, ...], shells_m: Array, eye: Point, spare: int
) -> tuple[Array, int]:
    """Each layer gives its points between two distances. Return them, and how many there are.

    They are (3, N) float32, relative to the eye, with room for `spare` more.
    """
    room, count = spare + 1, 0
    for layer in range(len(layers)):
        room += _count_near(layers[layer], eye, shells_m[layer, 1])
    points = np.empty((3, room), np.float32)
    for layer in range(len(layers)):
        inner_m, outer_m = shells_m[layer, 0], shells_m[layer, 1]
        count = _append_shell(layers[layer], eye, inner_m, outer_m, points, count)
    return points, count


@kernel
def detect(bodies: Array, buckets: Buckets, own: int, range_m: float) -> Array:
    """The other bodies whose centres are in range, with their places relative to the drone."""
    x, y, z = bodies[own, 0], bodies[own, 1], bodies[own, 2]
    near, count = np.empty(len(bodies), np.int32), 0
    for candidate in range(gather_near(buckets, x, y, range_m, near)):
        body = near[count] = near[candidate]
        dx, dy, dz = bodies[body, 0] - x, bodies[body, 1] - y, bodies[body, 2] - z
        count += (body != own) & (dx * dx + dy * dy + dz * dz <= range_m * range_m)
    detections = np.empty((count, BODY_COLUMNS), np.float32)
    for row in range(count):
        for column in range(BODY_COLUMNS):
            origin = bodies[own, column] if column < 3 else 0.0
            detections[row, column] = bodies[near[row], column] - origin
    return detections
