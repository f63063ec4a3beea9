"""Digests a frame and the radio into what a replan needs, and decides how bold it may be."""

from collections.abc import Iterable

import numpy as np

from swarmrt.guidance.crowd import Crowd
from swarmrt.library.tables import Library
from swarmrt.perception.cloud import CloudStack
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.situation import Situation, Surroundings
from swarmrt.perception.strangers import Strangers
from swarmrt.perception.tracks import Outlook, Tracks, predict_tracks
from swarmrt.planner.planner import Planner
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import length_of_plan
from swarmrt.protocol.settings import PilotSettings

# Shares of the top speed.
_SPEED_BY_WAIT_CYCLES = (1.0, 1.0, 0.9, 0.8, 0.7, 0.6)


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
        self.strangers = Strangers(self.peers)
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
            self._separation_m,
            2 * settings.margin_m,
        )
        self._plans_reach_m = horizon_m + lead_m
        arrays, senders, neighbours = predict_tracks(
            self._timing, outlook, peers.beacons, peers.heard, frame.position, frame.tick,
            frame.time_s, (announced_s, float(self._index)),
        )  # fmt: skip

        self.crowd.count(neighbours)
        radio_is_down = frame.tick - max(peers.echo_tick, self._first_tick) > SILENT_TICKS
        caution = self.strangers.caution(
            settings, frame, outlook, Tracks(*arrays), senders, budget_s, lead_m,
            radio_is_down or survey.lost_in_range,
        )  # fmt: skip
        tracks, fences = caution.tracks, caution.fences
        planes = np.concatenate([self._walls, fences]) if len(fences) else self._walls
        horizon_m = min(horizon_m, caution.horizon_m)
        speed_share = min(_SPEED_BY_WAIT_CYCLES[wait_cycles], caution.speed_share)
        if frame.blind or self.sight.is_looking_round:
            horizon_m = 0.0
        points = self._cloud.points
        return Situation(
            frame,
            Surroundings(self.sight.with_shadows(points), tracks, self.sight.view, planes),
            points,
            survey,
            caution.strangers,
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
