"""Each vehicle's inertial unit: its true motion over a tick, with noise and a wandering bias."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import TICK_S

# m/s² per √Hz: a milli-g, several times a small sensor's own, since the frame vibrates.
ACCEL_NOISE = 0.01
# m/s² per √s: gravity leaks in as the attitude's estimate wanders by 0.03° in a second.
BIAS_WALK = 0.005


class InertialUnits:
    def __init__(self, starts: Array, rng: np.random.Generator) -> None:
        self._rng, self._draws = rng, np.zeros((len(starts), 2, 3))
        self._before = np.stack([starts, np.zeros_like(starts)], axis=1)
        self._biases = np.zeros_like(starts)
        self.errors = np.zeros_like(starts)  # of the acceleration, over the coming tick
        # (N, 2, 3): the way made beyond coasting, and the velocity gained, over the last tick
        self.readings = np.zeros_like(self._before)

    def read(self, positions: Array, velocities: Array) -> None:
        _integrate(positions, velocities, self.errors, self._before, self.readings)
        _wander(self._rng.standard_normal(out=self._draws), self._biases, self.errors)


@kernel
def _integrate(
    positions: Array, velocities: Array, errors: Array, before: Array, out: Array
) -> None:
    for drone in range(len(out)):
        for axis in range(3):
            position, velocity = positions[drone, axis], velocities[drone, axis]
            coasted = before[drone, 0, axis] + before[drone, 1, axis] * TICK_S
            out[drone, 0, axis] = position - coasted + errors[drone, axis] * TICK_S**2 / 2
            out[drone, 1, axis] = velocity - before[drone, 1, axis] + errors[drone, axis] * TICK_S
            before[drone, 0, axis], before[drone, 1, axis] = position, velocity


@kernel
def _wander(draws: Array, biases: Array, errors: Array) -> None:
    for drone in range(len(errors)):
        for axis in range(3):
            biases[drone, axis] += BIAS_WALK * math.sqrt(TICK_S) * draws[drone, 0, axis]
            noise = ACCEL_NOISE / math.sqrt(TICK_S) * draws[drone, 1, axis]
            errors[drone, axis] = biases[drone, axis] + noise
