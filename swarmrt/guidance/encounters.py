"""Drones whose straight ways meet each bear a little to the right, long before their plans do.

A detour costs the square of its angle, so one that begins twice as early costs half as much.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import kernel
from swarmrt.perception.peers import SILENT_TICKS, Roll
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.records import Beacon

# They aim to pass this many separations apart, since the tables keep plans wider than one.
_PASS_SEPARATIONS = 1.5
# Ways that pass on the left by more than this share of that are left to do so.
_WRONG_SIDE_SHARE = 0.2
# Between ways that are nearer to parallel than this chord, a step aside gains too little.
_LEAST_CHORD = 0.6
# A nearer meeting is the planner's business, and among more neighbours the crowd's.
_LEAST_AHEAD_S, _MOST_NEIGHBOURS = 1.0, 28
_MOST_RAD = 0.15


@kernel
def bear_right(roll: Roll, tick: int, at: Point, target: Point, apart_m: float) -> Point:
    link, turn = roll.link[0], 0.0
    for row in range(link["rows"] if link["live"] <= _MOST_NEIGHBOURS else 0):
        if tick - roll.heard[row] <= SILENT_TICKS:
            needed = _turn_for(roll.beacons[row], tick, at, target, _PASS_SEPARATIONS * apart_m)
            turn = max(turn, min(needed, _MOST_RAD))
    if not turn:
        return target
    east, north = target[0] - at[0], target[1] - at[1]
    return target[0] + turn * north, target[1] - turn * east, target[2]


@kernel
def _turn_for(beacon: Beacon, tick: int, at: Point, target: Point, pass_m: float) -> float:
    """In radians, if both fly straight to where they want, equally fast, and turn alike."""
    plan, wants = beacon["committed"], point_of(beacon["wants"])
    speed = np.float64(plan["speed"])
    flown_m = (tick / TICKS_PER_S - plan["start_s"]) * speed
    if plan["length"] - flown_m < speed * _LEAST_AHEAD_S or not speed:
        return 0.0
    start, heading = point_of(plan["origin"]), point_of(plan["heading"])
    x, y = start[0] + flown_m * heading[0], start[1] + flown_m * heading[1]
    z = start[2] + flown_m * heading[2]
    own_m, other_m = distance(at, target) + 1e-9, distance((x, y, z), wants) + 1e-9
    # How the way to the other drone changes, for each metre that both fly.
    east = (wants[0] - x) / other_m - (target[0] - at[0]) / own_m
    north = (wants[1] - y) / other_m - (target[1] - at[1]) / own_m
    up = (wants[2] - z) / other_m - (target[2] - at[2]) / own_m
    chord = math.hypot(east, north)
    if chord < _LEAST_CHORD:
        return 0.0
    ahead_m = -((x - at[0]) * east + (y - at[1]) * north) / chord**2
    miss_m = ((x - at[0]) * north - (y - at[1]) * east) / chord
    meets = speed * _LEAST_AHEAD_S < ahead_m < min(own_m, other_m) - speed * _LEAST_AHEAD_S
    if not meets or abs(z - at[2] + ahead_m * up) > pass_m or miss_m < -_WRONG_SIDE_SHARE * pass_m:
        return 0.0
    return float((pass_m - miss_m) / (chord * ahead_m))
