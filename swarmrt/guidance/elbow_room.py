"""Where a drone goes that has stopped too near to things: its margin grew, or it saw them late."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.situation import WALLS, Situation
from swarmrt.perception.tracks import STRANGER, Tracks
from swarmrt.protocol.messages import Point

# A drone is cramped once it uses this share of what its margin has grown by. A camera whose margin
# has not grown is cramped with a point this far inside its clearance.
_CRAMPED_SHARE, _CAMERA_CRAMPED_M = 0.4, 0.03
# One that holds is pinched once its margin has grown by this much, and it uses this share of that.
_PINCHING_M, _PINCHED_SHARE = 0.02, 0.75
# The step to a better place, and the shares of it at which the room is looked at.
_STEP_M, _STAGES = 0.3, np.array([0.07, 0.2, 0.5, 1.0])
# The way may lose this much room, and has to gain this much on average.
_MOST_LOSS_M, _LEAST_GAIN_M = 0.01, 0.01
# Ways with this share of the best gain are as good, so that a second try may take another.
_GOOD_SHARE = 0.85


def _ways(steepest_degrees: float) -> Array:
    bearings, slopes = np.arange(0, 360, 15), [-steepest_degrees, 0, steepest_degrees]
    bearing, slope = (np.radians(one).ravel() for one in np.meshgrid(bearings, slopes))
    level = np.cos(slope)
    return np.column_stack([level * np.cos(bearing), level * np.sin(bearing), np.sin(slope)])


# A camera sees no steep climb.
_WAYS, _CAMERA_WAYS = _ways(45), _ways(12)


def roomier_places(now: Situation, is_camera: bool) -> list[Point]:
    """The best places a step away. There are none for a drone that has room enough."""
    settings, at = now.settings, np.array(now.frame.position)
    if not _is_cramped(now, at, is_camera):
        return []
    step_m, points = _STEP_M * settings.scale, now.around.points.T
    points = points[np.linalg.norm(points - at, axis=1) < settings.near_clearance_m + 2 * step_m]
    places = at + step_m * _STAGES[:, None, None] * (_CAMERA_WAYS if is_camera else _WAYS)
    gains_m = _room_m(now, points, places) - _room_m(now, points, at)
    mean_m = np.where(gains_m.min(axis=0) >= -_MOST_LOSS_M, gains_m.mean(axis=0), 0.0)
    is_good = mean_m >= max(_GOOD_SHARE * mean_m.max(), _LEAST_GAIN_M)
    return [(x, y, z) for x, y, z in places[-1, is_good].tolist()]


def must_edge_out(now: Situation, is_camera: bool) -> bool:
    """Whether a drone that holds is so near to a point or a bound that to stay is riskier.

    A camera would not see the silent drones that count on it.
    """
    grown_m = now.around.wider_m
    if not now.holds_plan or now.inherits_plan or is_camera or grown_m < _PINCHING_M:
        return False
    # The clearance from points has room to spare for what lies between them. A bound's has none.
    if _within_bounds_m(now, np.array(now.frame.position)).min() < -_CRAMPED_SHARE * grown_m:
        return True
    return now.nearest_sensed_m < now.settings.near_clearance_m - _PINCHED_SHARE * grown_m


def _is_cramped(now: Situation, at: Array, is_camera: bool) -> bool:
    if grown_m := now.around.wider_m:
        return bool(_room_m(now, now.around.points.T, at) < -_CRAMPED_SHARE * grown_m)
    return is_camera and now.nearest_sensed_m < now.settings.near_clearance_m - _CAMERA_CRAMPED_M


def _room_m(now: Situation, points: Array, places: Array) -> Array:
    """How far places (..., 3) are outside the clearances: of points (N, 3), bounds and drones."""
    each = places[..., None, :]
    spares_m = (
        np.linalg.norm(each - points, axis=-1) - now.settings.near_clearance_m,
        _within_bounds_m(now, places),
        _beside_resting_m(now.around.tracks, each),
    )
    return np.asarray(np.concatenate(spares_m, axis=-1).min(axis=-1))


def _within_bounds_m(now: Situation, places: Array) -> Array:
    walls = now.around.planes[:WALLS]
    return np.asarray(walls[:, 3] - places @ walls[:, :3].T)


def _beside_resting_m(tracks: Tracks, places: Array) -> Array:
    """Without a stranger's berth, which is for what it may do next."""
    rests = tracks.resting_from == 0
    apart_m = np.where(tracks.kind == STRANGER, tracks.danger, tracks.clearance)[rests]
    ways = (places - tracks.points[rests, :, 0]) * (1.0, 1.0, tracks.flatten)
    return np.asarray(np.linalg.norm(ways, axis=-1) - apart_m)
