"""Digests a frame and the radio into what a replan needs, and decides how bold it may be."""

from collections.abc import Iterable

import numpy as np

from swarmrt.guidance.crowd import Crowd
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.body_finder import BodyFinder
from swarmrt.perception.cloud import CloudStack
from swarmrt.perception.margin import Margin
from swarmrt.perception.own_clock import OwnClock
from swarmrt.perception.peers import SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.situation import Situation, Surroundings
from swarmrt.perception.strangers import Neighbours, Strangers
from swarmrt.perception.tracks import Outlook, Tracks, predict_tracks, states_at
from swarmrt.planner.obstacles import bounding_planes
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
        self._index, self._least, self._timing = index, settings, library.timing
        self._samples, self._longest_m = planner.samples, library.spec.length
        self._settings, self._walls = settings, planner.walls
        self._plans_reach_m = 0.0
        self.clock = OwnClock()
        self.crowd = Crowd(settings, self._longest_m)
        self.peers = Peers(index, settings, library, self.clock)
        self.sight = Sight(settings)
        self._margin = Margin(settings)
        self._strangers = Strangers(settings, self.peers, self.sight, self._samples)
        self._finder = BodyFinder(settings) if settings.sees_points_only else None
        self._cloud = CloudStack(settings)

    def update(self, frame: Frame, batches: Iterable[Batch], announced_s: float) -> Situation:
        """`announced_s` is the stamp of the drone's open announcement."""
        frame, peers = self.clock.read(frame), self.peers
        settings = self._margin.update(frame)
        if settings is not self._settings:
            self._settings = settings
            self._walls = bounding_planes(settings.bounds, settings.wall_clearance_m)
        dropped = 0
        for batch in batches:
            dropped += peers.hear(batch, frame.tick)
        survey = peers.survey(frame.tick, frame.position)
        frame = self._sense(frame)

        wait_cycles = 0 if settings.bare_protocol else peers.wait_cycles
        budget_s = wait_cycles * CYCLE_S
        lead_m = settings.max_speed * (LEAD_S + budget_s)
        horizon_m = self._horizon_m(lead_m)
        planned = self._predict(frame, horizon_m, lead_m, announced_s)
        radio_is_down = frame.tick - max(peers.echo_tick, self.clock.first_tick) > SILENT_TICKS
        caution = self._strangers.caution(
            settings, frame, planned, budget_s, lead_m, survey.lost_in_range, radio_is_down
        )

        speed_share = min(
            _SPEED_BY_WAIT_CYCLES[wait_cycles],
            caution.speed_share,
            self._margin.speed_share,
            self._least.dodging_speed / settings.max_speed,
        )
        # A slower plan is shorter, so that it ends within the samples.
        horizon_m = min(horizon_m, caution.horizon_m, self._longest_m * speed_share)
        if frame.blind or self.sight.is_looking_round:
            horizon_m = 0.0
        return Situation(
            frame,
            self.clock.stamp_s,
            settings,
            self._surroundings(caution.tracks, caution.fences),
            self._cloud.points,
            survey,
            caution.strangers,
            radio_is_down,
            dropped,
            budget_s,
            horizon_m,
            settings.max_speed * speed_share,
            caution.may_flee,
            caution.holds_plan,
        )

    def _sense(self, frame: Frame) -> Frame:
        if frame.blind:
            return frame
        if self._finder:
            peers = self.peers
            heard = np.flatnonzero(frame.tick - peers.heard <= SILENT_TICKS)
            places, velocities = states_at(self._timing, peers.beacons, heard, frame.time_s)
            allowed_m = peers.beacons["margin_m"][heard] + self._settings.margin_m
            frame = self._finder.separate(frame, places, velocities, allowed_m)
        self._cloud.add(frame.cloud, frame.position)
        self.sight.look(frame)
        return frame

    def _horizon_m(self, lead_m: float) -> float:
        """Plans stay in sensed space, and apart from those of drones that are not waited for."""
        settings = self._settings
        sensed_m = min(settings.sensor_range_m, self._cloud.complete_m) - settings.far_clearance_m
        in_range_m = settings.radio_range_m - 2 * settings.max_speed * CYCLE_S
        heard_m = 0.5 * (min(in_range_m, self.peers.contention_m) - settings.separation_m)
        return max(min(self.crowd.horizon_m, min(sensed_m, heard_m) - lead_m), 0.0)

    def _predict(
        self, frame: Frame, horizon_m: float, lead_m: float, announced_s: float
    ) -> Neighbours:
        settings, peers = self._settings, self.peers
        # Earlier plans may reach further than the next one will.
        reach_m = max(max(horizon_m, length_of_plan(frame.flying)) + lead_m, self._plans_reach_m)
        self._plans_reach_m = horizon_m + lead_m
        interest_m = max(
            reach_m + settings.separation_m * settings.downwash,
            min(settings.sensor_range_m, self.crowd.watched_m),
        )
        flatten = 1 / settings.downwash
        outlook = Outlook(
            self._samples, interest_m, settings.separation_m, settings.margin_m, flatten
        )
        arrays, senders, neighbours = predict_tracks(
            self._timing, outlook, peers.beacons, peers.heard, peers.offsets, frame.position,
            frame.tick, frame.time_s, (announced_s, float(self._index)),
        )  # fmt: skip
        self.crowd.count(neighbours)
        return Neighbours(outlook, Tracks(*arrays, flatten), senders)

    def _surroundings(self, tracks: Tracks, fences: Array) -> Surroundings:
        points = self.sight.with_shadows(self._cloud.points)
        if self._finder:
            points = np.concatenate([points, self._finder.scraps], axis=1)
        planes = np.concatenate([self._walls, fences]) if len(fences) else self._walls
        wider_m = self._settings.margin_m - self._least.margin_m
        return Surroundings(points, tracks, self.sight.view, planes, wider_m)
