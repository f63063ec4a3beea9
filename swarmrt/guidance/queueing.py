"""Drones that want one place take turns: the nearest goes, and the others leave it a way out.

Only a drone that will go on is waited for. One that stays has to be asked for room.
"""

import math

import numpy as np

from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.tracks import states_at
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.records import Beacon

# In separations: how far off the second waits, and how much further each one after it.
_FIRST_RING, _RING_STEP, _LAST_RING = 2.2, 0.45, 9.0
# Distances that differ by less are told apart by id, since each drone knows them a little off.
_SAME_M = 0.05


@kernel
def rivals_for(
    goal: Point,
    at: Point,
    beacons: Rows[Beacon],
    heard: Array,
    tick: int,
    apart_m: float,
    horizon_m: float,
) -> Array:
    """The rows of the neighbours that want to pass the same place, once that is near."""
    rows, count = np.empty(len(heard), np.int64), 0
    for row in range(len(heard) if distance(at, goal) <= _LAST_RING * apart_m + horizon_m else 0):
        beacon = beacons[row]
        is_rival = beacon["goes_on"] != 0 and distance(point_of(beacon["wants"]), goal) < apart_m
        rows[count], count = row, count + (is_rival and tick - heard[row] <= SILENT_TICKS)
    return rows[:count]


def waiting_place(now: Situation, peers: Peers) -> Point | None:
    """Where to wait for a goal that others are nearer to; None if it is this drone's turn."""
    frame, apart_m = now.frame, now.settings.separation_m
    at, goal, own_m = frame.position, frame.goal, math.dist(frame.position, frame.goal)
    rivals = rivals_for(
        goal, at, peers.beacons, peers.heard, frame.tick, apart_m, now.known["horizon_m"]
    )
    if not len(rivals):
        return None
    gaps_m = np.linalg.norm(
        states_at(now.senses.belief.timing, peers.beacons, rivals, frame.time_s)[0] - goal, axis=1
    )
    ahead = int(
        (
            gaps_m
            < own_m
            + np.where(peers.beacons["sender"][rivals] < peers.link["index"], _SAME_M, -_SAME_M)
        ).sum()
    )
    if not ahead:
        return None
    ring_m = min(_FIRST_RING + _RING_STEP * (ahead - 1), _LAST_RING) * apart_m
    east, north = at[0] - goal[0], at[1] - goal[1]
    share = ring_m / (math.hypot(east, north) + 1e-9)
    return goal[0] + share * east, goal[1] + share * north, goal[2]
