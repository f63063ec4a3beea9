"""A Kalman filter of position fixes and inertial readings, which finds the fixes' noise itself."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.clock import TICK_S
from swarmrt.world.vehicles.inertial import ACCEL_NOISE, BIAS_WALK

_POSITION, _VELOCITY, _BIAS = 0, 1, 2
# Below this, a fix's noise cannot be told from the inertial unit's, and it is taken as exact.
_EXACT_M = 5e-4
# The noise is the mean over this many ticks, which finds it to about 5%.
_LONG_TICKS, _SHORT_TICKS = 100, 4
# It starts afresh when a sample's variance is this many times the mean, or the short mean this
# many times less. Steady noise does either less than once in 100,000 ticks.
_RISEN, _FALLEN = 10.0, 20.0


class _Filters(NamedTuple):
    states: Array  # (N, 3, 3): position, velocity and the inertial unit's bias, by axis
    covariances: Array  # (N, 3, 3) of those three, the same on each axis
    residuals: Array  # (N, 3): the last fix, less the estimate that it gave
    scatters: Array  # (N, 3): the long and short means of the fixes' variance, and the ticks taken
    noise_m: Array  # (N,)


class Estimator:
    def __init__(self, starts: Array) -> None:
        count = len(starts)
        states, self.noise_m = np.zeros((count, 3, 3)), np.zeros(count)
        self.positions, self.velocities = states[:, _POSITION], states[:, _VELOCITY]
        self.positions[:], self.biases = starts, states[:, _BIAS]
        residuals, scatters = np.zeros((2, count, 3))
        self._filters = pin(
            _Filters(states, np.zeros_like(states), residuals, scatters, self.noise_m)
        )

    def update(self, readings: Array, fixes: Array) -> None:
        """Take a tick's inertial readings (N, 2, 3) and the fixes (N, 3) at its end."""
        _update(self._filters, readings, fixes)


@kernel
def _update(filters: _Filters, readings: Array, fixes: Array) -> None:
    for drone in range(len(fixes)):
        state, covariance = filters.states[drone], filters.covariances[drone]
        fix, residual = fixes[drone], filters.residuals[drone]
        _predict(state, covariance, readings[drone])
        # What is new in the innovation is the difference of two fixes' noises, whatever the gain.
        sample = 0.0
        for axis in range(3):
            sample += (fix[axis] - state[_POSITION, axis] - residual[axis]) ** 2 / 6
        variance = max(_mean_variance(filters.scatters[drone], sample) - _EXACT_M**2, 0.0)
        _correct(state, covariance, fix, variance, residual)
        present = covariance[_POSITION, _POSITION]
        filters.noise_m[drone] = math.sqrt(max(present, _settled_variance(variance)))


@kernel
def _predict(state: Array, covariance: Array, reading: Array) -> None:
    for axis in range(3):
        _coast(state[:, axis])
        state[_POSITION, axis] += reading[0, axis]
        state[_VELOCITY, axis] += reading[1, axis]
    for column in range(3):
        _coast(covariance[:, column])
    for row in range(3):
        _coast(covariance[row])
    gained = ACCEL_NOISE**2 * TICK_S
    covariance[_POSITION, _POSITION] += gained * TICK_S**2 / 4
    covariance[_POSITION, _VELOCITY] += gained * TICK_S / 2
    covariance[_VELOCITY, _POSITION] += gained * TICK_S / 2
    covariance[_VELOCITY, _VELOCITY] += gained
    covariance[_BIAS, _BIAS] += BIAS_WALK**2 * TICK_S


@kernel
def _coast(state: Array) -> None:
    state[_POSITION] += TICK_S * (state[_VELOCITY] - state[_BIAS] * TICK_S / 2)
    state[_VELOCITY] -= TICK_S * state[_BIAS]


@kernel
def _mean_variance(scatter: Array, sample: float) -> float:
    long, short, ticks = scatter[0], scatter[1], scatter[2]
    if sample > _RISEN * long or short * _FALLEN < long:
        ticks = 0.0
    ticks = min(ticks + 1, _LONG_TICKS)
    scatter[0] = long + (sample - long) / ticks
    scatter[1] = short + (sample - short) / min(ticks, _SHORT_TICKS)
    scatter[2] = ticks
    return float(scatter[0])


@kernel
def _correct(state: Array, covariance: Array, fix: Array, variance: float, residual: Array) -> None:
    shared = (covariance[_POSITION, 0], covariance[_POSITION, 1], covariance[_POSITION, 2])
    weight = 1 / (shared[_POSITION] + variance)
    for axis in range(3):
        pull = weight * (fix[axis] - state[_POSITION, axis])
        residual[axis] = variance * pull
        state[_POSITION, axis] = fix[axis] - residual[axis]  # an exact fix is kept to the bit
        state[_VELOCITY, axis] += shared[_VELOCITY] * pull
        state[_BIAS, axis] += shared[_BIAS] * pull
    for row in range(3):
        for column in range(row, 3):
            covariance[row, column] -= shared[row] * shared[column] * weight
            # Nothing else damps what rounding makes of the difference, and it would grow for ever.
            covariance[column, row] = covariance[row, column]
    covariance[_POSITION, _POSITION] = shared[_POSITION] * variance * weight


@kernel
def _settled_variance(variance: float) -> float:
    """What the position's variance grows to under such fixes, within the life of a plan."""
    if variance == 0:
        return 0.0
    # The gains of the continuous filter: a few rounds solve its Riccati equation.
    density, gain = variance * TICK_S, 0.0
    bias_gain = BIAS_WALK / math.sqrt(density)
    for _ in range(4):
        gain = math.sqrt(2 * math.sqrt(ACCEL_NOISE**2 / density + 2 * gain * bias_gain))
    return variance * (1 - math.exp(-gain * TICK_S))
