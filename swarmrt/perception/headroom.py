"""How far a camera may climb or sink while silent drones may be above or below it, out of view."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.blind_spots import is_in_blind_spot
from swarmrt.perception.ghosts import LOST_TURNS, Ghost
from swarmrt.perception.shaft import spare_height_m
from swarmrt.perception.sight import Sight
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import ARRIVAL_M, Frame, Point
from swarmrt.protocol.settings import PilotSettings

# It may always stray this far from a height at which it has flown safely.
_LEVEL_M = 0.08
# Targets keep this far inside, since arcs swing.
SWING_M = 0.03
# A look from a lookout should earn the rise that is left, within these bounds.
_EARNED_M = 0.25, 1.0
# A drone that has lately moved is company within this distance.
_MOVERS_WITHIN_M = 2.2
# So is one that was lost this near to the edge of the view, for this many turns: it may fly along,
# since both pick the same way round a crowd.
_EDGE_M, _HIDES_TURNS = 1.0, 45
# This near, a camera has come to its goal, and may go out to lookouts.
THERE_M = 0.9
# A slight rise cannot close the gap to a drone that passes over, so it is flown on the approach.
_SLIGHT_M, _APPROACH_M = 0.2, 1.6
# A look all round vouches for this many turns.
_VOUCHES_TURNS = 10


def level_fences(low_m: float, high_m: float) -> Array:
    return np.array([[0, 0, 1, high_m], [0, 0, -1, -low_m]], np.float32)


class Heights(NamedTuple):
    low_m: float
    high_m: float
    keeps_level: bool  # then it should not try to earn more
    lookout_m: float  # a look from this far off earns some
    is_there: bool
    must_part: bool  # from whoever may have come along, above or below it
    unseen: tuple[Point, ...]  # the drones in its blind spots that it steps back from

    @property
    def fences(self) -> Array:
        return level_fences(self.low_m, self.high_m)

    def nearest(self, height_m: float) -> float:
        return min(max(height_m, self.low_m + SWING_M), self.high_m - SWING_M)


class Headroom:
    def __init__(self, sight: Sight) -> None:
        self._sight, self._slope = sight, sight.slope
        self._posts: deque[tuple[float, ...]] = deque(maxlen=2 * _VOUCHES_TURNS)  # time and place
        self._level_m: float | None = None
        self._is_there, self._parts_until_s = False, -math.inf
        # Until when a drone that slipped out of view may be hidden, by whether it is above.
        self._hides_until_s = {True: -math.inf, False: -math.inf}

    def release(self) -> None:
        self._level_m, self._is_there = None, False
        self._posts.clear()

    def expect_company(self, now_s: float) -> None:
        """As if it had just lost one drone above and one below."""
        self._hides_until_s = dict.fromkeys(
            (True, False), now_s + _HIDES_TURNS * self._sight.turn_s
        )

    def heights(self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]) -> Heights:
        """Call it in each cycle in which the camera keeps watch."""
        (x, y, z), now_s, turn_s = frame.position, frame.time_s, self._sight.turn_s
        level_m = z if self._level_m is None else self._level_m
        away_m, rise_m = math.dist(frame.goal[:2], (x, y)), abs(frame.goal[2] - level_m)
        approach_m = _APPROACH_M * settings.scale
        movers = [one for one in ghosts if _may_move(one, now_s - LOST_TURNS * turn_s)]
        self._note_slips(settings, frame, movers)
        is_wary = self._has_company(settings, frame, movers) and (
            rise_m > _SLIGHT_M or away_m > approach_m
        )
        if away_m > approach_m + self._lookout_m(settings, math.inf):
            self._is_there = False
        elif away_m < THERE_M * settings.scale and not self._is_there:
            self._is_there = True
            if is_wary:  # one that flew along was hidden from every post
                self._posts.clear()
                self._parts_until_s = now_s + turn_s
                if now_s < self._hides_until_s[frame.goal[2] > level_m]:
                    self._sight.shaft.forget()
        if not (frame.blind or (self._posts and now_s < self._posts[-1][0] + turn_s / 2)):
            self._posts.append((now_s, x, y, z))
        keeps_level = is_wary and not self._is_there
        low_m, high_m = (level_m, level_m) if keeps_level else self._seen(settings, frame, level_m)
        self._level_m = min(max(z, low_m), high_m)
        return Heights(
            low_m - _LEVEL_M, high_m + _LEVEL_M, keeps_level, self._lookout_m(settings, rise_m),
            self._is_there, now_s < self._parts_until_s, self._unseen(settings, frame, ghosts),
        )  # fmt: skip

    def _unseen(
        self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]
    ) -> tuple[Point, ...]:
        if math.dist(frame.position, frame.goal) < ARRIVAL_M:
            # It will not set off. But one that it has never seen may not know that it is there.
            ghosts = [one for one in ghosts if one.sender is not None]
        return tuple(
            one.place for one in ghosts if is_in_blind_spot(one, settings, frame, self._sight)
        )

    def _seen(self, settings: PilotSettings, frame: Frame, level_m: float) -> tuple[float, float]:
        """The heights here at which any drone in the way would have shown from an earlier place."""
        low_m = high_m = level_m
        spare_m = spare_height_m(settings)
        for seen_s, x, y, z in self._posts:
            away_m = math.hypot(x - frame.position[0], y - frame.position[1])
            reach_m = self._slope * min(away_m, settings.sensor_range_m / 2) - spare_m
            if reach_m > 0 and frame.time_s > seen_s + self._sight.turn_s:
                low_m, high_m = min(low_m, z - reach_m), max(high_m, z + reach_m)
        if self._sight.shaft.holds(frame.position):
            reach_m = self._sight.shaft.reach_m(settings, level_m, frame.time_s)
            low_m, high_m = min(low_m, reach_m), max(high_m, reach_m)
        return low_m, high_m

    def _lookout_m(self, settings: PilotSettings, rise_m: float) -> float:
        earned_m = min(max(rise_m, _EARNED_M[0]), _EARNED_M[1])
        return (spare_height_m(settings) + earned_m) / self._slope

    def _note_slips(self, settings: PilotSettings, frame: Frame, movers: list[Ghost]) -> None:
        for one in movers:
            away_m = math.dist(one.place[:2], frame.position[:2])
            rise_m = abs(one.place[2] - frame.position[2])
            is_lost = frame.time_s > one.seen_s + self._sight.turn_s + CYCLE_S
            is_at_edge = away_m < rise_m / self._slope + _EDGE_M * settings.scale
            if is_lost and is_at_edge and rise_m > 2 * settings.radius_m:
                is_above = one.place[2] > frame.position[2]
                until_s = one.seen_s + _HIDES_TURNS * self._sight.turn_s
                self._hides_until_s[is_above] = max(self._hides_until_s[is_above], until_s)

    def _has_company(self, settings: PilotSettings, frame: Frame, movers: list[Ghost]) -> bool:
        near_m = _MOVERS_WITHIN_M * settings.scale
        return frame.time_s < max(self._hides_until_s.values()) or any(
            math.dist(one.place[:2], frame.position[:2]) < near_m for one in movers
        )


def _may_move(ghost: Ghost, since_s: float) -> bool:
    """Whether it is a drone that has lately moved, or lately fallen silent."""
    is_restless = ghost.moved_s > since_s or ghost.sender is not None
    return ghost.is_drone and ghost.seen_s > since_s and is_restless
