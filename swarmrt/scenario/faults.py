"""The `[[faults]]` of a scenario."""

import math
from typing import Annotated, Literal

from pydantic import Field

from swarmrt.protocol.clock import INSTANT_S
from swarmrt.scenario.fields import DroneId, Period, Seconds, Section, Share, Triple

# Each of these takes up to two of the 64 bits that say which links are cut.
MAX_CUTS = 32
Drones = Annotated[list[DroneId], Field(min_length=1)]
Delay = Annotated[float, Field(ge=0, le=2)]
Velocity = Annotated[
    list[Annotated[float, Field(ge=-30, le=30)]], Field(min_length=3, max_length=3)
]


class Timed(Section):
    kind: str
    at: Seconds = 0.0
    duration: Period | None = None

    @property
    def until(self) -> float:
        return math.inf if self.duration is None else self.at + self.duration

    def is_over(self, time_s: float) -> bool:
        """A fault that a command called off before it began has a duration of 0."""
        return self.duration == 0 or self.until <= time_s + INSTANT_S


class Targeted(Timed):
    drones: Drones | None = None  # all, if not given


class ProcessFault(Timed):
    kind: Literal["kill", "pause", "late_start"]
    drones: Drones


class BrokerDown(Timed):
    kind: Literal["broker_down"]


class Partition(Timed):
    kind: Literal["partition"]
    drones: Drones


class OneWay(Timed):
    """`drones` are not heard by `to`, which is everybody else if not given."""

    kind: Literal["one_way"]
    drones: Drones
    to: Drones | None = None


class LinkQuality(Section):
    delay: Delay = 0.0
    jitter: Delay = 0.0
    loss: Share = 0.0
    burst_loss: Share = 0.0
    burst_length: Annotated[float, Field(ge=0.01, le=3600)] = 0.5
    duplicate: Share = 0.0
    reorder: Share = 0.0
    bandwidth: Annotated[float, Field(gt=0, le=1e12)] | None = None


class RadioFault(Targeted, LinkQuality):
    kind: Literal["radio"]


class Blackout(Targeted):
    kind: Literal["blackout"]


class PositionNoise(Targeted):
    kind: Literal["position_noise"]
    sigma: Annotated[float, Field(gt=0, le=1)]


class Drift(Targeted):
    kind: Literal["drift"]
    velocity: Velocity


class ClockSkew(Targeted):
    kind: Literal["clock_skew"]
    offset: Annotated[float, Field(ge=-2e9, le=2e9)]
    drift: Annotated[float, Field(ge=-0.01, le=0.01)] | None = None


class Gust(Targeted):
    kind: Literal["gust"]
    velocity: Velocity


class MovingObstacle(Timed):
    kind: Literal["moving_obstacle"]
    start: Triple
    velocity: Velocity
    radius: Annotated[float, Field(gt=0, le=3)] = 0.25


Fault = Annotated[
    ProcessFault
    | BrokerDown
    | Partition
    | OneWay
    | RadioFault
    | Blackout
    | PositionNoise
    | Drift
    | ClockSkew
    | Gust
    | MovingObstacle,
    Field(discriminator="kind"),
]
