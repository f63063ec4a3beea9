"""The charge of each drone, in seconds of flight, and what a flight is reckoned to take."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.scenario.resolve import Resolved

# A flight takes this many times as long as the straight line at top speed, and so much longer
# to take off, to land, and to wait on the ground once.
_DETOUR, _HOP_S = 1.3, 7.0
# What it takes to find a place and land there, besides the way down.
_LANDING_S = 10.0
_RESERVE_SHARE = 0.1
ON_PAD_M = 0.1


class Batteries:
    """Without `vehicle.endurance`, every charge is infinite."""

    def __init__(self, resolved: Resolved, log: Callable[..., None]) -> None:
        scenario, count = resolved.scenario, len(resolved.ids)
        self._log, self._speed = log, resolved.settings.dodging_speed
        self.full_s = scenario.vehicle.endurance or math.inf
        self.recharge_s = scenario.vehicle.recharge or self.full_s
        self.reserve_s = max(_RESERVE_SHARE * (scenario.vehicle.endurance or 0), _LANDING_S + 2)
        self._chargers = cKDTree(resolved.local_pads[[pad.charger for pad in scenario.pads]])
        self._floor_m = resolved.local_obstacles.bounds[0, 2]
        self.charges_s, self.airborne_s = np.full(count, self.full_s), np.zeros(count)
        self.lowest_share = 1.0
        # Who ran empty in the air, and who was taken out of service to prevent that.
        self.emptied, self.grounded = np.zeros(count, bool), np.zeros(count, bool)

    @property
    def are_finite(self) -> bool:
        return self.full_s < math.inf

    @property
    def shares(self) -> Array:
        return self.charges_s / self.full_s if self.are_finite else np.ones(len(self.charges_s))

    def flight_s(self, starts: Array, ends: Array) -> Array:
        ways_m = np.sqrt(((starts - ends) ** 2).sum(axis=-1))
        return np.asarray(_DETOUR * ways_m / self._speed + _HOP_S * (ways_m > ON_PAD_M))

    def use(self, positions: Array, is_resting: Array) -> None:
        """One cycle's worth."""
        self.airborne_s += CYCLE_S * ~is_resting
        if not self.are_finite:
            return
        is_charging = is_resting & (self._chargers.query(positions)[0] < ON_PAD_M)
        self.charges_s += CYCLE_S * (is_charging * self.full_s / self.recharge_s - ~is_resting)
        np.clip(self.charges_s, 0.0, self.full_s, out=self.charges_s)
        self.lowest_share = min(self.lowest_share, float(self.charges_s.min()) / self.full_s)
        for drone in np.flatnonzero((self.charges_s == 0) & ~is_resting & ~self.emptied).tolist():
            self.emptied[drone] = True
            self._log("battery_empty", [drone])

    def must_land(self, positions: Array, goals: Array, lands: Array) -> Array:
        """Who, if in the air, has only the charge left to get down, and is not about to."""
        is_low = (
            self.charges_s < _LANDING_S + _DETOUR * (positions[:, 2] - self._floor_m) / self._speed
        )
        is_landing = lands & (self.flight_s(positions, goals) - _HOP_S / 2 < self.charges_s)
        return np.asarray(is_low & ~is_landing & ~self.grounded)
