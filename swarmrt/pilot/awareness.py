"""Digests a frame and the radio into what a replan needs, and decides how bold it may be."""

import math
from collections.abc import Iterable

import numpy as np

from swarmrt.guidance.crowd import Crowd
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.cloud import CloudStack
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.situation import Situation, Surroundings
from swarmrt.perception.tracks import Outlook, Tracks, predict_tracks
from swarmrt.planner.planner import Planner
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import length_of_plan
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# Shares of the top speed.
_SPEED_BY_WAIT_CYCLES = (1.0, 1.0, 0.9, 0.8, 0.7, 0.6)
_SPEED_NEAR_STRANGERS = 0.6
_NEAR_STRANGER_S = 2.5


class Awareness:
    def __init__(
        self, index: int, settings: PilotSettings, library: Library, planner: Planner
    ) -> None:
        self._index, self._settings, self._timing = index, settings, library.timing
        self._walls, self._samples = planner.walls, planner.samples
        self._separation_m, self._clearance_m = settings.separation_m, settings.far_clearance_m
        self._sensed_m = settings.sensor_range_m - self._clearance_m
        half_range_m = 0.5 * (settings.radio_range_m - self._separation_m)
        self._heard_m = half_range_m - settings.max_speed * CYCLE_S
        self._longest_m = library.spec.length
        self._first_tick: int | None = None
        self._plans_reach_m = 0.0
        self.crowd = Crowd(settings, self._longest_m)
        self.peers = Peers(index, settings, library)
        self.sight = Sight(settings)
        self._cloud = CloudStack(settings.cloud_frames, settings.max_points, self.sight.is_camera)

    def update(self, frame: Frame, batches: Iterable[Batch], announced_s: float) -> Situation:
        settings, peers = self._settings, self.peers
        if self._first_tick is None:
            self._first_tick = frame.tick
        dropped = 0
        for batch in batches:
            dropped += peers.hear(batch, frame.tick)
        survey = peers.survey(frame.tick, frame.time_s, frame.position)
        if not frame.blind:
            self._cloud.add(frame.cloud, frame.position)
            self.sight.look(frame)

        wait_cycles = 0 if settings.bare_protocol else peers.wait_cycles
        budget_s = wait_cycles * CYCLE_S
        lead_m = settings.max_speed * (LEAD_S + budget_s)
        horizon_m = self._horizon_m(lead_m)
        # Earlier plans may reach further than the next one will.
        self._plans_reach_m = max(
            horizon_m + lead_m, self._plans_reach_m, length_of_plan(frame.flying) + lead_m
        )
        outlook = Outlook(
            self._samples,
            max(
                self._plans_reach_m + self._separation_m,
                min(settings.sensor_range_m, self.crowd.watched_m),
            ),
            settings.radius_m,
            self._separation_m,
            2 * settings.margin_m,
        )
        self._plans_reach_m = horizon_m + lead_m
        bodies = frame.bodies[:0] if settings.bare_protocol else frame.bodies
        arrays, strangers, neighbours = predict_tracks(
            self._timing, outlook, peers.beacons, peers.heard, bodies, frame.position,
            frame.tick, frame.time_s, (announced_s, float(self._index)),
        )  # fmt: skip
        tracks = Tracks(*arrays)

        self.crowd.count(neighbours)
        radio_is_down = frame.tick - max(peers.echo_tick, self._first_tick) > SILENT_TICKS
        speed_share, planes = _SPEED_BY_WAIT_CYCLES[wait_cycles], self._walls
        if (strangers or radio_is_down or survey.lost_in_range) and not settings.bare_protocol:
            # Someone unheard may be just out of sight, so claim only half of the way there.
            horizon_m = min(horizon_m, max(0.5 * self._sensed_m - lead_m, 2 * lead_m))
        if strangers:
            fences, nearest_moving_m = _fences(tracks, strangers, frame, budget_s)
            planes = np.concatenate([planes, fences])
            if nearest_moving_m < _NEAR_STRANGER_S * settings.max_speed:
                speed_share = min(speed_share, _SPEED_NEAR_STRANGERS)
        if frame.blind or self.sight.is_looking_round:
            horizon_m = 0.0
        points = self._cloud.points
        return Situation(
            frame,
            Surroundings(self.sight.with_shadows(points), tracks, self.sight.view, planes),
            points,
            survey,
            strangers,
            radio_is_down,
            dropped,
            budget_s,
            min(horizon_m, self._longest_m * speed_share),  # so that it ends within the samples
            settings.max_speed * speed_share,
        )

    def _horizon_m(self, lead_m: float) -> float:
        """Plans stay in sensed space, and those of drones that cannot hear each other apart."""
        known_m = min(self._sensed_m, self._cloud.complete_m - self._clearance_m, self._heard_m)
        return max(min(self.crowd.horizon_m, known_m - lead_m), 0.0)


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
