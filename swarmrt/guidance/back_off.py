"""Where a drone goes for a moment when it cannot go on, and until when."""

import math
import random
from enum import Enum, auto
from functools import cached_property

from swarmrt.guidance.elbow_room import roomier_places
from swarmrt.kernels.compiled import Record
from swarmrt.perception.situation import Situation
from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.settings import PilotSettings

# Long enough to announce a plan and fly out of a tight spot. A camera has to turn first.
_LASTS_S, _CAMERA_TURNS_S = 1.6, 1.0
# The place is this far off at most on each level axis, and in height. A camera sees no steep climb.
_ASIDE_M, _RISE_M, _CAMERA_RISE_M = 1.0, 0.5, 0.2
# The way in is known to be free, but leads to the same spot again, so it is taken only this often.
_RETRACE_SHARE = 0.5


class Retreat(Enum):
    """Where a drone backs off to."""

    ANYWHERE = auto()
    THE_WAY_IN = auto()
    MORE_ROOM = auto()


class BackOff:
    def __init__(self, settings: PilotSettings, is_camera: bool, link: Record) -> None:
        self._settings, self._is_camera, self._link = settings, is_camera, link
        self.stay_at((0.0, 0.0, 0.0))

    @cached_property
    def _random(self) -> random.Random:
        return random.Random(f"{self._settings.seed}/guide/{self._link['index']}")

    def stay_at(self, place: Point) -> None:
        self.place, self.retreat, self.until_s = place, Retreat.ANYWHERE, -math.inf

    def try_elsewhere(self, frame: Frame, way_back: Point | None) -> None:
        """Something that the map does not show is in the way; any other place may do better."""
        x, y, z = (self._random.uniform(-1, 1) * self._settings.scale for _ in range(3))
        at, rise_m = frame.position, _CAMERA_RISE_M if self._is_camera else _RISE_M
        if self._random.random() < _RETRACE_SHARE and way_back:
            self._head_for(way_back, Retreat.THE_WAY_IN, frame.time_s)
        else:
            place = at[0] + _ASIDE_M * x, at[1] + _ASIDE_M * y, at[2] + rise_m * z
            self._head_for(place, Retreat.ANYWHERE, frame.time_s)

    def seek_room(self, now: Situation) -> bool:
        """Return whether it is cramped, and has found a better place."""
        if places := roomier_places(now, self._is_camera):
            self._head_for(self._random.choice(places), Retreat.MORE_ROOM, now.frame.time_s)
        return bool(places)

    def _head_for(self, place: Point, retreat: Retreat, now_s: float) -> None:
        self.place, self.retreat = place, retreat
        self.until_s = now_s + _LASTS_S + (_CAMERA_TURNS_S if self._is_camera else 0.0)
