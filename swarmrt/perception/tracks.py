"""Where the neighbours will be: their plans, sampled on one time grid."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.library.tables import Timing
from swarmrt.perception.peers import FORGET_TICKS, SILENT_TICKS, misses
from swarmrt.protocol.clock import INSTANT_S, LEAD_S, SAME_STAMP_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import advance, new_knots, place_on, sample_plan, time_plan, turn_after
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import DANGER_SHARE, SAMPLE_S

# The kinds of track, in the order in which checks come to include them.
STRANGER, COMMITTED, ANNOUNCED_EARLIER, ANNOUNCED_LATER = range(4)
# Doubt about a neighbour's clock is paid for in clearance. More than this is first split among
# copies of its tracks at other times, which take up less room.
_SLICE_S, _MOST_SLICES = 0.12, 4


class Tracks(NamedTuple):
    """Sample 0 is one lead time from now, and the last sample holds for ever."""

    points: Array  # (M, 3, K) float32
    resting_from: Array  # (M,) the first sample at rest
    kind: Array  # (M,)
    clearance: Array  # (M,) what a new plan keeps from it
    danger: Array  # (M,) a little less: where a committed plan has to be given up
    flatten: float = 1.0  # differences in height count this much, for downwash


class Outlook(NamedTuple):
    """The constants of a prediction."""

    samples: int
    interest_m: float  # nothing further away can meet a plan of this drone
    separation_m: float  # from a drone that has the same margin
    margin_m: float
    flatten: float


@kernel
def _may_come_within(plan: Record, at: Point, interest_m: float) -> bool:
    # The arc lies within half its length of the point half that length along its first tangent,
    # give or take how far it bends away; a quarter circle bends by 0.65 of its length in all.
    square = 0.0
    for axis in range(3):
        middle = plan["origin"][axis] + 0.4 * plan["length"] * plan["heading"][axis]
        square += (middle - at[axis]) ** 2
    return bool(square < (interest_m + 0.7 * plan["length"]) ** 2)


@kernel
def _is_of_interest(beacon: Record, at: Point, outlook: Outlook) -> bool:
    interest_m = outlook.interest_m + max(beacon["margin_m"] - outlook.margin_m, 0.0)
    return _may_come_within(beacon["committed"], at, interest_m) or (
        beacon["announced_s"] < NO_TIME and _may_come_within(beacon["announced"], at, interest_m)
    )


@kernel
def _slices(beacon: Record, offset: Record, is_live: bool) -> int:
    """How many copies at other times a neighbour's tracks get. A silent one is left to sensing."""
    doubt_s = offset["early_s"] + offset["late_s"]
    moves = beacon["committed"]["length"] > 0 or beacon["announced_s"] < NO_TIME
    if not (is_live and moves and doubt_s > _SLICE_S):
        return 0
    return int(min(math.ceil(doubt_s / _SLICE_S), _MOST_SLICES))


@kernel
def _sample_plans(
    timing: Timing, beacon: Record, first_s: float, knots: Array, tracks: Tracks, track: int
) -> int:
    """Fill a track for the committed plan, and one for any announced. Return the next track."""
    points, plan = tracks.points, beacon["committed"]
    tracks.resting_from[track] = sample_plan(timing, plan, first_s, SAMPLE_S, knots, points[track])
    tracks.kind[track] = COMMITTED
    if beacon["announced_s"] == NO_TIME:
        return track + 1
    plan, track = beacon["announced"], track + 1
    tracks.resting_from[track] = sample_plan(timing, plan, first_s, SAMPLE_S, knots, points[track])
    branch = math.ceil((plan["start_s"] - first_s) / SAMPLE_S - INSTANT_S)
    for sample in range(min(branch, points.shape[2] - 1)):
        for axis in range(3):
            points[track, axis, sample] = points[track - 1, axis, sample]
    tracks.kind[track] = ANNOUNCED_LATER
    return track + 1


