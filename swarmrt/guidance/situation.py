"""One cycle as Python reads it. No step changes it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmrt.guidance.segments import resting_places
from swarmrt.kernels.compiled import Array
from swarmrt.perception.believe import Senses
from swarmrt.perception.cloud import UNCONFIRMED
from swarmrt.perception.own_clock import stamp_of
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.plan import Remainder
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import Now, points_of
from swarmrt.safety.course import Course


@dataclass(frozen=True)
class Situation:
    frame: Frame  # by the own clock
    settings: PilotSettings  # with the present margin
    senses: Senses
    course: Course

    @cached_property
    def known(self) -> Now:
        return self.senses.belief.now[0]

    @property
    def stamp_s(self) -> float:
        return stamp_of(self.senses.clocks[0])

    @cached_property
    def rest(self) -> Remainder:
        """Of the committed plan."""
        return Remainder().take(self.senses.belief.timing, self.course["rest"], -math.inf)

    @cached_property
    def sensed(self) -> Array:
        """(3, N): the points that are worth mapping."""
        points = points_of(self.senses.belief)
        if not self.settings.sees_points_only:
            return np.array(points)
        is_confirmed = self.senses.belief.marks[: points.shape[1]] & UNCONFIRMED == 0
        return np.compress(is_confirmed, points, axis=1)

    @cached_property
    def resting_crowd(self) -> Array:
        return resting_places(self.senses.belief, self.frame.position)
