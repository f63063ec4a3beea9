"""Where the other bodies will be: their plans and their sensed motion, sampled on one time grid."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.direct import direct
from swarmrt.library.tables import Timing
from swarmrt.perception.peers import FORGET_TICKS, SILENT_TICKS
from swarmrt.protocol.clock import INSTANT_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import new_knots, sample_plan
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import SAMPLE_S

# The kinds of track, in the order in which checks come to include them.
STRANGER, COMMITTED, ANNOUNCED_EARLIER, ANNOUNCED_LATER = range(4)
# A stranger is taken to keep its velocity this long, and then to stay.
_STRANGER_SAMPLES = 20
_RESTING_SPEED = 0.05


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
    radius_m: float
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
    bodies: Array,
    at: Point,
    tick: int,
    now_s: float,
    own_announcement: tuple[float, float],
) -> tuple[tuple[Array, ...], int, int]:
    """Return the fields of `Tracks`, strangers last; the numbers of strangers and neighbours.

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
    room += len(bodies)
    tracks = Tracks(
        np.empty((room, 3, outlook.samples), np.float32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.full(room, outlook.separation_m, np.float32),
        np.full(room, outlook.separation_m - 0.5 * outlook.match_m, np.float32),
    )
    points, resting_from, kind = tracks.points, tracks.resting_from, tracks.kind
    knots, first_s, track = new_knots(), now_s + LEAD_S, 0
    # Where the neighbours that are still heard say that they are.
    claimed, claims = np.empty((3, room), np.float32), 0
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
        if tick - heard[peer] <= SILENT_TICKS:
            for own in range(begin, track):
                for axis in range(3):
                    claimed[axis, claims] = points[own, axis, 0] - at[axis]
                claims += 1

    planned = track
    for body in range(len(bodies)):
        if _is_stranger(outlook, bodies, body, claimed, claims):
            _extrapolate(outlook, bodies[body], at, tracks, track)
            track += 1
    used = (
        points[:track], resting_from[:track], kind[:track], tracks.clearance[:track],
        tracks.danger[:track],
    )  # fmt: skip
    return used, track - planned, count


@kernel
def _is_stranger(outlook: Outlook, bodies: Array, body: int, claimed: Array, claims: int) -> bool:
    """Whether a body is of interest, and not where any neighbour says that it is."""
    lead_s, match_m = np.float32(LEAD_S), np.float32(outlook.match_m)
    x = bodies[body, 0] + lead_s * bodies[body, 3]
    y = bodies[body, 1] + lead_s * bodies[body, 4]
    z = bodies[body, 2] + lead_s * bodies[body, 5]
    size_m = max(bodies[body, 6] - outlook.radius_m, 0.0)
    if x * x + y * y + z * z > (outlook.interest_m - match_m + size_m) ** 2:
        return False
    matches = 0
    for claim in range(claims):
        dx, dy, dz = claimed[0, claim] - x, claimed[1, claim] - y, claimed[2, claim] - z
        matches += dx * dx + dy * dy + dz * dz <= match_m * match_m
    return matches == 0


@kernel
def _extrapolate(outlook: Outlook, body: Array, at: Point, tracks: Tracks, track: int) -> None:
    speed = math.sqrt(body[3] ** 2 + body[4] ** 2 + body[5] ** 2)
    moving = _STRANGER_SAMPLES if speed > _RESTING_SPEED else 0
    for axis in range(3):
        for sample in range(outlook.samples):
            ahead_s = LEAD_S + min(sample, moving) * SAMPLE_S
            tracks.points[track, axis, sample] = at[axis] + body[axis] + body[3 + axis] * ahead_s
    contact_m = outlook.separation_m + body[6] - outlook.radius_m
    tracks.resting_from[track], tracks.kind[track] = moving, STRANGER
    # It may turn or brake unannounced, and the faster it is the further that takes it.
    tracks.danger[track] = contact_m + 0.15 * min(speed, 2.0)
    tracks.clearance[track] = contact_m + 0.05 + 0.3 * min(speed, 2.0)
