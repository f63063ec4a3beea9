"""Where the neighbours will be: their plans, sampled on one time grid."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.direct import direct
from swarmrt.library.tables import Timing
from swarmrt.perception.peers import FORGET_TICKS
from swarmrt.protocol.clock import INSTANT_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import new_knots, sample_plan
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import SAMPLE_S

# The kinds of track, in the order in which checks come to include them.
STRANGER, COMMITTED, ANNOUNCED_EARLIER, ANNOUNCED_LATER = range(4)


class Tracks(NamedTuple):
    """Sample 0 is one lead time from now, and the last sample holds for ever."""

    points: Array  # (M, 3, K) float32
    resting_from: Array  # (M,) the first sample at rest
    kind: Array  # (M,)
    clearance: Array  # (M,) what a new plan keeps from it
    danger: Array  # (M,) a little less: where a committed plan has to be given up


class Outlook(NamedTuple):
    """The constants of a prediction."""

    samples: int
    interest_m: float  # nothing further away can meet a plan of this drone
    separation_m: float
    match_m: float  # a body this close to where a plan puts it is flying that plan


@kernel
def _may_come_within(plan: Record, at: Point, interest_m: float) -> bool:
    # The arc lies within half its length of the point half that length along its first tangent,
    # give or take how far it bends away; a quarter circle bends by 0.65 of its length in all.
    square = 0.0
    for axis in range(3):
        middle = plan["origin"][axis] + 0.4 * plan["length"] * plan["heading"][axis]
        square += (middle - at[axis]) ** 2
    return bool(square < (interest_m + 0.7 * plan["length"]) ** 2)


@direct
@kernel
def predict_tracks(
    timing: Timing,
    outlook: Outlook,
    beacons: Array,
    heard: Array,
    at: Point,
    tick: int,
    now_s: float,
    own_announcement: tuple[float, float],
) -> tuple[tuple[Array, ...], Array, int]:
    """Return the fields of `Tracks`, whose each track is, and the number of neighbours.

    A named tuple is slow to hand back to Python.
    `own_announcement` is the time of this drone's open announcement, and its index.
    """
    chosen, count, room = np.empty(len(heard), np.int32), 0, 0
    for peer in range(len(heard)):
        if tick - heard[peer] <= FORGET_TICKS:
            beacon = beacons[peer]
            announces = beacon["announced_s"] < NO_TIME
            if _may_come_within(beacon["committed"], at, outlook.interest_m) or (
                announces and _may_come_within(beacon["announced"], at, outlook.interest_m)
            ):
                chosen[count] = peer
                count, room = count + 1, room + 1 + announces
    tracks = Tracks(
        np.empty((room, 3, outlook.samples), np.float32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.full(room, outlook.separation_m, np.float32),
        np.full(room, outlook.separation_m - 0.5 * outlook.match_m, np.float32),
    )
    points, resting_from, kind = tracks.points, tracks.resting_from, tracks.kind
    knots, first_s, track = new_knots(), now_s + LEAD_S, 0
    senders = np.empty(room, np.int32)
    for peer in chosen[:count]:
        beacon, begin = beacons[peer], track
        plan = beacon["committed"]
        resting_from[track] = sample_plan(timing, plan, first_s, SAMPLE_S, knots, points[track])
        kind[track] = COMMITTED
        track += 1
        if beacon["announced_s"] < NO_TIME:
            plan = beacon["announced"]
            resting_from[track] = sample_plan(timing, plan, first_s, SAMPLE_S, knots, points[track])
            branch = math.ceil((plan["start_s"] - first_s) / SAMPLE_S - INSTANT_S)
            for sample in range(min(branch, outlook.samples - 1)):
                for axis in range(3):
                    points[track, axis, sample] = points[track - 1, axis, sample]
            lead_s = own_announcement[0] - beacon["announced_s"]
            earlier = peer < own_announcement[1] if abs(lead_s) < INSTANT_S else lead_s > 0
            kind[track] = ANNOUNCED_EARLIER if earlier else ANNOUNCED_LATER
            track += 1
        senders[begin:track] = peer
    used = (
        points[:track], resting_from[:track], kind[:track], tracks.clearance[:track],
        tracks.danger[:track],
    )  # fmt: skip
    return used, senders[:track], count
