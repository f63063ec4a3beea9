"""Where the other bodies will be: their plans and their sensed motion, sampled on one time grid."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.clock import INSTANT_S, LEAD_S
from swarmrt.compiled import Array, Record, inlined, kernel
from swarmrt.library.tables import Timing
from swarmrt.messages import Point
from swarmrt.planner.peers import FORGET_TICKS, SILENT_TICKS
from swarmrt.planner.plan import advance, new_knots, place_on, sample_plan, time_plan
from swarmrt.planner.settings import SAMPLE_S
from swarmrt.records import NO_TIME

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


@inlined
def _may_come_within(plan: Record, at: Point, interest_m: float) -> bool:
    # The arc lies within half its length of the point half that length along its first tangent,
    # give or take how far it bends away; a quarter circle bends by 0.65 of its length in all.
    square = 0.0
    for axis in range(3):
        middle = plan["origin"][axis] + 0.4 * plan["length"] * plan["heading"][axis]
        square += (middle - at[axis]) ** 2
    return bool(square < (interest_m + 0.7 * plan["length"]) ** 2)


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
) -> tuple[Tracks, int]:
    """Return the tracks, strangers first, and the number of strangers.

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
    strangers = _find_strangers(timing, outlook, beacons, heard, bodies, at, tick, now_s)
    room += len(strangers)
    tracks = Tracks(
        np.empty((room, 3, outlook.samples), np.float32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.full(room, outlook.separation_m, np.float32),
        np.full(room, outlook.separation_m - 0.5 * outlook.match_m, np.float32),
    )
    for track in range(len(strangers)):
        _extrapolate(outlook, bodies[strangers[track]], at, tracks, track)

    knots, first_s, track = new_knots(), now_s + LEAD_S, len(strangers)
    points, resting_from, kind = tracks.points, tracks.resting_from, tracks.kind
    for peer in chosen[:count]:
        beacon = beacons[peer]
        plan = beacon["committed"]
        resting_from[track] = sample_plan(timing, plan, first_s, SAMPLE_S, knots, points[track])
        kind[track] = COMMITTED
        track += 1
        if beacon["announced_s"] == NO_TIME:
            continue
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
    return tracks, len(strangers)


@kernel
def _find_strangers(
    timing: Timing,
    outlook: Outlook,
    beacons: Array,
    heard: Array,
    bodies: Array,
    at: Point,
    tick: int,
    now_s: float,
) -> Array:
    """The bodies that are not where a neighbour that is still heard said it would be."""
    seen, sight_m = np.empty((3, len(bodies)), np.float32), 0.0
    for body in range(len(bodies)):
        seen[0, body], seen[1, body], seen[2, body] = (
            bodies[body, 0],
            bodies[body, 1],
            bodies[body, 2],
        )
        sight_m = max(sight_m, bodies[body, 0] ** 2 + bodies[body, 1] ** 2 + bodies[body, 2] ** 2)
    sight_m = math.sqrt(sight_m) + outlook.match_m
    xs, ys, zs = seen[0], seen[1], seen[2]
    nearest, knots = np.full(len(bodies), 1e9, np.float32), new_knots()
    for peer in range(len(heard) if len(bodies) else 0):
        if tick - heard[peer] > SILENT_TICKS:
            continue
        beacon = beacons[peer]
        branched = beacon["announced_s"] < NO_TIME and beacon["announced"]["start_s"] < now_s
        for which in range(1 + branched):
            plan = beacon["announced"] if which else beacon["committed"]
            if not _may_come_within(plan, at, sight_m):
                continue
            elapsed_s = now_s - plan["start_s"]
            flown = plan["speed"] * elapsed_s  # right for a plan that is about to take over
            if elapsed_s > 0:
                time_plan(timing, plan, knots)
                flown = advance(knots, plan["length"], elapsed_s, 0)[0]
            place = place_on(plan, timing.curvature[plan["arc"]], flown)
            x, y, z = (
                np.float32(place[0] - at[0]),
                np.float32(place[1] - at[1]),
                np.float32(place[2] - at[2]),
            )
            for body in range(len(bodies)):
                square = (xs[body] - x) ** 2 + (ys[body] - y) ** 2 + (zs[body] - z) ** 2
                nearest[body] = min(nearest[body], square)
    strangers, count = np.empty(len(bodies), np.int32), 0
    for body in range(len(bodies)):
        if nearest[body] > outlook.match_m**2:
            strangers[count] = body
            count += 1
    return strangers[:count]


@inlined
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
