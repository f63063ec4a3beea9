"""What the world, the drones and the broker say to each other in flight.

The inline engine passes these objects as they are; `swarmrt.protocol.wire` turns them into bytes.
"""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.records import BODY_COLUMNS

Point = tuple[float, float, float]
# A drone this near to its goal has reached it.
ARRIVAL_M = 0.1
MAX_COMPLAINT = 300
NO_DRONE = -1
MAX_WAYPOINTS = 24
NO_WAYPOINTS = np.empty((0, 4))
NO_CLOUD, NO_BODIES = np.empty((3, 0), np.int16), np.empty((0, BODY_COLUMNS), np.float32)


@dataclass(slots=True)
class Frame:
    """World to drone, once a cycle: everything that the drone knows apart from the radio."""

    tick: int  # counts the vehicle's own control steps, and is never held against a neighbour's
    time_s: float  # by the drone's own clock, as the time in `flying` is
    position: Point  # as the drone estimates it
    yaw: float
    goal: Point
    flying: Array  # (1,) PLAN: the last plan that the autopilot accepted
    blind: bool
    cloud: Array  # (3, N) int16, relative to the drone
    bodies: Array  # (B, BODY_COLUMNS) float32; none if they show only in the cloud
    velocity: Point = (0.0, 0.0, 0.0)  # as the drone estimates it
    strayed_m: float = 0.0  # the furthest that the estimate was from the plan since the last frame
    noise_m: float = 0.0  # the estimate's standard deviation on each axis, by its own filter
    landed: bool = False  # the vehicle stands on something
    lands: bool = False  # the goal is a place to stand on
    goes_on: bool = False  # the goal is not the drone's last, so others may have it too
    # (K, 4): a goal that is flown through and the next ones, each with its tolerance
    waypoints: Array = field(default_factory=lambda: NO_WAYPOINTS)


class Status(IntFlag):
    REPLANNED = 1
    WITHDREW = 2
    EVADED = 4  # committed without announcing, to get out of a conflict
    UNREACHABLE = 8
    SEES_STRANGER = 16  # a body that no recent beacon explains
    WISHED = 32  # a user's planner was asked
    SHIELDED = 64  # and the drone did not fly as it wished


class Activity(IntEnum):
    """What a drone reports that it is doing, or what holds it up. See docs/explain.md."""

    FLYING = 0
    ALONE = 1
    ROUTING = 2
    NEIGHBOUR = 3
    STRANGER = 4
    OBSTACLE = 5
    BACKING_OFF = 6
    GIVING_WAY = 7
    TAKING_TURNS = 8
    HOLDING = 9
    UNCONFIRMED = 10
    BLIND = 11
    LOOKING_ROUND = 12
    SHORT_RANGE = 13
    UNREACHABLE = 14


@dataclass(slots=True)
class Command:
    """Drone to world: the answer to a frame."""

    tick: int
    plan: Array | None  # (1,) PLAN, newly committed
    yaw: float
    status: int
    neighbours: int
    dropped: int  # invalid messages since the last command
    velocity: Point | None = None  # in place of plans, for a user's planner without the shield
    margin_m: float = 0.0  # the tracking error that the drone now allows for
    off_wish: float = 0.0  # m/s between the wish and what the shield flies
    complaint: str = ""  # why a user's planner failed
    activity: int = 0
    waits_for: int = NO_DRONE  # a drone's index
    # Filled in by the engine, since a pilot has no clock.
    replan_s: float = 0.0
    radio_s: float = 0.0  # the last beacon's way to the broker, and the batch's way back


@dataclass(slots=True)
class Batch:
    """Broker to drone, once a cycle: what its radio received."""

    tick: int
    echo_tick: int  # the tick of the drone's own last beacon that went out
    beacons: Array  # (K,) BEACON


@dataclass(slots=True)
class Airspace:
    """World to broker, every tick: what decides who hears whom."""

    tick: int
    positions: Array  # (N, 3) float64, true
    links: Array  # (N,) LINK
    listeners: Array  # (L,) int32: the drones that wake on this tick


@dataclass(slots=True)
class Report:
    """Broker to world: it has published a tick's batches. Counts are since the last report."""

    tick: int
    tuned_in: bytes  # for each drone, whether it is subscribed
    sent: int
    delivered: int
    dropped: int
