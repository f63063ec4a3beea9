"""What a drone does about bodies that the radio does not explain."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.fences import NO_FENCES, fences_against
from swarmrt.perception.ghosts import Ghost, Ghosts, as_bodies
from swarmrt.perception.headroom import Headroom, Heights
from swarmrt.perception.peers import FORGET_TICKS, SILENT_TICKS, Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.silence import Silence, State
from swarmrt.perception.stranger_tracks import RESTING_SPEED, unexplained, with_strangers
from swarmrt.perception.tracks import COMMITTED, Outlook, Tracks
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# With a moving stranger within this many seconds of flight, a drone keeps to a share of its speed.
_NEAR_S, _SPEED_SHARE_NEAR = 2.5, 0.6
# In one turn, a camera that keeps watch covers this share of its range at most: with no moving
# stranger near, and with one.
_WATCHING_SHARE, _WATCHING_SHARE_NEAR = 0.24, 0.14
# A drone that is slower than this share keeps to fences too.
_FENCED_SPEED_SHARE = 0.7
# This near to its goal, a drone counts on only this share of such a one's way.
_SETTLING_M, _SETTLING_SHARE = 0.5, 0.35
# It keeps watch for this long after it last saw a stranger move.
_WATCH_FOR_S = 10.0
# One that has not seen who came near may have a drone above or below it. It waits for that to show.
_WAITS_TURNS = 2


class Neighbours(NamedTuple):
    outlook: Outlook
    tracks: Tracks
    rows: Array  # whose each track is


class Caution(NamedTuple):
    """What strangers ask of the next plan."""

    tracks: Tracks  # the neighbours' plans, and after them the strangers
    strangers: int
    fences: Array  # (M, 4) planes that plans stay behind
    horizon_m: float
    speed_share: float
    holds_plan: bool = False
    may_flee: bool = True
    heights: Heights | None = None  # that a camera keeps within; they are among the fences


class Strangers:
    def __init__(self, settings: PilotSettings, peers: Peers, sight: Sight, samples: int) -> None:
        self._peers, self._sight = peers, sight
        self._silence = Silence(peers, samples * SAMPLE_S, both_ways=sight.is_camera)
        self._headroom = Headroom(sight)
        self._ghosts = Ghosts(settings, sight) if sight.is_camera else None

    @property
    def is_calm(self) -> bool:
        return self._silence.state is State.CALM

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
        tracks, silence = planned.tracks, self._silence
        if settings.bare_protocol:
            return Caution(tracks, 0, NO_FENCES, math.inf, 1.0)
        lost = silence.update(frame, lost_in_range, radio_is_down)
        # A camera that does not hear this one counts on its fence, and may not see it cross.
        heard = self._peers.heard_both_ways() if self._ghosts else self._peers.heard
        bodies = _unexplained(settings, frame, planned, heard, SILENT_TICKS)
        ghosts = self._remember(self._ghosts, frame, planned, bodies, lost) if self._ghosts else []
        is_cut_off = lost_in_range or radio_is_down or self._sight.keeps_watch
        # To a blind drone, the silent ones only seem to have gone.
        if not (len(bodies) or ghosts or is_cut_off or (frame.blind and not self.is_calm)):
            silence.release(frame.time_s)
            self._headroom.release()
            return Caution(tracks, 0, NO_FENCES, math.inf, 1.0)

        # Someone unheard may be just out of sight, so claim only half of the way there.
        sensed_m = settings.sensor_range_m - settings.far_clearance_m
        horizon_m = max(0.5 * sensed_m - lead_m, 2 * lead_m)
        bodies = as_bodies(ghosts, frame) if self._ghosts else bodies
        nearest_m = _nearest_moving_m(bodies, ghosts)
        if nearest_m == math.inf and self._has_seen_all_round(frame):
            silence.release(frame.time_s)
        strangers, holds_plan, fences = len(bodies), silence.state is State.HOLDING, NO_FENCES
        sizes_m = settings.separation_m, settings.radius_m
        if strangers and not holds_plan:
            bodies = self._with_fenced_slowed(settings, frame, bodies)
        if strangers:
            tracks = with_strangers(tracks, bodies, frame.position, *sizes_m)
            fences = fences_against(tracks, strangers, frame, budget_s, ghosts, self._sight)
        heights, misses_drones = None, not self.is_calm or any(one.is_drone for one in ghosts)
        if self._sight.keeps_watch and misses_drones and not holds_plan:
            heights = self._headroom.heights(settings, frame, ghosts)
            fences = np.concatenate([fences, heights.fences])
        else:
            self._headroom.release()
        if strangers and holds_plan:  # only one that is seen to have left its last plan is a threat
            tracks.danger[-strangers:] = 0.0
            astray = _unexplained(settings, frame, planned, self._peers.heard, FORGET_TICKS)
            tracks = with_strangers(tracks, astray, frame.position, *sizes_m)
        share = self._speed_share(settings, nearest_m)
        # Cameras that fled from each other would outfly what they have seen.
        may_flee = not self._ghosts or not all(one.is_drone for one in ghosts)
        waits_until_s = self._sight.sees_since_s + _WAITS_TURNS * self._sight.turn_s
        if self._ghosts and misses_drones and frame.time_s < waits_until_s:
            horizon_m = 0.0
        return Caution(tracks, strangers, fences, horizon_m, share, holds_plan, may_flee, heights)

    def _remember(
        self, ghosts: Ghosts, frame: Frame, planned: Neighbours, bodies: Array, lost: list[int]
    ) -> list[Ghost]:
        """Update a camera's ghosts, and whether it keeps watch. Return the ghosts that matter."""
        outlook, tracks, rows = planned
        senders = self._peers.beacons["sender"][rows]
        is_committed = (tracks.kind == COMMITTED) & (tracks.danger > 0) if lost else ()
        for track in np.flatnonzero(is_committed):
            if senders[track] in lost:
                from_s = frame.time_s + (tracks.resting_from[track] + 1) * SAMPLE_S
                ghosts.expect(
                    senders[track], tracks.points[track, :, -1].astype(float), frame, from_s
                )
        if ghosts.all or len(bodies):
            is_heard = self._peers.is_heard(frame.tick, both_ways=True)
            ghosts.update(frame, bodies, is_heard, tracks.points[is_heard[senders], :, 0])
        self._sight.keeps_watch = (
            self._silence.state is not State.CALM
            or frame.time_s < ghosts.mover_seen_s + _WATCH_FOR_S
        )
        return ghosts.within(frame, outlook.interest_m)

    def _with_fenced_slowed(self, settings: PilotSettings, frame: Frame, bodies: Array) -> Array:
        """A slow drone stops at its own fence. Those that fled from it would never settle."""
        if not self._ghosts and math.dist(frame.position, frame.goal) > _SETTLING_M:
            return bodies
        is_slow = np.linalg.norm(bodies[:, 3:6], axis=1) < _FENCED_SPEED_SHARE * settings.max_speed
        is_drone = np.isclose(bodies[:, 6], settings.radius_m, rtol=1e-3)
        slowed = bodies.copy()
        slowed[is_slow & is_drone, 3:6] *= 0.0 if self._ghosts else _SETTLING_SHARE
        return slowed

    def _has_seen_all_round(self, frame: Frame) -> bool:
        sight = self._sight
        since_s = max(self._silence.hold_began_s, sight.looked_ahead_s)
        return not frame.blind and frame.time_s >= since_s + sight.turn_s * sight.is_camera

    def _speed_share(self, settings: PilotSettings, nearest_moving_m: float) -> float:
        is_near = nearest_moving_m < _NEAR_S * settings.max_speed
        share = _SPEED_SHARE_NEAR if is_near else 1.0
        if not self._sight.keeps_watch:
            return share
        per_turn = _WATCHING_SHARE_NEAR if is_near else _WATCHING_SHARE
        speed = per_turn * settings.sensor_range_m / self._sight.turn_s
        return min(speed / settings.max_speed, _SPEED_SHARE_NEAR)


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


def _nearest_moving_m(bodies: Array, ghosts: list[Ghost]) -> float:
    moves = np.linalg.norm(bodies[:, 3:6], axis=1) > RESTING_SPEED
    if ghosts:
        moves = np.array([one.coasts_s > 0 for one in ghosts])
    return float(np.linalg.norm(bodies[moves, :3], axis=1).min(initial=math.inf))
