"""All that a drone knows in one cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.field_of_view import View
from swarmrt.perception.ghosts import Ghost
from swarmrt.perception.headroom import Heights
from swarmrt.perception.peers import Survey
from swarmrt.perception.tracks import Tracks
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import PilotSettings

# The first planes of `Surroundings` are the bounds.
WALLS, FLOOR = 6, 5


@dataclass(slots=True)
class Surroundings:
    points: Array  # (3, N) float32
    tracks: Tracks
    view: View
    planes: Array  # (M, 4): the bounds, and a fence against each stranger
    wider_m: float = 0.0  # how much further than the tables' clearance plans keep from points
    slack_m: float = 0.0  # how much closer than usual a plan may pass the near points
    yielding: tuple[int, ...] = ()  # the tracks of strangers that keep to fences of their own
    hard_fences: Array | None = None  # (M, 4) planes that not even an escape crosses


@dataclass
class Situation:
    frame: Frame  # by the own clock
    stamp_s: float  # its time by the logical clock
    settings: PilotSettings  # with the present margin
    around: Surroundings
    sensed: Array  # the points of `around` without the shadows
    survey: Survey
    strangers: int
    radio_is_down: bool
    dropped: int
    budget_s: float  # from an announcement to its commit
    horizon_m: float
    speed_cap: float
    may_flee: bool  # at the top speed, and across the fences if need be
    holds_plan: bool  # silent neighbours count on the committed plan
    trusts_strangers: bool = False  # they are drones, and have planned round the held plan
    heights: Heights | None = None  # that a camera among silent drones keeps within
    ghosts: Sequence[Ghost] = ()  # the strangers that a camera remembers
    inherits_plan: bool = False  # it woke under way, and holds the plan that it found
    upright: Surroundings | None = None  # for a way straight up or down, if that is what is wanted

    @cached_property
    def sensed_gaps_m(self) -> Array:
        return np.asarray(np.linalg.norm(self.sensed.T - self.frame.position, axis=1))

    @property
    def nearest_sensed_m(self) -> float:
        return float(self.sensed_gaps_m.min(initial=math.inf))
