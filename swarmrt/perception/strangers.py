"""What a drone does about bodies that the radio does not explain."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.stranger_tracks import unexplained, with_strangers
from swarmrt.perception.tracks import Outlook, Tracks
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# With a moving stranger within this many seconds of flight, a drone keeps to a share of its speed.
_NEAR_S, _SPEED_SHARE_NEAR = 2.5, 0.6
_NO_FENCES = np.empty((0, 4), np.float32)


class Caution(NamedTuple):
    """What strangers ask of the next plan."""

    tracks: Tracks  # the neighbours' plans, and after them the strangers
    strangers: int
    fences: Array  # (M, 4) planes that plans stay behind
    horizon_m: float
    speed_share: float


class Strangers:
    def __init__(self, peers: Peers) -> None:
        self._peers = peers

    def caution(
        self,
        settings: PilotSettings,
        frame: Frame,
        outlook: Outlook,
        planned: Tracks,
        senders: Array,
        budget_s: float,
        lead_m: float,
        hears_badly: bool,
    ) -> Caution:
        """Call it once a cycle, with the neighbours' plans and whose each of them is."""
        if settings.bare_protocol:
            return Caution(planned, 0, _NO_FENCES, math.inf, 1.0)
        found = unexplained(
            frame.bodies, frame.position, planned.points, senders, self._peers.heard,
            frame.tick - SILENT_TICKS, (outlook.interest_m, settings.radius_m, outlook.match_m),
        )  # fmt: skip
        horizon_m = math.inf
        if len(found) or hears_badly:
            # Someone unheard may be just out of sight, so claim only half of the way there.
            sensed_m = settings.sensor_range_m - settings.far_clearance_m
            horizon_m = max(0.5 * sensed_m - lead_m, 2 * lead_m)
        if not len(found):
            return Caution(planned, 0, _NO_FENCES, horizon_m, 1.0)
        tracks = with_strangers(
            planned, frame.bodies[found], frame.position, outlook.separation_m, settings.radius_m
        )
        fences, nearest_moving_m = _fences(tracks, len(found), frame, budget_s)
        is_near = nearest_moving_m < _NEAR_S * settings.max_speed
        return Caution(tracks, len(found), fences, horizon_m, _SPEED_SHARE_NEAR if is_near else 1.0)


def _fences(tracks: Tracks, strangers: int, frame: Frame, budget_s: float) -> tuple[Array, float]:
    """A plane halfway to each stranger, and the distance to the nearest one that moves.

    Two drones that cannot talk each keep to their own side, so even their whole plans stay apart.
    """
    here = np.array(frame.position, np.float32)
    offsets = tracks.points[-strangers:, :, round(0.5 * budget_s / SAMPLE_S)] - here
    distances = np.sqrt((offsets * offsets).sum(axis=1)) + np.float32(1e-6)
    normals = offsets / distances[:, None]
    room = 0.5 * (distances - tracks.danger[-strangers:])
    moving = distances[tracks.resting_from[-strangers:] > 0]
    fences = np.column_stack([normals, normals @ here + room]).astype(np.float32)
    return fences, float(moving.min()) if len(moving) else math.inf
