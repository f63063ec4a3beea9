"""A camera's memory of strangers: where each was, until that place has been seen empty."""

import math
from dataclasses import dataclass

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.body_finder import JITTER_SIGMAS
from swarmrt.perception.sight import Sight
from swarmrt.perception.stranger_tracks import RESTING_SPEED
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.records import BODY_COLUMNS
from swarmrt.protocol.settings import PilotSettings

# A body this near to where a ghost is expected, or as near as it can have strayed, is that ghost.
_SAME_M = 0.25
# One that is at rest in two sightings this far apart has moved in between.
_SHIFTED_M = 0.08
# A drone seldom keeps its velocity for longer. Anything larger is taken to keep it for good.
_DRONE_COASTS_S = 0.6
# A ghost that may have gone where a camera cannot look is given up after this many turns.
LOST_TURNS = 5
# One that is this near, and this much higher or lower, may slip above or below the view.
_SLIPS_WITHIN_M, _SLIPS_FROM_M = 1.6, 0.12
# A drone that was seen to move may since have strayed at this speed, if not at half its own.
_STRAYING_SPEED = 0.3
# A stranger that moves in sightings this far apart is no passing mismatch with its plan.
_CONFIRMED_S = 0.5
# Memory is bounded: the furthest go first.
_MOST = 64


@dataclass(slots=True)
class Ghost:
    place: Array  # (3,) as last seen
    velocity: Array
    radius_m: float
    seen_s: float
    seen_from: Array
    first_seen_s: float
    is_drone: bool = True
    coasts_s: float = 0.0  # 0 at rest
    sender: int | None = None  # for the end of a silent neighbour's plan
    seen_empty: bool = False
    moved_s: float = -math.inf  # when it was last seen to move

    def expected(self, now_s: float) -> Array:
        return self.place + self.velocity * min(now_s - self.seen_s, self.coasts_s)


class Ghosts:
    def __init__(self, settings: PilotSettings, sight: Sight) -> None:
        self._settings, self._sight = settings, sight
        self.all: list[Ghost] = []
        self.mover_seen_s = -math.inf  # when a confirmed stranger last moved

    def expect(self, sender: int, place: Array, frame: Frame, from_s: float) -> None:
        """A neighbour that has fallen silent will be at rest at a place, if it keeps its plan."""
        radius_m, here = self._settings.radius_m, np.array(frame.position)
        self.all.append(Ghost(place, np.zeros(3), radius_m, from_s, here, from_s, sender=sender))

    def update(self, frame: Frame, strangers: Array, is_heard: Array, vouched: Array) -> None:
        """`strangers` are the bodies in view. `vouched` (K, 3) is where heard neighbours are."""
        hears_all = is_heard.sum() == len(is_heard) - 1
        unseen = [
            one
            for one in self.all
            if not (hears_all and one.is_drone) and (one.sender is None or not is_heard[one.sender])
        ]
        seen = [self._sighting(body, frame, unseen) for body in strangers.astype(float)]
        kept = [one for one in unseen if self._may_be_there(one, frame, vouched)]
        self.all = seen + kept
        if len(self.all) > _MOST:
            self.all = sorted(self.all, key=lambda one: math.dist(one.place, frame.position))[
                :_MOST
            ]

    def within(self, frame: Frame, reach_m: float) -> list[Ghost]:
        now_s, at = frame.time_s, frame.position
        return [
            one
            for one in self.all
            if one.seen_s <= now_s and math.dist(one.expected(now_s), at) < reach_m + one.radius_m
        ]

    def _sighting(self, body: Array, frame: Frame, unseen: list[Ghost]) -> Ghost:
        """Also takes the ghost that the body was out of `unseen`."""
        now_s, here = frame.time_s, np.array(frame.position)
        place, velocity, radius_m = here + body[:3], body[3:6], float(body[6])
        is_drone = math.isclose(radius_m, self._settings.radius_m, rel_tol=1e-3)
        ghost = Ghost(place, velocity, radius_m, now_s, here, now_s, is_drone)
        gaps_m = [self._beyond_reach_m(one, place, now_s) for one in unseen]
        if gaps_m and min(gaps_m) < _SAME_M:
            before = unseen.pop(gaps_m.index(min(gaps_m)))
            jitter_m = JITTER_SIGMAS * frame.noise_m
            has_shifted = math.dist(before.place, place) > _SHIFTED_M + jitter_m
            ghost.first_seen_s = before.first_seen_s
            ghost.moved_s = now_s if has_shifted else before.moved_s
        if math.hypot(*velocity) > RESTING_SPEED:
            ghost.moved_s = now_s
            ghost.coasts_s = _DRONE_COASTS_S if is_drone else math.inf
            if now_s > ghost.first_seen_s + _CONFIRMED_S:
                self.mover_seen_s = now_s
        else:
            ghost.velocity = np.zeros(3)
        return ghost

    def _beyond_reach_m(self, ghost: Ghost, place: Array, now_s: float) -> float:
        if ghost.seen_s > now_s:
            return math.inf
        speed = max(0.5 * math.hypot(*ghost.velocity), _STRAYING_SPEED if ghost.coasts_s else 0.0)
        strayed_m = speed * min(now_s - ghost.seen_s, self._sight.turn_s)
        return math.dist(ghost.expected(now_s), place) - strayed_m

    def _may_be_there(self, ghost: Ghost, frame: Frame, vouched: Array) -> bool:
        age_s, turn_s = frame.time_s - ghost.seen_s, self._sight.turn_s
        if age_s < 0:
            return True
        place = ghost.expected(frame.time_s)
        if len(vouched) and np.linalg.norm(vouched - place, axis=1).min() < _SAME_M:
            return False
        ghost.seen_empty = ghost.seen_empty or self._sight.sees(frame, place)
        if not ghost.seen_empty:
            return not ghost.coasts_s or age_s < LOST_TURNS * turn_s
        east, north, up = ghost.place - ghost.seen_from
        is_near = math.hypot(east, north) < _SLIPS_WITHIN_M * self._settings.downwash
        may_slip = self._sight.keeps_watch and is_near and abs(up) > _SLIPS_FROM_M
        # It may be just beside that place, until the camera has been all round.
        return age_s < turn_s * (LOST_TURNS if may_slip else 1)


def as_bodies(ghosts: list[Ghost], frame: Frame) -> Array:
    bodies = np.zeros((len(ghosts), BODY_COLUMNS), np.float32)
    for body, ghost in zip(bodies, ghosts, strict=True):
        body[:3], body[6] = ghost.expected(frame.time_s) - frame.position, ghost.radius_m
        if frame.time_s - ghost.seen_s < ghost.coasts_s:
            body[3:6] = ghost.velocity
    return bodies
