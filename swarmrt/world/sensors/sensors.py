"""What a drone's sensor reports: points on static surfaces, and the bodies that move."""

import math
from functools import partial

import numpy as np

from swarmrt.kernels.buckets import sort_into_buckets
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.threads import Threads
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import Board, new_board
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.sensors.sensing import Bodies, Sensor, sense_into
from swarmrt.world.sensors.surfaces import sample_surfaces

_DRONES_PER_THREAD = 40


class Sensors:
    def __init__(
        self,
        obstacles: Obstacles,
        settings: PilotSettings,
        dropout: float,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._as_points = rng, settings.sees_points_only
        self._threads, self._board = Threads(_DRONES_PER_THREAD), new_board(1)
        range_m, spacing_m = float(settings.sensor_range_m), settings.spacing_m
        fine_m = min(settings.fine_m, range_m)
        self._sensor = pin(
            Sensor(
                range_m=range_m,
                half_view=settings.half_view,
                occludes=int(settings.occludes),
                noise_m=float(settings.sensor_noise_m),
                dropout=float(dropout),
                unit_m=settings.cloud_unit_m,
                layers=(
                    sample_surfaces(obstacles, spacing_m),
                    sample_surfaces(obstacles, settings.coarse_m),
                ),
                # The two overlap, so that no gap opens between them.
                shells_m=np.array([(0.0, fine_m), (fine_m - spacing_m, range_m)]),
                cylinders=obstacles.cylinders,
                boxes=obstacles.boxes,
                has_map=int(len(obstacles.points) > 0),
            )
        )

    def set_bodies(self, states: Array) -> None:
        """Begin a tick, with new random errors. `states` are as `Bodies` describes them."""
        range_m = self._sensor.range_m
        reach_m = range_m + float(states[:, 6].max()) if self._as_points else range_m
        buckets, key = sort_into_buckets(states, range_m / 2), self._rng.bit_generator.random_raw()
        self._bodies = Bodies(states, buckets, self._as_points, reach_m, key >> 1)

    def write(self, board: Board, drones: Array, yaws: Array) -> Array:
        """Write what some drones sense into their slots. Return for whom that fitted."""
        poses, fits = np.empty((len(drones), 4)), np.empty(len(drones), bool)
        poses[:, :3], poses[:, 3] = self._bodies.states[drones, :3], yaws
        work = partial(sense_into, board, drones, self._sensor, self._bodies, drones, poses, fits)
        self._threads.share(work, len(drones))  # type: ignore[arg-type]
        return fits

    def sense(self, drone: int, eye: Point, yaw: float) -> tuple[Array, Array]:
        """Return the cloud and the detections. Within a tick, it gives the same each time."""
        return self._sense_one(self._bodies, drone, eye, yaw)

    def shows(self, eye: Point, way: Array) -> bool:
        """Whether a body's centre would show in the sensor, if that were turned to face it."""
        states = np.zeros((2, BODY_COLUMNS))
        states[1, :3], reach_m = way, math.hypot(*way) + 1
        pair = Bodies(states, sort_into_buckets(states, reach_m), False, reach_m, 0)
        return len(self._sense_one(pair, 0, eye, math.atan2(way[1], way[0]))[1]) > 0

    def _sense_one(self, bodies: Bodies, drone: int, eye: Point, yaw: float) -> tuple[Array, Array]:
        seats, drones = np.zeros(1, np.int32), np.array([drone], np.int32)
        poses, fits = np.array([(*eye, yaw)], float), np.empty(1, bool)
        return sense_into(self._board, seats, self._sensor, bodies, drones, poses, fits, 0, 1)
