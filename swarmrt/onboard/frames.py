"""Coordinate frames as in REP 103 and 105: z is up, and a body's x is forward."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from swarmrt.errors import InputError, WireError
from swarmrt.kernels.compiled import Array


class Pose(NamedTuple):
    """Where one frame lies in another."""

    position: Array
    rotation: Array  # (3, 3)

    @classmethod
    def of(cls, position: Array | list[float], quaternion: list[float]) -> "Pose":
        """The quaternion is x, y, z, w."""
        if not (math.hypot(*position) < 1e9 and 0.5 < math.hypot(*quaternion) < 2):
            raise WireError("an impossible pose")
        return cls(np.array(position, float), Rotation.from_quat(quaternion).as_matrix())

    @classmethod
    def parse(cls, text: str, option: str) -> "Pose":
        """From x,y,z, and perhaps yaw or roll,pitch,yaw in degrees."""
        try:
            numbers = [float(word) for word in text.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in (3, 4, 6) or not math.hypot(*numbers) < 1e9:
            raise InputError(f"{option}: should be X,Y,Z[,YAW] or X,Y,Z,ROLL,PITCH,YAW, not {text}")
        angles = [0.0, 0.0, 0.0, *numbers[3:]][-3:]
        return cls(np.array(numbers[:3]), Rotation.from_euler("xyz", angles, True).as_matrix())

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    def then(self, inner: "Pose") -> "Pose":
        return Pose(self.place(inner.position), self.rotation @ inner.rotation)

    def place(self, points: Array) -> Array:
        return np.asarray(points @ self.rotation.T + self.position)

    def unplace(self, points: Array) -> Array:
        return np.asarray((points - self.position) @ self.rotation)


SAME = Pose(np.zeros(3), np.eye(3))
