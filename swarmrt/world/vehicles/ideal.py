"""Vehicles that are exactly where they are told to be."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.world.vehicles.seam import REF_ACCEL, REF_VELOCITY, REF_YAW, REFERENCE_SIZE


class Ideal:
    feels_wind = has_inertia = False

    def __init__(self, starts: Array, yaws: Array) -> None:
        self._states = states = np.zeros((len(starts), REFERENCE_SIZE))
        self.positions = states[:, :REF_VELOCITY]
        self.velocities = states[:, REF_VELOCITY:REF_ACCEL]
        self.yaws = states[:, REF_YAW]
        self.positions[:], self.yaws[:] = starts, yaws

    def fly(self, references: Array, winds: Array) -> None:
        self._states[:] = references[:, -1]
