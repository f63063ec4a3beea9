"""The autopilot's filter over hours, where rounding has time to add up."""

import numpy as np

from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.world.autopilot.estimator import Estimator
from swarmrt.world.vehicles.inertial import InertialUnits


def test_an_estimate_is_as_good_after_two_hours():
    still, rng = np.zeros((16, 3)), np.random.default_rng(1)
    units, estimator = InertialUnits(still, rng), Estimator(still)
    noises_m = np.repeat([0.0, 0.02], 8)[:, None]
    for tick in range(7200 * TICKS_PER_S):
        units.read(still, still)
        is_noisy = tick < 200 or tick > 7000 * TICKS_PER_S
        estimator.update(
            units.readings, rng.normal(0, noises_m, still.shape) if is_noisy else still
        )
        assert tick % 100 or abs(estimator.velocities).max() < 0.2, tick
    assert abs(estimator.positions).max() < 0.05
