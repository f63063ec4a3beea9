"""Senses for a batch of drones, with any kind of sensor, and writes into their slots."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.buckets import Buckets
from swarmrt.kernels.compiled import Array, stage, threaded_kernel, whole
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.protocol.slots import MAX_BODIES, MAX_POINTS, Board
from swarmrt.world.sensors.body_points import body_points
from swarmrt.world.sensors.noise import degrade, draw
from swarmrt.world.sensors.occlusion import (
    hide_behind_boxes,
    hide_behind_cylinders,
    hide_behind_points,
    hide_out_of_view,
)
from swarmrt.world.sensors.scan import detect, scan
from swarmrt.world.sensors.surfaces import Surfaces


class Sensor(NamedTuple):
    """The sensor that all drones of a flight carry, and what stands still for it to see."""

    range_m: float
    half_view: tuple[float, float]  # in radians, to the side and to the top
    occludes: int
    noise_m: float
    dropout: float
    unit_m: float
    layers: tuple[Surfaces, Surfaces]  # the fine points, and the coarse ones
    shells_m: Array  # (2, 2): between which distances each layer is used
    cylinders: Array
    boxes: Array
    has_map: int


class Bodies(NamedTuple):
    """What moves, on one tick."""

    states: Array  # (B, BODY_COLUMNS) float64, true. The drones come first, in order.
    buckets: Buckets
    as_points: bool  # they show in the cloud, and are not reported
    reach_m: float  # one counts if its centre is this near
    key: int  # of this tick's random errors


@threaded_kernel
def sense_into(
    board: Board,
    seats: Array,
    sensor: Sensor,
    bodies: Bodies,
    drones: Array,
    poses: Array,
    fits: Array,
    first: int,
    end: int,
) -> tuple[Array, Array]:
    """`poses` (K, 4) are places and yaws. `fits` says for whom the slot was large enough.

    Return the last drone's cloud and detections, whether or not they fitted.
    """
    cloud, seen = np.empty((3, 0), np.int16), np.empty((0, BODY_COLUMNS), np.float32)
    for row in range(first, end):
        eye, slot = (poses[row, 0], poses[row, 1], poses[row, 2]), board.slots[seats[row]]
        cloud, seen = _look(sensor, bodies, whole(drones[row]), eye, poses[row, 3])
        count, packed, rows = cloud.shape[1], slot["cloud"][:], slot["bodies"][:]
        fits[row] = count <= MAX_POINTS and len(seen) <= MAX_BODIES
        if fits[row]:
            slot["frame"]["points"], slot["frame"]["bodies"] = count, len(seen)
            for axis in range(3):
                for point in range(count):
                    packed[np.uint64(axis * count + point)] = cloud[axis, point]
            for body in range(len(seen)):
                for column in range(BODY_COLUMNS):
                    rows[body, column] = seen[body, column]
    return cloud, seen


@stage
def _look(
    sensor: Sensor, bodies: Bodies, drone: int, eye: Point, yaw: float
) -> tuple[Array, Array]:
    """Return the cloud (3, N) int16 and the detections (B, BODY_COLUMNS) float32."""
    near = detect(bodies.states, bodies.buckets, drone, bodies.reach_m)
    tracked = 0 if bodies.as_points else len(near)
    on_bodies = body_points(near[tracked:], sensor.range_m, sensor.occludes > 0)
    points, static = scan(sensor.layers, sensor.shells_m, eye, on_bodies.shape[1] + tracked)
    count, unit = static + on_bodies.shape[1], np.float32(sensor.unit_m)
    scale = np.float32(1 / sensor.unit_m)
    for axis in range(3):
        # Rounded towards the eye, a point does not sink into its own surface.
        for point in range(static):
            points[axis, point] = np.trunc(points[axis, point] * scale) * unit
        for point in range(on_bodies.shape[1]):
            points[axis, static + point] = np.rint(on_bodies[axis, point] * scale) * unit
        # A tracked body is reported if its centre shows.
        for body in range(tracked):
            points[axis, count + body] = near[body, axis]

    visible = np.empty(count + tracked, np.bool_)
    for point in range(len(visible)):
        visible[point] = True
    if sensor.occludes:
        if sensor.half_view[0] < math.pi:
            hide_out_of_view(points, yaw, sensor.half_view, visible)
        if len(sensor.cylinders):
            hide_behind_cylinders(points, eye, sensor.cylinders, sensor.range_m, visible)
        hide_behind_boxes(points, eye, sensor.boxes, sensor.range_m, visible)
        if sensor.has_map:
            hide_behind_points(points, count, visible)

    reported = 0
    for body in range(tracked):
        for column in range(BODY_COLUMNS):
            near[reported, column] = near[body, column]
        reported += visible[count + body]
    if sensor.occludes or sensor.noise_m > 0 or sensor.dropout > 0:
        key = draw(bodies.key, drone)
        count = degrade(points, visible[:count], sensor.noise_m, sensor.dropout, key)
    cloud = np.empty((3, count), np.int16)
    for axis in range(3):
        for point in range(count):
            cloud[axis, point] = np.int32(np.rint(points[axis, point] * scale))
    return cloud, near[:reported]
