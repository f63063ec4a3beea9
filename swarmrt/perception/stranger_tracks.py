"""Which sensed bodies no beacon explains, and where those will be."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.direct import direct
from swarmrt.perception.tracks import STRANGER, Tracks
from swarmrt.protocol.clock import LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import SAMPLE_S

# A stranger is taken to keep its velocity for this many samples, and then to stay.
_MOVING_SAMPLES = 20
RESTING_SPEED = 0.08  # m/s; a hovering drone is slower
# A drone above this share of the top speed flies a held plan. A slower one keeps to fences.
CRUISING_SHARE = 0.7
# A stranger may turn or brake unannounced, and the faster it is the further that takes it. These
# are seconds of its flight, up to a speed in m/s.
_DANGER_S, _BERTH_S, _FASTEST_SWERVING = 0.15, 0.3, 2.0
# New plans keep this much more, so that the next frame does not condemn them.
_BERTH_M = 0.05
# From one that rests beside its goal, a drone keeps only this much, or it might never arrive.
_NARROW_BERTH_M = 0.015
# A drone that gives way does so within this many samples.
_YIELDING_SAMPLES = 3
# On the rim of the distance of interest, a body's track may have been left out.
_RIM_M = 0.06


def is_drone_sized(size_m: float, radius_m: float) -> bool:
    return math.isclose(size_m, radius_m, rel_tol=1e-3)


@kernel
def unexplained(
    bodies: Array,
    at: Point,
    planned: Array,
    clearances: Array,
    senders: Array,
    heard: Array,
    heard_since: int,
    limits: tuple[float, float, float],
) -> Array:
    """The bodies of interest that are not where any neighbour that is still heard says it is.

    `limits` are the distance of interest, a drone's radius, and the clearance between two drones
    without margins. A body may be as far from its track as the rest of the clearance allows for.
    """
    interest_m, radius_m, bare_m = limits
    claimed, claims = np.empty((4, len(senders)), np.float32), 0
    for track in range(len(senders)):
        if heard[senders[track]] >= heard_since:
            for axis in range(3):
                claimed[axis, claims] = planned[track, axis, 0] - at[axis]
            claimed[3, claims] = (clearances[track] - bare_m) ** 2
            claims += 1
    lead_s = np.float32(LEAD_S)
    found, count = np.empty(len(bodies), np.int32), 0
    for body in range(len(bodies)):
        x = bodies[body, 0] + lead_s * bodies[body, 3]
        y = bodies[body, 1] + lead_s * bodies[body, 4]
        z = bodies[body, 2] + lead_s * bodies[body, 5]
        size_m = max(bodies[body, 6] - radius_m, 0.0)
        reach_m = interest_m - _RIM_M + size_m
        if x * x + y * y + z * z > reach_m**2:
            continue
        matches = 0
        for claim in range(claims):
            dx, dy, dz = claimed[0, claim] - x, claimed[1, claim] - y, claimed[2, claim] - z
            matches += dx * dx + dy * dy + dz * dz <= claimed[3, claim]
        found[count] = body
        count += matches == 0
    return found[:count]


def with_strangers(
    tracks: Tracks, bodies: Array, at: Point, separation_m: float, radius_m: float
) -> Tracks:
    """The tracks, and after them one for each of `bodies`."""
    points, resting_from, kind, clearance, danger = (
        np.concatenate([one, np.empty((len(bodies), *one.shape[1:]), one.dtype)])
        for one in tracks[:5]
    )
    more = Tracks(points, resting_from, kind, clearance, danger, tracks.flatten)
    _extrapolate(bodies, at, separation_m, radius_m, more)
    return more


def narrow_berths(tracks: Tracks) -> None:
    is_resting = (tracks.kind == STRANGER) & (tracks.resting_from == 0)
    tracks.clearance[is_resting] = tracks.danger[is_resting] + _NARROW_BERTH_M


def all_dangerous(tracks: Tracks) -> Tracks:
    """In a hold, a stranger on its last plan is no danger to a held plan. To an escape it is."""
    is_excused = (tracks.kind == STRANGER) & (tracks.danger == 0)
    return tracks._replace(danger=np.where(is_excused, tracks.clearance - _BERTH_M, tracks.danger))


def with_stops(tracks: Tracks, yielding: tuple[int, ...]) -> Tracks:
    """As if the strangers with these tracks were about to stop."""
    points = tracks.points.copy()
    for track in yielding:
        points[track, :, _YIELDING_SAMPLES:] = points[track, :, _YIELDING_SAMPLES, None]
    return tracks._replace(points=points)


@direct
@kernel
def _extrapolate(
    bodies: Array, at: Point, separation_m: float, radius_m: float, tracks: Tracks
) -> None:
    points = tracks.points
    for number in range(len(bodies)):
        body, track = bodies[number], len(points) - len(bodies) + number
        speed = math.sqrt(body[3] ** 2 + body[4] ** 2 + body[5] ** 2)
        moving = _MOVING_SAMPLES if speed > RESTING_SPEED else 0
        for axis in range(3):
            for sample in range(points.shape[2]):
                ahead_s = LEAD_S + min(sample, moving) * SAMPLE_S
                points[track, axis, sample] = at[axis] + body[axis] + body[3 + axis] * ahead_s
        contact_m = separation_m + body[6] - radius_m
        tracks.resting_from[track], tracks.kind[track] = moving, STRANGER
        tracks.danger[track] = contact_m + _DANGER_S * min(speed, _FASTEST_SWERVING)
        tracks.clearance[track] = contact_m + _BERTH_M + _BERTH_S * min(speed, _FASTEST_SWERVING)
