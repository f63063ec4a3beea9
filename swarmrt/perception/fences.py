"""A plane between the drone and each stranger.

Two drones that cannot talk each keep to their own side, so their whole plans stay apart.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.perception.blind_spots import IN_VIEW_M, is_in_blind_spot, is_parked
from swarmrt.perception.ghosts import LOST_TURNS, Ghost
from swarmrt.perception.sight import Sight
from swarmrt.perception.tracks import COMMITTED, Tracks
from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

NO_FENCES = np.empty((0, 4), np.float32)
# Two drones that see each other all the time take half of the gap each. Two cameras look at
# different times, and one may look twice before the other does.
_OWN_SHARE, _CAMERA_SHARE = 0.5, 1 / 3
# One that has rested for this many turns takes a third at most when it leaves, so the rest is free.
_RESTED_TURNS = 2
# It takes no more than this from one that is under way, which may have looked twice meanwhile.
_COUNTED_ON_SHARE = _CAMERA_SHARE**2
# One that flies off this fast looks again before it is back, and the berth covers what it gains.
_RECEDING_SHARE, _RECEDING_SPEED = 0.6, 0.15
# One that is parked keeps its fence for this many turns out of sight.
_PARKED_TURNS = 1.5
# Each turn without a sight of a drone counts as a look, up to this share of the gap.
_MOST_SHARE, _LATE_TURNS = 0.8, 0.1
# A camera stays far enough beside a drone that has lately moved to keep it in view: between these
# distances, by its height above or below.
_BESIDE_M, _BESIDE_PER_RISE = (0.65, 1.3), 2.2
# It may pass over or under one with this much height to spare, or this much if that one has paused.
OVER_MOVING_M, _OVER_PAUSED_M, _PAUSED_TURNS = 0.43, 0.13, 1.5


def halfway_fences(tracks: Tracks, strangers: int, frame: Frame, budget_s: float) -> Array:
    """(M, 4), for the last of `tracks`."""
    return _halfway(frame.position, _places_and_dangers(tracks, strangers, budget_s), tracks)


def neighbour_fences(tracks: Tracks, at: Point) -> Array:
    """The same, for where the neighbours' committed plans are now."""
    rows = np.flatnonzero((tracks.kind == COMMITTED) & (tracks.danger > 0))
    places, dangers_m = tracks.points[rows, :, 0].tolist(), tracks.danger[rows].tolist()
    return _halfway(at, list(zip(places, dangers_m, strict=True)), tracks)


def _halfway(at: Point, others: list[tuple[list[float], float]], tracks: Tracks) -> Array:
    gaps = [(*at, *place, apart_m, _OWN_SHARE, tracks.flatten) for place, apart_m in others]
    return _planes_in(np.array(gaps)) if gaps else NO_FENCES


def camera_fences(
    settings: PilotSettings,
    tracks: Tracks,
    ghosts: list[Ghost],
    frame: Frame,
    budget_s: float,
    sight: Sight,
) -> Array:
    """The same for a camera, whose last tracks are its `ghosts`."""
    gaps = []
    for ghost, (place, apart_m) in zip(
        ghosts, _places_and_dangers(tracks, len(ghosts), budget_s), strict=True
    ):
        is_blind = sight.keeps_watch and is_in_blind_spot(ghost, settings, frame, sight)
        if _has_lapsed(ghost, frame, sight) and not is_blind:
            continue
        if frame.time_s > ghost.seen_s:  # the fence stays where it was drawn
            place = list(ghost.place)
        flatten = tracks.flatten
        if beside_m := _berth_m(settings, ghost, abs(place[2] - ghost.seen_from[2]), frame, sight):
            apart_m, flatten = max(apart_m, beside_m), 0.0
        share = _CAMERA_SHARE if is_blind else _camera_share(ghost, frame, sight)
        if beside_m and _recedes(ghost):
            share = max(share, _RECEDING_SHARE)
        elif sight.keeps_watch and is_counted_on_by(ghost, frame, sight):
            share = min(share, _COUNTED_ON_SHARE)
        gaps.append((*ghost.seen_from, *place, apart_m, share, flatten))
    return _planes_in(np.array(gaps)) if gaps else NO_FENCES


