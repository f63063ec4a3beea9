"""Where the sensor has looked lately, and where it should look next."""

import math
from collections import deque

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.field_of_view import View
from swarmrt.perception.shadows import cast_shadows
from swarmrt.perception.shaft import Shaft
from swarmrt.protocol.clock import CYCLE_S, PAUSE_S
from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.settings import PilotSettings

_MAX_POSES = 10
# A place is in plain sight if it is this far inside the view, and no point is this near the line.
_INSIDE_M, _HIDDEN_M = 0.2, 0.2
# A camera takes itself to have rested sooner than others do: within this distance, for this long.
_LEFT_M, _RESTED_TURNS = 0.12, 1.5


class Sight:
    def __init__(self, settings: PilotSettings) -> None:
        self._occluded = settings.sensor != "sphere"
        width, height = (math.radians(angle) / 2 for angle in settings.field_of_view)
        self.is_camera, self.slope = width < 3, math.tan(height)  # of the view's upper edge
        self._poses: deque[tuple[float, ...]] = deque(maxlen=min(settings.cloud_frames, _MAX_POSES))
        # A camera first turns once round, since what is beside the drone is never in view again.
        self._turn_left = 2 * (math.pi - width) if self.is_camera else 0.0
        step = min(math.radians(settings.yaw_rate) * CYCLE_S, 2 * width)
        self.turn_s = math.tau / step * CYCLE_S
        self.keeps_watch = False  # it turns round and round, wherever it flies
        self.looked_ahead_s = self.sees_since_s = self._saw_s = -math.inf
        self._range_m, self._unit_m = settings.sensor_range_m, settings.cloud_unit_m
        self._floor_m = settings.bounds[0][2]
        self._yaw: float | None = None
        self._rests_at: Point | None = None
        self._came_s = self._rested_s = -math.inf
        self.shaft = Shaft(settings)
        self._shadows: Array = np.empty((3, 0), np.float32)
        self.view = View(
            np.empty((0, 5)), width, height, settings.radius_m, settings.spacing_m, settings.scale
        )

    @property
    def is_looking_round(self) -> bool:
        return self._turn_left > 0

    def look(self, frame: Frame) -> None:
        if not self._occluded:
            return
        if frame.time_s > self._saw_s + PAUSE_S:  # anything may have come near
            self.sees_since_s = frame.time_s
        self._saw_s = frame.time_s
        if self._yaw is not None:
            self._turn_left -= abs(math.remainder(frame.yaw - self._yaw, math.tau))
        self._yaw = frame.yaw
        self._poses.appendleft((*frame.position, math.cos(frame.yaw), math.sin(frame.yaw)))
        self.view = self.view._replace(poses=np.array(self._poses))
        if self.is_camera:
            self._note_rest(frame)
            self.shaft.look(frame, self.view)
            self._shadows = cast_shadows(
                self._shadows, frame.cloud, self._unit_m, frame.position, self.view
            )

    def _note_rest(self, frame: Frame) -> None:
        if self._rests_at is None or math.dist(frame.position, self._rests_at) > _LEFT_M:
            self._rests_at, self._came_s = frame.position, frame.time_s
        if frame.time_s > self._came_s + _RESTED_TURNS * self.turn_s:
            self._rested_s = frame.time_s

    def has_rested(self, now_s: float) -> bool:
        return self._rested_s == now_s

    def may_seem_rested(self, now_s: float) -> bool:
        """Whether another camera may not have seen yet that this one has left a long rest."""
        return now_s < self._rested_s + self.turn_s + CYCLE_S

    def sees(self, frame: Frame, place: Point) -> bool:
        """Whether a body at this place would show in the frame."""
        x, y, z = frame.position
        way = place[0] - x, place[1] - y, place[2] - z
        distance = math.hypot(*way)
        if frame.blind or distance > self._range_m - _INSIDE_M:
            return False
        if self.is_camera and not self._faces(way, frame.yaw):
            return False
        points = frame.cloud * self._unit_m
        along = np.divide(way, distance + 1e-9) @ points
        aside = (points * points).sum(axis=0) - along * along
        return not ((along > 0) & (along < distance) & (aside < _HIDDEN_M**2)).any()

    def shows_from_m(self, rise_m: float) -> float:
        """From how far beside it a place this much higher or lower is in plain sight."""
        return (abs(rise_m) + _INSIDE_M / math.cos(self.view.half_height)) / self.slope

    def _faces(self, way: Point, yaw: float) -> bool:
        width, height = self.view.half_width, self.view.half_height
        inside = math.asin(min(_INSIDE_M / (math.hypot(*way) + 1e-9), 1.0))
        aside = abs(math.remainder(math.atan2(way[1], way[0]) - yaw, math.tau))
        up = math.atan2(abs(way[2]), math.hypot(way[0], way[1]))
        return aside <= width - min(inside, width / 2) and up <= height - min(inside, height / 2)

    @property
    def has_shadows(self) -> bool:
        """Whether there is hidden space nearby. No drone hides under the floor."""
        return bool((self._shadows[2] > self._floor_m).any())

    def has_shadow_ahead(self, frame: Frame, within_m: float) -> bool:
        ways = self._shadows - np.array(frame.position, np.float32)[:, None]
        is_near = (ways * ways).sum(axis=0) < (within_m * self.view.scale) ** 2
        return bool((np.array(frame.velocity) @ ways[:, is_near] >= 0).any())

    def with_shadows(self, points: Array) -> Array:
        return np.concatenate([points, self._shadows], axis=1) if self.is_camera else points

    def turn_on(self, frame: Frame) -> float:
        return frame.yaw + 2 * self.view.half_width

    def yaw_towards(self, frame: Frame, point: Point, flies_held_plan: bool) -> float:
        """A held plan is flown at full speed, so the watch begins only when it has ended."""
        if self.is_looking_round or (self.keeps_watch and not flies_held_plan):
            return self.turn_on(frame)
        self.looked_ahead_s = frame.time_s
        east, north = point[0] - frame.position[0], point[1] - frame.position[1]
        return math.atan2(north, east) if math.hypot(east, north) > 0.02 else frame.yaw
