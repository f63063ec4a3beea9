"""What an agent of the PettingZoo environment is shown: only what its drone knows."""

import math

import numpy as np
from numpy.typing import NDArray

from swarmrt.kernels.compiled import Array, strict_kernel
from swarmrt.pilot.own_planner import DroneInfo, Seen

NEIGHBOURS, SECTORS = 6, 16
_OWN, _PER_NEIGHBOUR = 9, 7
SIZE = _OWN + NEIGHBOURS * _PER_NEIGHBOUR + SECTORS
# Points further above or below are in no sector.
_BAND_M = 0.5
_OUTLINE_POINTS = 256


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
    observation[-SECTORS:] = range_m
    if seen is None:
        return observation
    age_s, heard = now_s - seen.time_s, np.ones((len(seen.neighbours), _PER_NEIGHBOUR))
    if seen.neighbours:
        heard[:, :3] = [one.position for one in seen.neighbours]
        heard[:, 3:6] = [one.velocity for one in seen.neighbours]
    _mark_sectors(observation[-SECTORS:], position, seen.cloud, seen.bodies, heard, age_s)
    heard[:, :3] += heard[:, 3:6] * age_s - position
    nearest = heard[np.argsort((heard[:, :3] ** 2).sum(axis=1))[:NEIGHBOURS]]
    observation[_OWN : _OWN + nearest.size] = nearest.ravel()
    return observation


@strict_kernel
def _mark_sectors(
    sectors: Array, position: Array, cloud: Array, bodies: Array, heard: Array, age_s: float
) -> None:
    """With the cloud, and with points round each moving obstacle and drone that is not heard."""
    x, y, z = position
    for row in range(len(cloud)):
        if abs(cloud[row, 2] - z) < _BAND_M:
            _mark(sectors, cloud[row, 0] - x, cloud[row, 1] - y)
    for body in bodies:
        east, north = body[0] + body[3] * age_s - x, body[1] + body[4] * age_s - y
        # Where it is widest within the band.
        widest_m2 = body[6] ** 2 - max(abs(body[2] + body[5] * age_s - z) - _BAND_M, 0.0) ** 2
        if widest_m2 > 0 and not _is_heard(body, heard):
            radius_m, nearest = math.sqrt(widest_m2), math.atan2(-north, -east)
            for step in range(_OUTLINE_POINTS):
                angle = nearest + step * (math.tau / _OUTLINE_POINTS)
                _mark(
                    sectors, east + radius_m * math.cos(angle), north + radius_m * math.sin(angle)
                )


@strict_kernel
def _is_heard(body: Array, heard: Array) -> bool:
    apart_m2 = math.inf
    for one in heard:
        x, y, z = one[0] - body[0], one[1] - body[1], one[2] - body[2]
        apart_m2 = min(apart_m2, x * x + y * y + z * z)
    return bool(apart_m2 < body[6] ** 2)


@strict_kernel
def _mark(sectors: Array, east: float, north: float) -> None:
    sector = round(math.atan2(north, east) * (SECTORS / math.tau)) % SECTORS
    sectors[sector] = min(sectors[sector], math.sqrt(east * east + north * north))
