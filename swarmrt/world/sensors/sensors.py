"""What a drone's sensor reports: points on static surfaces, and the bodies that move."""

import math

import numpy as np

from swarmrt.kernels.buckets import Buckets, gather_near, rows_near, run_near, sort_into_buckets
from swarmrt.kernels.compiled import Array, Index, kernel
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BODY_COLUMNS, CLOUD_UNIT_M, COARSE_SPACING_M, FINE_SPACING_M
from swarmrt.protocol.settings import NEAR_M, PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.sensors.occlusion import hide_behind_points, hide_behind_shapes, in_view
from swarmrt.world.sensors.surfaces import Surfaces, sample_surfaces

NO_CLOUD = np.empty((3, 0), np.int16)
NO_BODIES = np.empty((0, BODY_COLUMNS), np.float32)


class Sensors:
    def __init__(
        self,
        obstacles: Obstacles,
        settings: PilotSettings,
        dropout: float,
        rng: np.random.Generator,
    ) -> None:
        self._obstacles, self._rng = obstacles, rng
        self._range_m, self._noise_m, self._dropout = (
            settings.sensor_range_m,
            settings.sensor_noise_m,
            dropout,
        )
        self._occluded = settings.sensor != "sphere"
        self._half_view = [math.radians(angle) / 2 for angle in settings.field_of_view]
        # Fine samples cover the planner's exact checks, round where its next plan will start.
        lead_m = settings.max_speed * (LEAD_S + CYCLE_S)
        self._fine_m = min(NEAR_M + lead_m + FINE_SPACING_M, self._range_m)
        self._fine = sample_surfaces(obstacles, FINE_SPACING_M)
        self._coarse = sample_surfaces(obstacles, COARSE_SPACING_M)
        self.set_bodies(np.empty((0, BODY_COLUMNS)))

    def set_bodies(self, bodies: Array) -> None:
        """`bodies` (B, BODY_COLUMNS) float64 are true states. The drones come first, in order."""
        self._bodies, self._buckets = bodies, sort_into_buckets(bodies, self._range_m / 2)

    def sense(self, drone: int, eye: Point, yaw: float) -> tuple[Array, Array]:
        """Return the cloud and the detections."""
        cloud = _scan(self._fine, self._coarse, eye, self._fine_m, self._range_m)
        bodies = _detect(self._bodies, self._buckets, drone, self._range_m)
        if not (self._occluded or self._noise_m or self._dropout):
            return cloud, bodies
        points = cloud * np.float32(CLOUD_UNIT_M)
        kept: Array = self._rng.random((points.shape[1],), np.float32) >= self._dropout
        if self._occluded:
            kept &= self._visible(points, points, eye, yaw)
            centres = np.ascontiguousarray(bodies[:, :3].T)
            bodies = bodies[self._visible(centres, points, eye, yaw)]
        points = np.compress(kept, points, axis=1)
        if self._noise_m:
            distances = np.sqrt((points * points).sum(axis=0)) + 1e-6
            points *= (
                1
                + self._noise_m * self._rng.standard_normal(len(distances), np.float32) / distances
            )
        return np.rint(points / CLOUD_UNIT_M).astype(np.int16), bodies

    def _visible(self, points: Array, cloud: Array, eye: Point, yaw: float) -> Array:
        obstacles = self._obstacles
        visible = in_view(points, yaw, *self._half_view)
        hide_behind_shapes(
            points, eye, obstacles.cylinders, obstacles.boxes, self._range_m, visible
        )
        if len(obstacles.points) and len(visible):
            hide_behind_points(points, cloud, visible)
        return visible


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
    surfaces: Surfaces, eye: Point, inner_m: float, outer_m: float, out: Array, count: Index
) -> Index:
    ex, ey, ez = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
    inner, outer, scale = (
        np.float32(inner_m**2),
        np.float32(outer_m**2),
        np.float32(1 / CLOUD_UNIT_M),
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
    return np.int64(slot)


@kernel
def _scan(fine: Surfaces, coarse: Surfaces, eye: Point, fine_m: float, range_m: float) -> Array:
    room = _count_near(fine, eye, fine_m) + _count_near(coarse, eye, range_m) + 1
    found = np.empty((3, room), np.int16)
    count = _append_shell(fine, eye, 0.0, fine_m, found, np.int64(0))
    # The two overlap, so that no gap opens between them.
    count = _append_shell(coarse, eye, fine_m - FINE_SPACING_M, range_m, found, count)
    cloud = np.empty((3, count), np.int16)
    for axis in range(3):
        source, packed = found[axis], cloud[axis]
        for point in range(count):
            packed[point] = source[point]
    return cloud


@kernel
def _detect(bodies: Array, buckets: Buckets, own: int, range_m: float) -> Array:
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
