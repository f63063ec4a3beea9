"""A drone's memory of strangers: where each was, until that place has been seen empty."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.body_finder import JITTER_SIGMAS
from swarmrt.perception.hearsay import Mover
from swarmrt.perception.sight import Sight
from swarmrt.perception.stranger_tracks import CRUISING_SHARE, RESTING_SPEED, is_drone_sized
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Frame, Point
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
# A body that stays this near to its first course for this long is not dodging anyone.
_ON_COURSE_M, _OFF_COURSE_SPEED, _STEADY_AFTER_S = 0.03, 0.025, 1.0
# A neighbour that is heard is no further than this from its plan.
_ASTRAY_M = 0.7
# Two reports of a moving obstacle are of the same one within this distance.
_SAME_MOVER_M = 0.5
# Memory is bounded: the furthest go first.
_MOST = 64
_AT_REST = (0.0, 0.0, 0.0)


class Course(NamedTuple):
    """A straight line that a body has kept to."""

    place: Point
    velocity: Point
    since_s: float

    def leads_to(self, place: Point, now_s: float, jitter_m: float) -> bool:
        flown_s = now_s - self.since_s
        off_m = math.dist(_moved_on(self.place, self.velocity, flown_s), place)
        return off_m < _ON_COURSE_M + _OFF_COURSE_SPEED * flown_s + jitter_m

    def velocity_to(self, place: Point, now_s: float) -> Point:
        x, y, z = ((a - b) / (now_s - self.since_s) for a, b in zip(place, self.place, strict=True))
        return x, y, z


@dataclass(slots=True)
class Ghost:
    place: Point  # as last seen
    velocity: Point
    radius_m: float
    seen_s: float
    seen_from: Point
    first_seen_s: float
    is_drone: bool = True
    coasts_s: float = 0.0  # 0 at rest
    sender: int | None = None  # for the end of a silent neighbour's plan
    seen_empty: bool = False
    moved_s: float = -math.inf  # when it was last seen to move
    course: Course | None = None
    is_hearsay: bool = False
    is_astray: bool = False  # seen in a hold, off all the plans that are known

    @property
    def is_steady(self) -> bool:
        return self.coasts_s == math.inf

    @property
    def yields(self) -> bool:
        """Whether it is taken to give way, as a drone does."""
        return self.is_drone and not self.is_steady

    @property
    def rested_s(self) -> float:
        return self.seen_s - max(self.moved_s, self.first_seen_s)

    @property
    def is_confirmed_mover(self) -> bool:
        return self.coasts_s > 0 and self.seen_s > self.first_seen_s + _CONFIRMED_S

    def expected(self, now_s: float) -> Point:
        if not self.coasts_s:
            return self.place
        return _moved_on(self.place, self.velocity, min(now_s - self.seen_s, self.coasts_s))


class Ghosts:
    def __init__(self, settings: PilotSettings, sight: Sight) -> None:
        self._settings, self._sight = settings, sight
        self.all: list[Ghost] = []
        self.mover_seen_s = -math.inf  # when a confirmed stranger last moved

    def expect(self, sender: int, place: Point, frame: Frame, from_s: float) -> None:
        """A neighbour that has fallen silent will be at rest at a place, if it keeps its plan."""
        radius_m, here = self._settings.radius_m, frame.position
        self.all.append(Ghost(place, _AT_REST, radius_m, from_s, here, from_s, sender=sender))

    def hear_of(self, place: Point, frame: Frame) -> None:
        """A neighbour says that a silent drone rests there. That may be this one."""
        now_s, here = frame.time_s, frame.position
        if not _is_near(place, [here, *(one.place for one in self.all)], _SAME_M):
            self.all.append(Ghost(place, _AT_REST, self._settings.radius_m, now_s, here, now_s))

    def hear_of_mover(self, mover: Mover, frame: Frame) -> None:
        """The latest sighting counts, whoever made it."""
        if mover.age_s >= LOST_TURNS * self._sight.turn_s:
            return
        now_s, seen_s = frame.time_s, frame.time_s - mover.age_s
        told = Ghost(
            mover.place, mover.velocity, mover.radius_m, seen_s, frame.position, seen_s,
            is_drone=False, coasts_s=math.inf, moved_s=seen_s, is_hearsay=True,
        )  # fmt: skip
        place = told.expected(now_s)
        for row, one in enumerate(self.all):
            if one.is_steady and math.dist(one.expected(now_s), place) < _SAME_MOVER_M:
                if seen_s > one.seen_s + CYCLE_S:
                    self.all[row] = told
                return
        self.all.append(told)

    def movers(self, now_s: float) -> list[Mover]:
        """The moving obstacles that it has seen itself, so that no rumour goes round."""
        return [
            Mover(one.place, one.velocity, one.radius_m, now_s - one.seen_s)
            for one in self.all
            if one.is_steady and not (one.is_drone or one.is_hearsay or one.seen_empty)
        ]

    def note_astray(self, frame: Frame, bodies: Array) -> None:
        """These of the bodies in view are on no known plan."""
        places = (bodies[:, :3] + frame.position).tolist()
        for one in self.all:
            if one.seen_s == frame.time_s:
                one.is_astray = _is_near(one.place, places, one.radius_m)

    @property
    def resting_places(self) -> list[Point]:
        drones = (one for one in self.all if one.is_drone)
        return [one.place for one in drones if not (one.coasts_s or one.seen_empty)]

    def update(self, frame: Frame, strangers: Array, heard: set[int], vouched: list[Point]) -> None:
        """`strangers` are the bodies in view. `vouched` is where the `heard` neighbours are."""
        hears_all = len(heard) == self._settings.drones - 1
        unseen = [one for one in self.all if one.sender not in heard]
        seen = [self._sighting(body, frame, unseen) for body in strangers.tolist()]
        if hears_all:  # then a stranger is a neighbour beside its plan, or no drone at all
            for one in seen:
                if one.is_drone and not _is_near(one.place, vouched, _ASTRAY_M):
                    one.is_drone, one.coasts_s = False, math.inf if one.coasts_s else 0.0
            unseen = [one for one in unseen if not one.yields]
        if any(one.is_confirmed_mover and not (hears_all and one.yields) for one in seen):
            self.mover_seen_s = frame.time_s
        self.all = seen + [one for one in unseen if self._may_be_there(one, frame, vouched)]
        if len(self.all) > _MOST:
            self.all.sort(key=lambda one: math.dist(one.place, frame.position))
            del self.all[_MOST:]

    def within(self, frame: Frame, reach_m: float) -> list[Ghost]:
        now_s, at = frame.time_s, frame.position
        return [
            one
            for one in self.all
            if one.seen_s <= now_s and math.dist(one.expected(now_s), at) < reach_m + one.radius_m
        ]

    def _sighting(self, body: list[float], frame: Frame, unseen: list[Ghost]) -> Ghost:
        """Also takes the ghost that the body was out of `unseen`."""
        now_s, here, radius_m = frame.time_s, frame.position, body[6]
        place = here[0] + body[0], here[1] + body[1], here[2] + body[2]
        is_drone = is_drone_sized(radius_m, self._settings.radius_m)
        ghost = Ghost(place, (body[3], body[4], body[5]), radius_m, now_s, here, now_s, is_drone)
        # The nearest, or a drone at rest would use up the ghost of one that may have strayed there.
        gaps_m = [self._gap_m(one, ghost) for one in unseen]
        if gaps_m and min(gaps_m) < math.inf:
            _carry_over(unseen.pop(gaps_m.index(min(gaps_m))), ghost, JITTER_SIGMAS * frame.noise_m)
        is_steady = not ghost.is_drone
        if is_drone and ghost.course and now_s >= ghost.course.since_s + _STEADY_AFTER_S:
            ghost.velocity = ghost.course.velocity_to(place, now_s)
            # A drone on a held plan flies as straight as a moving obstacle, but faster.
            is_steady = math.hypot(*ghost.velocity) < CRUISING_SHARE * self._settings.max_speed
            # Its first velocity came from two frames, and would soon lead astray.
            ghost.course = ghost.course._replace(velocity=ghost.velocity)
        if math.hypot(*ghost.velocity) > RESTING_SPEED:
            ghost.moved_s = now_s
            ghost.course = ghost.course or Course(place, ghost.velocity, now_s)
            ghost.coasts_s = math.inf if is_steady else _DRONE_COASTS_S
        else:
            ghost.velocity = _AT_REST
        return ghost

    def _gap_m(self, ghost: Ghost, seen: Ghost) -> float:
        """How far a sighting is from where the ghost is expected; infinite if it is another."""
        now_s = seen.seen_s
        is_of_drones_size = is_drone_sized(ghost.radius_m, self._settings.radius_m)
        if ghost.seen_s > now_s or is_of_drones_size != seen.is_drone:
            return math.inf
        speed = max(0.5 * math.hypot(*ghost.velocity), _STRAYING_SPEED) if ghost.coasts_s else 0.0
        strayed_m = speed * min(now_s - ghost.seen_s, self._sight.turn_s)
        gap_m = math.dist(ghost.expected(now_s), seen.place)
        return gap_m if gap_m < _SAME_M + strayed_m else math.inf

    def _may_be_there(self, ghost: Ghost, frame: Frame, vouched: list[Point]) -> bool:
        age_s, turn_s = frame.time_s - ghost.seen_s, self._sight.turn_s
        if age_s < 0:
            return True
        place = ghost.expected(frame.time_s)
        if vouched and _is_near(place, vouched, _SAME_M):
            return False
        ghost.seen_empty = ghost.seen_empty or self._sight.sees(frame, place)
        if not ghost.seen_empty:
            return not ghost.coasts_s or age_s < LOST_TURNS * turn_s
        away_m, up_m = (
            math.dist(ghost.place[:2], ghost.seen_from[:2]),
            ghost.place[2] - ghost.seen_from[2],
        )
        is_near = away_m < _SLIPS_WITHIN_M * self._settings.downwash
        may_slip = self._sight.keeps_watch and is_near and abs(up_m) > _SLIPS_FROM_M
        # It may be just beside that place, until the camera has been all round.
        return age_s < turn_s * (LOST_TURNS if may_slip else 1)


def _carry_over(before: Ghost, ghost: Ghost, jitter_m: float) -> None:
    has_shifted = math.dist(before.place, ghost.place) > _SHIFTED_M + jitter_m
    ghost.first_seen_s = before.first_seen_s
    ghost.moved_s = ghost.seen_s if has_shifted else before.moved_s
    ghost.is_drone &= before.is_drone
    if before.course and before.course.leads_to(ghost.place, ghost.seen_s, jitter_m):
        ghost.course = before.course


def _moved_on(place: Point, velocity: Point, for_s: float) -> Point:
    (x, y, z), (east, north, up) = place, velocity
    return x + east * for_s, y + north * for_s, z + up * for_s


def _is_near(place: Point, others: list[Point], within_m: float) -> bool:
    return any(math.dist(place, one) < within_m for one in others)


def as_bodies(ghosts: list[Ghost], frame: Frame) -> Array:
    now_s = frame.time_s
    rows = [
        (
            *one.expected(now_s),
            *(one.velocity if now_s - one.seen_s < one.coasts_s else _AT_REST),
            one.radius_m,
        )
        for one in ghosts
    ]
    bodies = np.array(rows).reshape(-1, BODY_COLUMNS)
    bodies[:, :3] -= frame.position
    return bodies.astype(np.float32)
