"""Everything within a sensor's range, whether or not it is in view."""

import numpy as np

from swarmrt.kernels.buckets import Buckets, gather_near, rows_near, run_near
from swarmrt.kernels.compiled import Array, kernel, whole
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
    surfaces: Surfaces,
    eye: Point,
    shell_m: tuple[float, float],
    unit_m: float,
    out: Array,
    count: int,
) -> int:
    inner_m, outer_m = shell_m
    ex, ey, ez = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
    inner, outer, scale = (
        np.float32(inner_m**2),
        np.float32(outer_m**2),
        np.float32(1 / unit_m),
    )
    out_x, out_y, out_z, slot = out[0], out[1], out[2], np.uint64(count)
    low, high = rows_near(surfaces.buckets, eye[1], outer_m)
    for row in range(low, high):
        start, end = run_near(surfaces.buckets, row, eye[0], eye[1], outer_m)
        xs, ys, zs = (
            surfaces.points[0, start:end],
            surfaces.points[1, start:end],
            surfaces.points[2, start:end],
        )
        for point in range(len(xs)):
            x, y, z = xs[point] - ex, ys[point] - ey, zs[point] - ez
            square = x * x + y * y + z * z
            # Always written and sometimes kept, since a branch here would be unpredictable.
            out_x[slot], out_y[slot], out_z[slot] = (
                np.int32(x * scale),
                np.int32(y * scale),
                np.int32(z * scale),
            )
            slot += np.uint64((square >= inner) & (square <= outer))
    return whole(slot)


@kernel
def scan(fine: Surfaces, coarse: Surfaces, eye: Point, shells_m: Point, unit_m: float) -> Array:
    """`shells_m` are where the coarse points begin, where the fine ones end, and the range."""
    coarse_m, fine_m, range_m = shells_m
    room = _count_near(fine, eye, fine_m) + _count_near(coarse, eye, range_m) + 1
    found = np.empty((3, room), np.int16)
    count = _append_shell(fine, eye, (0.0, fine_m), unit_m, found, 0)
    count = _append_shell(coarse, eye, (coarse_m, range_m), unit_m, found, count)
    cloud = np.empty((3, count), np.int16)
    for axis in range(3):
        source, packed = found[axis], cloud[axis]
        for point in range(count):
            packed[point] = source[point]
    return cloud


@kernel
def detect(bodies: Array, buckets: Buckets, own: int, range_m: float) -> Array:
    near = np.empty(len(bodies), np.int32)
    found = gather_near(buckets, bodies[own, 0], bodies[own, 1], range_m, near)
    detections, count = np.empty((found, BODY_COLUMNS), np.float32), 0
    for body in near[:found]:
        square = 0.0
        for column in range(BODY_COLUMNS):
            detections[count, column] = bodies[body, column] - (
                bodies[own, column] if column < 3 else 0.0
            )
            square += detections[count, column] ** 2 if column < 3 else 0.0
        count += body != own and square <= range_m**2
    return detections[:count]