def is_counted_on_by(ghost: Ghost, frame: Frame, sight: Sight) -> bool:
    """Whether a drone is under way that takes this one to rest, and so takes most of the gap."""
    has_moved = ghost.moved_s > frame.time_s - _RESTED_TURNS * sight.turn_s
    return ghost.is_drone and has_moved and sight.may_seem_rested(frame.time_s)


def _has_lapsed(ghost: Ghost, frame: Frame, sight: Sight) -> bool:
    """One that a camera cannot look at must not bar half of the world for good."""
    parked_turns = _PARKED_TURNS if sight.keeps_watch else 0.0
    turns = parked_turns if is_parked(ghost, sight) else LOST_TURNS
    return frame.time_s - ghost.seen_s > turns * sight.turn_s


def _berth_m(
    settings: PilotSettings, ghost: Ghost, rise_m: float, frame: Frame, sight: Sight
) -> float:
    """How far beside it a camera stays; 0 if it may pass over or under."""
    has_moved = ghost.moved_s > frame.time_s - LOST_TURNS * sight.turn_s
    may_leave = ghost.is_drone and (has_moved or not is_parked(ghost, sight))
    spare_m = rise_m - settings.separation_m * settings.downwash
    if ghost.rested_s >= _PAUSED_TURNS * sight.turn_s or not has_moved:
        is_in_the_way = rise_m > IN_VIEW_M and spare_m < _OVER_PAUSED_M
    else:
        is_in_the_way = spare_m < OVER_MOVING_M
    if not (sight.keeps_watch and may_leave and is_in_the_way):
        return 0.0
    return min(max(_BESIDE_PER_RISE * rise_m, _BESIDE_M[0]), _BESIDE_M[1])


def _recedes(ghost: Ghost) -> bool:
    east, north = ghost.place[0] - ghost.seen_from[0], ghost.place[1] - ghost.seen_from[1]
    away = east * ghost.velocity[0] + north * ghost.velocity[1]
    return away > _RECEDING_SPEED * math.hypot(east, north)


def _camera_share(ghost: Ghost, frame: Frame, sight: Sight) -> float:
    has_rested = ghost.rested_s > _RESTED_TURNS * sight.turn_s
    is_free = has_rested and not sight.may_seem_rested(frame.time_s)
    unseen_turns = (frame.time_s - ghost.seen_s) / sight.turn_s
    left = _CAMERA_SHARE if is_free else 1 - _CAMERA_SHARE
    return min(1 - left ** (1 + int(unseen_turns - _LATE_TURNS)), _MOST_SHARE)


def _places_and_dangers(
    tracks: Tracks, strangers: int, budget_s: float
) -> list[tuple[list[float], float]]:
    places = tracks.points[-strangers:, :, round(0.5 * budget_s / SAMPLE_S)]
    return list(zip(places.tolist(), tracks.danger[-strangers:].tolist(), strict=True))


@kernel
def _planes_in(gaps: Array) -> Array:
    """A gap is an eye, a place, the distance to keep, the share to take, and how heights count."""
    planes = np.empty((len(gaps), 4), np.float32)
    for row in range(len(gaps)):
        x, y, z, to_x, to_y, to_z, apart_m, share, flatten = gaps[row]
        east, north, up = to_x - x, to_y - y, (to_z - z) * flatten
        distance_m = math.sqrt(east**2 + north**2 + up**2) + 1e-6
        length_m = math.sqrt(east**2 + north**2 + (up * flatten) ** 2) + 1e-9
        east, north, up = east / length_m, north / length_m, up * flatten / length_m
        own_m = share * (distance_m - apart_m) * distance_m / length_m
        planes[row, 0], planes[row, 1], planes[row, 2] = east, north, up
        planes[row, 3] = east * x + north * y + up * z + own_m
    return planes
