"""What a drone's sensor reports: points on static surfaces, and the bodies that move."""

import math
from functools import partial

import numpy as np

from swarmrt.kernels.buckets import sort_into_buckets
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.threads import Threads
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import Board
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.posting import write_clouds
from swarmrt.world.sensors.body_points import body_points
from swarmrt.world.sensors.occlusion import hide_behind_points, hide_behind_shapes, in_view
from swarmrt.world.sensors.scan import detect, scan
from swarmrt.world.sensors.surfaces import sample_surfaces

_DRONES_PER_THREAD = 40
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
        self._rng, self._threads = rng, Threads(_DRONES_PER_THREAD)
        self._range_m, self._noise_m, self._dropout = (
            settings.sensor_range_m,
            settings.sensor_noise_m,
            dropout,
        )
        self._sees_points_only = settings.sees_points_only
        self._obstacles, self._occludes = obstacles, settings.occludes
        self._half_view = None if settings.sees_all_round else settings.half_view
        fine_m = min(settings.fine_m, self._range_m)
        # The two overlap, so that no gap opens between them.
        self._shells_m = fine_m - settings.spacing_m, fine_m, self._range_m
        self._unit_m = settings.cloud_unit_m
        self._fine = sample_surfaces(obstacles, settings.spacing_m)
        self._coarse = sample_surfaces(obstacles, settings.coarse_m)
        self.set_bodies(np.empty((0, BODY_COLUMNS)))

    def set_bodies(self, bodies: Array) -> None:
        """`bodies` (B, BODY_COLUMNS) float64 are true states. The drones come first, in order."""
        self._bodies, self._buckets = bodies, sort_into_buckets(bodies, self._range_m / 2)

    def sense(self, drone: int, eye: Point, yaw: float) -> tuple[Array, Array]:
        """Return the cloud and the detections."""
        cloud = scan(self._fine, self._coarse, eye, self._shells_m, self._unit_m)
        if self._sees_points_only:
            cloud, bodies = np.concatenate([cloud, self._body_cloud(drone)], axis=1), NO_BODIES
        else:
            bodies = detect(self._bodies, self._buckets, drone, self._range_m)
        if not (self._occludes or self._noise_m or self._dropout):
            return cloud, bodies
        points = cloud * np.float32(self._unit_m)
        kept: Array = self._rng.random((points.shape[1],), np.float32) >= self._dropout
        if self._occludes:
            kept &= self.visible(points, points, eye, yaw)
            centres = np.ascontiguousarray(bodies[:, :3].T)
            bodies = bodies[self.visible(centres, points, eye, yaw)]
        points = np.compress(kept, points, axis=1)
        if self._noise_m:
            distances = np.sqrt((points * points).sum(axis=0)) + 1e-6
            points *= (
                1
                + self._noise_m * self._rng.standard_normal(len(distances), np.float32) / distances
            )
        return np.rint(points / self._unit_m).astype(np.int16), bodies

    def visible(self, points: Array, cloud: Array, eye: Point, yaw: float) -> Array:
        """(N,) bool, for `points` (3, N) among `cloud`. Both are float32, relative to the eye."""
        obstacles, visible = self._obstacles, np.ones(points.shape[1], np.bool_)
        if self._half_view:
            visible = in_view(points, yaw, *self._half_view)
        hide_behind_shapes(
            points, eye, obstacles.cylinders, obstacles.boxes, self._range_m, visible
        )
        if len(obstacles.points) and len(visible):
            hide_behind_points(points, cloud, visible)
        return visible

    def shows(self, eye: Point, way: Array) -> bool:
        """Whether a body's centre would show in the sensor, if that were turned to face it."""
        if not self._occludes:
            return True
        cloud = scan(self._fine, self._coarse, eye, self._shells_m, self._unit_m)
        yaw, points = math.atan2(way[1], way[0]), cloud * np.float32(self._unit_m)
        return bool(self.visible(way.reshape(3, 1), points, eye, yaw)[0])

    def write(self, board: Board, drones: Array) -> Array:
        """Write what some drones sense into their slots, where that is simple. Return for whom."""
        fits = np.zeros(len(drones), bool)
        if not (self._sees_points_only or self._occludes or self._noise_m or self._dropout):
            write = partial(
                write_clouds, board, drones, self._fine, self._coarse, self._shells_m, self._unit_m,
                self._bodies, self._buckets, fits,
            )  # fmt: skip
            self._threads.share(write, len(drones))
        return fits

    def _body_cloud(self, drone: int) -> Array:
        reach_m = self._range_m + float(self._bodies[:, 6].max())
        bodies = detect(self._bodies, self._buckets, drone, reach_m)
        points = body_points(bodies, self._range_m, self._occludes)
        return np.rint(points / self._unit_m).astype(np.int16)
