"""The velocity-aligned frame: a (4, 3) float32 array of its origin and its x, y and z axes."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import Real
from swarmrt.library.tables import Paths
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import Plan


@kernel
def align_frame(origin: Point, heading: Point) -> Array:
    """x is the heading and y is level. Any heading will do, even a vertical or a zero one."""
    x, y, z = heading
    norm = math.sqrt(x * x + y * y + z * z)
    x, y, z = (x / norm, y / norm, z / norm) if norm > 1e-9 else (1.0, 0.0, 0.0)
    level = math.sqrt(x * x + y * y)
    left_x, left_y = (-y / level, x / level) if level > 1e-6 else (0.0, 1.0)
    frame = np.empty((4, 3), np.float32)
    frame[0, 0], frame[0, 1], frame[0, 2] = origin
    frame[1, 0], frame[1, 1], frame[1, 2] = x, y, z
    frame[2, 0], frame[2, 1], frame[2, 2] = left_x, left_y, 0.0
    frame[3, 0], frame[3, 1], frame[3, 2] = -z * left_y, z * left_x, x * left_y - y * left_x
    return frame


@kernel
def rotate_into(frame: Array, x: Real, y: Real, z: Real) -> tuple[Real, Real, Real]:
    return (
        x * frame[1, 0] + y * frame[1, 1] + z * frame[1, 2],
        x * frame[2, 0] + y * frame[2, 1] + z * frame[2, 2],
        x * frame[3, 0] + y * frame[3, 1] + z * frame[3, 2],
    )


@kernel
def to_local(frame: Array, x: Real, y: Real, z: Real) -> tuple[Real, Real, Real]:
    return rotate_into(frame, x - frame[0, 0], y - frame[0, 1], z - frame[0, 2])


@kernel
def place_path(paths: Paths, path: int, frame: Array, plan: Plan) -> None:
    """Give a plan the geometry of one path of the library."""
    plan["arc"] = paths.arc[path]
    for axis in range(3):
        plan["origin"][axis], plan["heading"][axis] = frame[0, axis], frame[1, axis]
        bend = paths.bend_y[path] * frame[2, axis] + paths.bend_z[path] * frame[3, axis]
        plan["bend"][axis] = bend
