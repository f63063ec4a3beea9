"""What a drone does about bodies that the radio does not explain."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.caution import Caution, Neighbours
from swarmrt.perception.fences import NO_FENCES, camera_fences, halfway_fences
from swarmrt.perception.ghosts import Ghost, as_bodies
from swarmrt.perception.movers import Movers
from swarmrt.perception.peers import FORGET_TICKS, SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.silence import Silence, State
from swarmrt.perception.stranger_tracks import (
    CRUISING_SHARE,
    RESTING_SPEED,
    is_drone_sized,
    narrow_berths,
    unexplained,
    with_strangers,
)
from swarmrt.perception.tracks import Tracks
from swarmrt.perception.watch import Watch
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# With a moving stranger within this many seconds of flight, a drone keeps to a share of its speed.
_NEAR_S, _SPEED_SHARE_NEAR = 2.5, 0.6
# This near to its goal, a drone counts on only this share of a slow one's way.
_SETTLING_M, _SETTLING_SHARE = 0.5, 0.35


class Strangers:
    def __init__(self, settings: PilotSettings, peers: Peers, sight: Sight, samples: int) -> None:
        self._peers, self._sight, self._sees_points_only = peers, sight, settings.sees_points_only
        self._silence = Silence(peers, samples * SAMPLE_S, sight.is_camera)
        self._watch = Watch(settings, peers, sight, self._silence) if sight.is_camera else None
        may_miss = settings.sensor != "sphere" or settings.sees_points_only
        self._movers = Movers(settings, peers, sight) if may_miss and not self._watch else None

    @property
    def is_calm(self) -> bool:
        return self._silence.state is State.CALM

    @property
    def holds_inherited(self) -> bool:
        return self._silence.holds_inherited

    def wake(self, frame: Frame) -> None:
        self._silence.wake(frame)

    def tell_of_silent(self, frame: Frame, beacon: Array) -> None:
        if memory := self._watch or self._movers:
            memory.tell(frame, beacon)

    def caution(
        self,
        settings: PilotSettings,
        frame: Frame,
        planned: Neighbours,
        budget_s: float,
        lead_m: float,
        lost_in_range: bool,
        radio_is_down: bool,
    ) -> Caution:
        """Call it once a cycle."""
        tracks, silence, watch = planned.tracks, self._silence, self._watch
        if settings.bare_protocol:
            return Caution(tracks, 0, NO_FENCES, math.inf, 1.0)
        # A camera that does not hear this one counts on its fence, and may not see it cross.
        heard = self._peers.heard_both_ways() if watch else self._peers.heard
        deaf = self._peers.deaf(frame.tick, heard) if watch else []
        lost = silence.update(frame, lost_in_range, radio_is_down, deaf)
        bodies = _unexplained(settings, frame, planned, heard, SILENT_TICKS)
        if self._movers and (fuller := self._movers.completed(frame, planned, bodies)):
            frame, bodies = fuller, _unexplained(settings, fuller, planned, heard, SILENT_TICKS)
        ghosts = watch.remember(frame, planned, bodies, heard, lost) if watch else []
        is_cut_off = lost_in_range or radio_is_down or self._sight.keeps_watch
        # To a blind drone, the silent ones only seem to have gone.
        if not (len(bodies) or ghosts or is_cut_off or (frame.blind and not self.is_calm)):
            silence.release(frame.time_s)
            if watch:
                watch.release()
            return Caution(tracks, 0, NO_FENCES, math.inf, 1.0)

        bodies = as_bodies(ghosts, frame) if watch else bodies
        nearest_m = _nearest_moving_m(bodies, ghosts)
        if nearest_m == math.inf and self._has_seen_all_round(frame):
            silence.release(frame.time_s)
        are_drones = _near_ones_are_drones(settings, bodies, ghosts)
        holds_plan = silence.holds(frame.tick, are_drones, nearest_m < math.inf)
        fences, yielding = NO_FENCES, tuple[int, ...]()
        if len(bodies):
            tracks, fences, yielding = self._predict(
                settings, frame, planned, budget_s, bodies, ghosts, holds_plan
            )
        # Someone unheard may be just out of sight, so claim only half of the way there.
        sensed_m = settings.sensor_range_m - settings.far_clearance_m
        horizon_m = max(0.5 * sensed_m - lead_m, 2 * lead_m)
        has_mover_near = nearest_m < _NEAR_S * settings.max_speed
        share = _SPEED_SHARE_NEAR if has_mover_near or self._sight.keeps_watch else 1.0
        trusts = holds_plan and are_drones
        caution = Caution(
            tracks, len(bodies), fences, horizon_m, share, holds_plan, True, yielding, trusts
        )
        return watch.tighten(caution, settings, frame, ghosts, has_mover_near) if watch else caution

    def _predict(
        self,
        settings: PilotSettings,
        frame: Frame,
        planned: Neighbours,
        budget_s: float,
        bodies: Array,
        ghosts: list[Ghost],
        holds_plan: bool,
    ) -> tuple[Tracks, Array, tuple[int, ...]]:
        """The tracks with those of the strangers, their fences, and the tracks that yield."""
        sizes_m = settings.separation_m, settings.radius_m
        yielding = [] if holds_plan else _yielding(settings, bodies, ghosts)
        bodies = self._with_fenced_slowed(settings, frame, bodies, yielding)
        tracks = with_strangers(planned.tracks, bodies, frame.position, *sizes_m)
        if ghosts:
            fences = camera_fences(settings, tracks, ghosts, frame, budget_s, self._sight)
        else:
            fences = halfway_fences(tracks, len(bodies), frame, budget_s)
        if holds_plan:  # only one that is seen to have left its last plan is a threat
            watch = self._watch
            astray = _unexplained(settings, frame, planned, self._peers.heard, FORGET_TICKS)
            if self.holds_inherited:  # it knows no plan that a drone could be off
                astray = np.delete(astray, _yielding(settings, astray, []), axis=0)
            tracks.danger[-len(bodies) :] *= (
                watch.threats_in_hold(frame, ghosts, astray) if watch else 0
            )
            tracks = with_strangers(tracks, astray, frame.position, *sizes_m)
            # A drone that is astray most likely hears this one, and has planned to pass it closely.
            for row in _yielding(settings, astray, []):
                tracks.danger[row - len(astray)] = settings.separation_m - settings.margin_m
        elif _is_settling(frame):
            narrow_berths(tracks)
        return tracks, fences, tuple(len(planned.rows) + row for row in yielding)

    def _with_fenced_slowed(
        self, settings: PilotSettings, frame: Frame, bodies: Array, yielding: list[int]
    ) -> Array:
        """A slow drone stops at its own fence. Those that fled from it would never settle."""
        if not (self._watch or _is_settling(frame)):
            return bodies
        slowed, velocities = bodies.copy(), bodies[:, 3:6].tolist()
        for row in yielding:
            if 0 < math.hypot(*velocities[row]) < CRUISING_SHARE * settings.max_speed:
                slowed[row, 3:6] *= 0.0 if self._watch else _SETTLING_SHARE
        return slowed

    def _has_seen_all_round(self, frame: Frame) -> bool:
        sight = self._sight
        since_s = max(self._silence.hold_began_s, sight.looked_ahead_s)
        if self._sees_points_only and frame.time_s == self._silence.hold_began_s:
            return False  # if this is its first frame, all bodies seem to rest
        return not frame.blind and frame.time_s >= since_s + sight.turn_s * sight.is_camera


def _is_settling(frame: Frame) -> bool:
    return math.dist(frame.position, frame.goal) <= _SETTLING_M


def _unexplained(
    settings: PilotSettings, frame: Frame, planned: Neighbours, heard: Array, heard_within: int
) -> Array:
    if not len(frame.bodies):
        return frame.bodies
    outlook, tracks, rows = planned
    bare_m = outlook.separation_m - 2 * outlook.margin_m
    found = unexplained(
        frame.bodies, frame.position, tracks.points, tracks.clearance, rows,
        heard, frame.tick - heard_within,
        (outlook.interest_m, settings.radius_m, bare_m),
    )  # fmt: skip
    return frame.bodies.take(found, axis=0) if len(found) else frame.bodies[:0]


def _yielding(settings: PilotSettings, bodies: Array, ghosts: list[Ghost]) -> list[int]:
    """The strangers that are taken for drones, and so to give way too."""
    if ghosts:
        return [row for row, one in enumerate(ghosts) if one.yields]
    sizes_m = enumerate(bodies[:, 6].tolist())
    return [row for row, size_m in sizes_m if is_drone_sized(size_m, settings.radius_m)]


def _near_ones_are_drones(settings: PilotSettings, bodies: Array, ghosts: list[Ghost]) -> bool:
    near_m, drones = _NEAR_S * settings.max_speed, _yielding(settings, bodies, ghosts)
    return all(
        row in drones or math.hypot(*body[:3]) >= near_m + body[6]
        for row, body in enumerate(bodies.tolist())
    )


def _nearest_moving_m(bodies: Array, ghosts: list[Ghost]) -> float:
    rows = bodies.tolist()
    if ghosts:
        moving = [body for body, ghost in zip(rows, ghosts, strict=True) if ghost.coasts_s]
    else:
        moving = [body for body in rows if math.hypot(*body[3:6]) > RESTING_SPEED]
    return min((math.hypot(*body[:3]) for body in moving), default=math.inf)
