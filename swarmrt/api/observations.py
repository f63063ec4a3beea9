"""What an agent of the PettingZoo environment is shown: only what its drone knows."""

import math

import numpy as np
from numpy.typing import NDArray

from swarmrt.pilot.own_planner import DroneInfo, Seen

NEIGHBOURS, SECTORS = 6, 16
_OWN, _PER_NEIGHBOUR = 9, 7
SIZE = _OWN + NEIGHBOURS * _PER_NEIGHBOUR + SECTORS
# Points further above or below are in no sector.
_BAND_M = 0.5


class Puppet:
    """A planner that wishes what it was last told, and keeps what it last saw."""

    def __init__(self, drone: DroneInfo | None = None) -> None:
        self.wish: NDArray[np.float64] = np.zeros(3)
        self.seen: Seen | None = None

    def step(self, seen: Seen) -> NDArray[np.float64]:
        self.seen = seen
        return self.wish


def observe(
    own: NDArray[np.float64], seen: Seen | None, now_s: float, range_m: float
) -> NDArray[np.float32]:
    """`own` (3, 3) is the estimated position and velocity, and the goal."""
    position, observation = own[0], np.zeros(SIZE, np.float32)
    observation[:6], observation[6:_OWN] = own[:2].ravel(), own[2] - position
    sectors = observation[-SECTORS:]
    sectors[:] = range_m
    if seen is None:
        return observation
    if seen.neighbours:
        rows = np.ones((len(seen.neighbours), _PER_NEIGHBOUR))
        rows[:, 3:6] = [one.velocity for one in seen.neighbours]
        rows[:, :3] = [one.position for one in seen.neighbours]
        rows[:, :3] += rows[:, 3:6] * (now_s - seen.time_s) - position
        nearest = rows[np.argsort((rows[:, :3] ** 2).sum(axis=1))[:NEIGHBOURS]]
        observation[_OWN : _OWN + nearest.size] = nearest.ravel()
    if len(seen.cloud):
        east, north, _ = (seen.cloud[abs(seen.cloud[:, 2] - position[2]) < _BAND_M] - position).T
        sector = np.rint(np.arctan2(north, east) * (SECTORS / math.tau)).astype(int) % SECTORS
        np.minimum.at(sectors, sector, np.hypot(east, north).astype(np.float32))
    return observation
