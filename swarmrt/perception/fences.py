"""A plane between the drone and each stranger.

Two drones that cannot talk each keep to their own side, so their whole plans stay apart.
"""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.ghosts import LOST_TURNS, Ghost
from swarmrt.perception.sight import Sight
from swarmrt.perception.tracks import Tracks
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import SAMPLE_S

NO_FENCES = np.empty((0, 4), np.float32)
# Two drones that see each other all the time take half of the gap each. Two cameras look at
# different times, and one may look twice before the other does.
_OWN_SHARE, _CAMERA_SHARE = 0.5, 1 / 3
# One that has rested for this many turns takes a third at most when it leaves, so the rest is free.
_RESTED_TURNS = 2
# A camera stays far enough beside a drone that has lately moved to keep it in view: between these
# distances, by its height above or below. One that is much higher or lower it may pass.
_BESIDE_M, _BESIDE_PER_RISE, _PASSES_OVER_M = (0.65, 1.3), 2.2, 0.8


def fences_against(
    tracks: Tracks, strangers: int, frame: Frame, budget_s: float, ghosts: list[Ghost], sight: Sight
) -> Array:
    """(M, 4), for the last of `tracks`. For a camera, those are its `ghosts`."""
    places = tracks.points[-strangers:, :, round(0.5 * budget_s / SAMPLE_S)].astype(float)
    eyes, shares = np.tile(frame.position, (strangers, 1)), np.full(strangers, _OWN_SHARE)
    for row, ghost in enumerate(ghosts):
        if ghost.seen_s < frame.time_s:  # the fence stays where it was drawn
            eyes[row], places[row] = ghost.seen_from, ghost.place
        rested_s = ghost.seen_s - max(ghost.moved_s, ghost.first_seen_s)
        shares[row] = (
            1 - _CAMERA_SHARE if rested_s > _RESTED_TURNS * sight.turn_s else _CAMERA_SHARE
        )
    flatten = np.array([1, 1, tracks.flatten])
    offsets = (places - eyes) * flatten
    apart_m = tracks.danger[-strangers:].astype(float)
    oldest_s = frame.time_s - LOST_TURNS * sight.turn_s
    for row, ghost in enumerate(ghosts if sight.keeps_watch else ()):
        if ghost.is_drone and ghost.moved_s > oldest_s and abs(offsets[row, 2]) < _PASSES_OVER_M:
            rise_m = abs(places[row, 2] - eyes[row, 2])
            beside_m = min(max(_BESIDE_PER_RISE * rise_m, _BESIDE_M[0]), _BESIDE_M[1])
            offsets[row, 2], apart_m[row] = 0.0, max(apart_m[row], beside_m)
    distances = np.linalg.norm(offsets, axis=1) + 1e-6
    normals = offsets / distances[:, None] * flatten
    fences = np.column_stack(
        [normals, (normals * eyes).sum(axis=1) + shares * (distances - apart_m)]
    )
    fences /= np.linalg.norm(normals, axis=1)[:, None] + 1e-9
    # A ghost that a camera cannot look at must not bar half of the world for good.
    stale = [row for row, ghost in enumerate(ghosts) if ghost.seen_s < oldest_s]
    return np.delete(fences, stale, axis=0).astype(np.float32)
