"""The space straight above and below a camera's goal, which shows only from afar."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.field_of_view import View
from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.settings import PilotSettings

# It is looked at in steps of this height.
_STEP_M = 0.1
# A place is hidden by a point this near to the line of sight.
_HIDDEN_M = 0.15
# A drone is in the shaft this near to its middle.
_IN_SHAFT_M = 0.15
# A look vouches for this long.
_VOUCHES_S = 20.0
# A mover may be in the shaft if its course, for this long after it was seen, comes this near.
_COURSE_S, _MOVER_STRAYS_M = 4.0, 0.8


def spare_height_m(settings: PilotSettings) -> float:
    """The edge of the view passes this far above a place when it just clears its separation."""
    slope = math.tan(math.radians(settings.field_of_view[1]) / 2)
    return settings.separation_m * math.hypot(settings.downwash, slope)


class Shaft:
    def __init__(self, settings: PilotSettings) -> None:
        self._settings, self._goal = settings, (math.inf, math.inf, math.inf)
        self._step_m = _STEP_M * settings.scale
        self._heights_m: Array = np.empty(0)
        self._seen_s: Array = np.empty(0)  # when each height last showed empty

    def look(self, frame: Frame, view: View) -> None:
        settings, (x, y, z), goal = self._settings, frame.position, frame.goal
        if goal != self._goal:
            self._begin(goal)
        away_m, clear_m = math.dist(goal[:2], (x, y)), settings.near_clearance_m
        if abs(goal[2] - z) < self._step_m / 2 or not clear_m < away_m < settings.sensor_range_m:
            return
        bearing = math.atan2(goal[1] - y, goal[0] - x)
        off = abs(math.remainder(bearing - frame.yaw, math.tau))
        if off + math.asin(clear_m / away_m) > view.half_width:
            return
        rises_m = self._heights_m - z
        in_view = abs(rises_m) < away_m * math.tan(view.half_height)
        in_view &= np.hypot(rises_m, away_m) < settings.sensor_range_m - clear_m
        east, north, up = frame.cloud * settings.cloud_unit_m
        along_m = east * math.cos(bearing) + north * math.sin(bearing)
        aside_m = north * math.cos(bearing) - east * math.sin(bearing)
        hides = (abs(aside_m) < _HIDDEN_M) & (along_m > 0) & (along_m < away_m)
        off_line_m = up[hides, None] - along_m[hides, None] * rises_m / away_m
        self._seen_s[in_view & ~(abs(off_line_m) < _HIDDEN_M).any(axis=0)] = frame.time_s
        blocks = np.hypot(along_m - away_m, aside_m) < clear_m
        self._seen_s[(abs(up[blocks, None] - rises_m) < self._step_m).any(axis=0)] = -math.inf

    def holds(self, place: Point) -> bool:
        return math.dist(place[:2], self._goal[:2]) < _IN_SHAFT_M * self._settings.scale

    def reach_m(self, settings: PilotSettings, from_m: float, now_s: float) -> float:
        """The height nearest to the goal's up to which any drone in the way would have shown."""
        to_m, spare_m = self._goal[2], spare_height_m(settings)
        sign = math.copysign(1.0, to_m - from_m)
        ahead_m = sign * (self._heights_m[self._seen_s < now_s - _VOUCHES_S] - from_m)
        free_m = float(ahead_m[ahead_m > 0].min(initial=math.inf)) - spare_m
        if abs(to_m - from_m) > self._settings.sensor_range_m:
            return from_m
        return to_m if free_m >= abs(to_m - from_m) else from_m + sign * max(free_m, 0.0)

    def note_mover(self, place: Point, velocity: Point, radius_m: float) -> None:
        east, north = self._goal[0] - place[0], self._goal[1] - place[1]
        nearest_s = (east * velocity[0] + north * velocity[1]) / (math.hypot(*velocity) ** 2 + 1e-9)
        nearest_s = min(max(nearest_s, 0.0), _COURSE_S)
        gap_m = math.hypot(east - nearest_s * velocity[0], north - nearest_s * velocity[1])
        if gap_m < _MOVER_STRAYS_M + radius_m:
            self._doubt(place[2], self._step_m)

    def note_resting(self, place: Point, separation_m: float) -> None:
        """It also bars the way into the shaft, just above and below itself."""
        if math.dist(place[:2], self._goal[:2]) < separation_m:
            self._doubt(place[2], separation_m * self._settings.downwash + 2 * self._step_m)

    def forget(self) -> None:
        self._seen_s[:] = -math.inf

    def _doubt(self, height_m: float, within_m: float) -> None:
        self._seen_s[abs(self._heights_m - height_m) < within_m] = -math.inf

    def _begin(self, goal: Point) -> None:
        settings, self._goal = self._settings, goal
        (*_, floor_m), (*_, ceiling_m) = settings.bounds
        low_m = max(goal[2] - settings.sensor_range_m, floor_m + settings.wall_clearance_m)
        high_m = min(goal[2] + settings.sensor_range_m, ceiling_m - settings.wall_clearance_m)
        self._heights_m = np.arange(low_m, high_m + self._step_m / 2, self._step_m)
        self._seen_s = np.full(len(self._heights_m), -math.inf)
