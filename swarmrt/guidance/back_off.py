"""Where a drone goes for a moment when it cannot go on, and until when."""

import math
import random
from functools import cached_property

from swarmrt.protocol.messages import Frame, Point
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.commit import LinkState
from swarmrt.safety.free_space import LEVEL_SHARE

# Long enough to announce a plan and fly out of a tight spot. A camera has to turn first.
_LASTS_S = 1.5


class BackOff:
    def __init__(self, settings: PilotSettings, link: LinkState) -> None:
        self._settings, self._link = settings, link
        self.stay_at((0.0, 0.0, 0.0))

    @cached_property
    def _random(self) -> random.Random:
        return random.Random(f"{self._settings.seed}/guide/{self._link['index']}")

    def stay_at(self, place: Point) -> None:
        self.place, self.until_s = place, -math.inf

    def try_elsewhere(self, frame: Frame, way_back: Point | None) -> None:
        """Something that the map does not show is in the way; any other place may do better.

        The way in is known to be free, but leads to the same spot again, so it is taken by halves.
        """
        settings, at = self._settings, frame.position
        x, y, z = (self._random.uniform(-1, 1) * settings.near_m for _ in range(3))
        z *= math.tan(LEVEL_SHARE * settings.half_view[1])
        self.place = at[0] + x, at[1] + y, at[2] + z
        if self._random.random() < 0.5 and way_back:
            self.place = way_back
        self.until_s = frame.time_s + _LASTS_S + settings.turn_s / 2
