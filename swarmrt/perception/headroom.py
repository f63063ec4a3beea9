"""How far a camera may climb or sink while silent drones may be above or below it, out of view."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.ghosts import LOST_TURNS, Ghost
from swarmrt.perception.sight import Sight
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import PilotSettings

# It may always stray this far from a height at which it has flown safely.
_LEVEL_M = 0.08
# Targets keep this far inside, since arcs swing.
_SWING_M = 0.03
# What a look from a lookout adds to the heights.
_EARNED_M = 0.5
# It keeps its height while a drone that has lately moved is this near, until its goal is this near.
_MOVERS_WITHIN_M, _CLIMBS_WITHIN_M = 2.2, 1.6
# A look all round vouches for this many turns.
_VOUCHES_TURNS = 10


class Heights(NamedTuple):
    low_m: float
    high_m: float
    keeps_level: bool  # then it should not try to earn more
    lookout_m: float  # a look from this far off earns some

    @property
    def fences(self) -> Array:
        return np.array([[0, 0, 1, self.high_m], [0, 0, -1, -self.low_m]], np.float32)

    def nearest(self, height_m: float) -> float:
        return min(max(height_m, self.low_m + _SWING_M), self.high_m - _SWING_M)


class Headroom:
    def __init__(self, sight: Sight) -> None:
        self._sight, self._slope = sight, math.tan(sight.view.half_height)
        self._posts: deque[tuple[float, ...]] = deque(maxlen=2 * _VOUCHES_TURNS)  # time and place
        self._level_m: float | None = None
        self._is_there = False

    def release(self) -> None:
        self._level_m = None
        self._posts.clear()

    def heights(self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]) -> Heights:
        """Call it in each cycle in which the camera keeps watch."""
        (x, y, z), turn_s = frame.position, self._sight.turn_s
        if not (frame.blind or (self._posts and frame.time_s < self._posts[-1][0] + turn_s / 2)):
            self._posts.append((frame.time_s, x, y, z))
        level_m = z if self._level_m is None else self._level_m
        lookout_m = (self._spare_m(settings) + _EARNED_M) / self._slope
        # Once there, it may go out to a lookout.
        within_m = _CLIMBS_WITHIN_M * settings.scale + lookout_m * self._is_there
        self._is_there = math.dist(frame.goal[:2], (x, y)) < within_m
        keeps_level = not self._is_there and self._has_mover_near(settings, frame, ghosts)
        low_m, high_m = (level_m, level_m) if keeps_level else self._seen(settings, frame, level_m)
        self._level_m = min(max(z, low_m), high_m)
        return Heights(low_m - _LEVEL_M, high_m + _LEVEL_M, keeps_level, lookout_m)

    def _seen(self, settings: PilotSettings, frame: Frame, level_m: float) -> tuple[float, float]:
        """The heights here at which any drone in the way would have shown from an earlier place."""
        low_m = high_m = level_m
        spare_m = self._spare_m(settings)
        for seen_s, x, y, z in self._posts:
            away_m = math.hypot(x - frame.position[0], y - frame.position[1])
            reach_m = self._slope * min(away_m, settings.sensor_range_m / 2) - spare_m
            if reach_m > 0 and frame.time_s > seen_s + self._sight.turn_s:
                low_m, high_m = min(low_m, z - reach_m), max(high_m, z + reach_m)
        return low_m, high_m

    def _spare_m(self, settings: PilotSettings) -> float:
        """The edge of the view passes this far above a place when it just clears its separation."""
        return settings.separation_m * math.hypot(settings.downwash, self._slope)

    def _has_mover_near(self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]) -> bool:
        since_s = frame.time_s - LOST_TURNS * self._sight.turn_s
        return any(
            one.is_drone
            and one.seen_s > since_s
            and (one.moved_s > since_s or one.sender is not None)
            and math.dist(one.place[:2], frame.position[:2]) < _MOVERS_WITHIN_M * settings.scale
            for one in ghosts
        )