@kernel
def predict_tracks(
    timing: Timing,
    outlook: Outlook,
    beacons: Array,
    heard: Array,
    offsets: Array,
    at: Point,
    tick: int,
    now_s: float,
    own_announcement: tuple[float, float],
) -> tuple[tuple[Array, Array, Array, Array, Array], Array, int]:
    """Return the arrays of `Tracks`, each track's row of the beacons, and the number of neighbours.

    A named tuple is slow to hand back to Python.
    `own_announcement` is the stamp of this drone's open announcement, and its index.
    """
    chosen, count, room = np.empty(len(heard), np.int32), 0, 0
    for peer in range(len(heard)):
        if tick - heard[peer] <= FORGET_TICKS and _is_of_interest(beacons[peer], at, outlook):
            chosen[count] = peer
            copies = 1 + _slices(beacons[peer], offsets[peer], tick - heard[peer] <= SILENT_TICKS)
            count, room = count + 1, room + copies * (1 + (beacons[peer]["announced_s"] < NO_TIME))
    points = np.empty((room, 3, outlook.samples), np.float32)
    resting_from, kind = np.empty(room, np.int32), np.empty(room, np.int32)
    clearance, danger = np.empty(room, np.float32), np.empty(room, np.float32)
    tracks = Tracks(points, resting_from, kind, clearance, danger, outlook.flatten)
    senders, knots, track = np.empty(room, np.int32), new_knots(), 0
    for peer in chosen[:count]:
        beacon, offset, is_live = beacons[peer], offsets[peer], tick - heard[peer] <= SILENT_TICKS
        lead_s = own_announcement[0] - beacon["announced_s"]
        is_earlier = (
            beacon["sender"] < own_announcement[1] if abs(lead_s) < SAME_STAMP_S else lead_s > 0
        )
        # One that does not hear this drone will not withdraw for it.
        is_earlier |= bool(misses(beacon["clock"]["misses"], int(own_announcement[1])))
        apart_m = outlook.separation_m + beacon["margin_m"] - outlook.margin_m
        danger_m = apart_m - DANGER_SHARE * (beacon["margin_m"] + outlook.margin_m)
        slices = _slices(beacon, offset, is_live)
        for copy in range(-1, slices):  # first at the likeliest time
            late_s, doubt_s, begin = 0.0, 0.0, track
            if copy >= 0:
                doubt_s = (offset["early_s"] + offset["late_s"]) / (2 * slices)
                late_s = (2 * copy + 1) * doubt_s - offset["early_s"]
            elif is_live and not slices:
                doubt_s = max(offset["early_s"], offset["late_s"])
            track = _sample_plans(timing, beacon, now_s + LEAD_S - late_s, knots, tracks, track)
            for one in range(begin, track):
                plan = beacon["committed"] if one == begin else beacon["announced"]
                speed = max(plan["speed"], plan["speed_cap"]) if resting_from[one] else 0.0
                clearance[one], senders[one] = apart_m + speed * doubt_s, peer
                danger[one] = danger_m if copy < 0 else 0.0
                if one > begin and is_earlier:
                    kind[one] = ANNOUNCED_EARLIER
    return (points, resting_from, kind, clearance, danger), senders, count


@kernel
def states_at(timing: Timing, beacons: Array, peers: Array, now_s: float) -> tuple[Array, Array]:
    """The positions and velocities (K, 3) that some peers' committed plans give for a time."""
    positions, velocities, knots = np.empty((len(peers), 3)), np.empty((len(peers), 3)), new_knots()
    for row in range(len(peers)):
        plan = beacons[peers[row]]["committed"]
        time_plan(timing, plan, knots)
        flown, speed, _ = advance(knots, plan["length"], now_s - plan["start_s"], 0)
        curvature = timing.curvature[plan["arc"]]
        cosine, sine = turn_after(curvature, flown)
        position = place_on(plan, curvature, flown)
        for axis in range(3):
            positions[row, axis] = position[axis]
            direction = cosine * plan["heading"][axis] + sine * plan["bend"][axis]
            velocities[row, axis] = speed * direction
    return positions, velocities
