"""Moving obstacles that a frame does not show as such: hidden ones, and those of a drone's size."""

import math
from dataclasses import replace

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.caution import Neighbours
from swarmrt.perception.ghosts import Ghost, Ghosts, as_bodies
from swarmrt.perception.hearsay import movers_in, tell
from swarmrt.perception.peers import Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.stranger_tracks import RESTING_SPEED, is_drone_sized
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import PilotSettings

# Such a one is taken to be this much larger, for the error of its course, and than a drone, so that
# nobody counts on it to give way.
_UNSURE_M = 0.03
# Drones seldom keep a course at less than this share of their top speed.
_SLOW_SHARE = 0.55
# Under noise a slow body seems to rest now and then, so its course is kept for this long.
_GAP_S = 1.0


def update_ghosts(
    ghosts: Ghosts, peers: Peers, frame: Frame, planned: Neighbours, bodies: Array, heard: Array
) -> None:
    """With the neighbours' news of moving obstacles, and the strangers in view."""
    for mover in movers_in(peers.beacons, frame.tick - peers.heard):
        ghosts.hear_of_mover(mover, frame)
    if ghosts.all or len(bodies):
        live = peers.live_senders(frame.tick, heard)
        senders, places = peers.beacons["sender"][planned.rows], planned.tracks.points[:, :, 0]
        told = zip(senders.tolist(), places.tolist(), strict=True)
        ghosts.update(frame, bodies, live, [place for sender, place in told if sender in live])


class Movers:
    """For sensors that see all round. They need no ghosts of drones, which keep to their fences."""

    def __init__(self, settings: PilotSettings, peers: Peers, sight: Sight) -> None:
        self._settings, self._peers, self._ghosts = settings, peers, Ghosts(settings, sight)
        self._slow = _SLOW_SHARE * settings.max_speed

    def completed(self, frame: Frame, planned: Neighbours, strangers: Array) -> Frame | None:
        """Call it once a cycle. It adds hidden ones, and marks those that pass for drones."""
        ghosts, peers, now_s = self._ghosts, self._peers, frame.time_s
        update_ghosts(ghosts, peers, frame, planned, self._suspects(strangers), peers.heard)
        if not ghosts.all:
            return None
        for one in ghosts.all:
            one.is_drone &= not (one.is_steady and math.hypot(*one.velocity) < self._slow)
        ghosts.all = [one for one in ghosts.all if not one.is_drone or now_s < one.seen_s + _GAP_S]
        near = [one for one in ghosts.within(frame, planned.outlook.interest_m) if not one.is_drone]
        unsure = [one for one in near if self._is_unsure(one, now_s)]
        if not unsure:
            return None
        added = as_bodies(unsure, frame)
        gaps_m = np.linalg.norm(frame.bodies[:, None, :3] - added[:, :3], axis=2).min(axis=1)
        added[:, 6] = np.maximum(added[:, 6], self._settings.radius_m) + _UNSURE_M
        return replace(frame, bodies=np.concatenate([frame.bodies[gaps_m > _UNSURE_M], added]))

    def tell(self, frame: Frame, beacon: Array) -> None:
        tell([], self._ghosts.movers(frame.time_s), frame.tick // TICKS_PER_CYCLE, beacon)

    def _is_unsure(self, ghost: Ghost, now_s: float) -> bool:
        if ghost.seen_s < now_s:
            return not ghost.seen_empty
        return is_drone_sized(ghost.radius_m, self._settings.radius_m)

    def _suspects(self, strangers: Array) -> Array:
        """Those that move, and may be told from a silent drone: by size, or by a slow pace."""
        if not len(strangers):
            return strangers
        settings, rows = self._settings, []
        hears_all = self._peers.survey.live == settings.drones - 1
        for row, (*_, east, north, up, size_m) in enumerate(strangers.tolist()):
            speed = math.hypot(east, north, up)
            if speed > RESTING_SPEED and (
                hears_all or speed < self._slow or not is_drone_sized(size_m, settings.radius_m)
            ):
                rows.append(row)
        return strangers[rows]
