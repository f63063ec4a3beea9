"""What a drone is told before it flies, and the clearances that follow from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.records import BULGE_M, CLOUD_UNIT_M, FINE_SPACING_M

# Neighbours' plans are compared at instants this far apart, and on straight lines in between.
SAMPLE_S = 0.1
# Within this distance the tables' voxel of slack would close narrow gaps, so checks are exact.
NEAR_M = 1.0
# Distances in the code are for a drone that keeps up to this far from distant points.
_USUAL_CLEARANCE_M = 0.3
# So many units of a cloud fit an int16, with room for noise.
_MOST_UNITS = 31_000
# A camera may never see the last sample before the edge of a thing that it passes.
_UNSEEN_EDGE_M = 0.02
# On a curve, part of the acceleration goes into the turn, and a stop takes this much longer.
_CURVED_STOP = 1.2
# Few of a noisy sensor's points are further off than this many standard deviations.
NOISE_SIGMAS = 2
# The way up and down clears a landed neighbour by this much.
_OVER_LANDED_M = 0.1
# A landing's last stretch is flown at this speed, so that an estimate that is off lands softly.
FLARE_M, TOUCHDOWN_SPEED = 0.15, 0.25
GRAVITY = 9.81
# Two cameras that fly this share of their range in a turn see each other twice before they meet.
_RANGE_A_TURN = 0.24
# Two that fly along one over the other have parted after so many turns, or are at their goals.
_HIDES_TURNS = 10
# A tight turn is flown in plans of this long, and a stop.
_TURN_S = 0.7
# A drone is to dodge a body of this radius that comes head-on at the drone's own top speed.
_ONCOMING_RADIUS_M = 0.4
# An arc turns aside with this share of the acceleration: the library has only so many radii.
_SWERVE_SHARE = 0.7
# Below this share of its speed, flying slower gains a drone little against such a body.
_SLOWEST_DODGING_SHARE = 0.5


@dataclass(frozen=True)
class PilotSettings:
    bounds: tuple[tuple[float, ...], ...]
    drones: int = 1
    seed: int = 0
    radius_m: float = 0.15
    margin_m: float = 0.03  # the error that the clearances allow for; the tables hold the least
    max_speed: float = 1.0
    max_accel: float = 3.0
    max_tilt: float = math.pi  # of the thrust, from the vertical; pi if it can point anywhere
    least_lift: float = 0.0  # the upward thrust, in m/s², that it needs to keep control
    drag_per_s: float = 0.0
    occludes: bool = False  # the sensor sees only the first surface in each direction
    sensor_range_m: float = 5.0
    sensor_noise_m: float = 0.0
    field_of_view: tuple[float, ...] = (360.0, 180.0)
    radio_range_m: float = 12.0
    replan_period_s: float = 0.2
    cloud_frames: int = 1
    max_points: int = 16000
    early_stop_weight: float = 0.5
    guidance: bool = True
    bare_protocol: bool = False
    costs: tuple[str, ...] = ()
    own_planner: str = ""  # the name of a user's class, which says where to fly
    shield: bool = True
    ids: tuple[int, ...] = ()  # by index; a user's planner is shown these
    margin_is_fixed: bool = False
    downwash: float = 1.0  # drones keep this many times further apart in height
    sees_points_only: bool = False  # bodies are in the cloud, and not reported as such
    yaw_rate: float = 180.0  # degrees a second
    spacing_m: float = FINE_SPACING_M  # between the near points of a cloud
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # where the flight's zero is, for the user
    known_map: bytes = field(default=b"", repr=False)  # see protocol/shapes.py

    @property
    def code(self) -> tuple[str, ...]:
        """The user's code that a drone runs."""
        return (*self.costs, self.own_planner) if self.own_planner else self.costs

    @property
    def half_view(self) -> tuple[float, float]:
        """From the middle of the field of view to its side and to its top, in radians."""
        return math.radians(self.field_of_view[0]) / 2, math.radians(self.field_of_view[1]) / 2

    @property
    def sees_all_round(self) -> bool:
        return self.field_of_view[0] >= 360

    @property
    def turn_s(self) -> float:
        """How long the sensor takes to look all round."""
        step = min(self.yaw_rate * CYCLE_S, self.field_of_view[0])
        return CYCLE_S if self.sees_all_round else 360 / step * CYCLE_S

    @property
    def alone_speed(self) -> float:
        """The most among drones that are not heard. A camera has to look round as it flies."""
        return min(_RANGE_A_TURN * self.sensor_range_m / self.turn_s, self.max_speed)

    @property
    def hides_s(self) -> float:
        """For how long a drone that a camera has lost above or below may still be there."""
        return _HIDES_TURNS * self.turn_s

    @cached_property
    def scale(self) -> float:
        """1 for the usual drone. A larger one, or a coarser cloud, needs so much more room."""
        return max(
            math.hypot(self.radius_m, self.coarse_m / math.sqrt(2)) / _USUAL_CLEARANCE_M, 1.0
        )

    @property
    def near_m(self) -> float:
        return NEAR_M * self.scale

    @property
    def fine_m(self) -> float:
        """Fine points reach so far, to cover the exact checks round where the next plan starts."""
        return self.near_m + self.max_speed * (LEAD_S + CYCLE_S) + self.spacing_m

    @property
    def coarse_m(self) -> float:
        """The spacing of a cloud's far points."""
        return 2 * self.spacing_m

    @cached_property
    def cloud_unit_m(self) -> float:
        return CLOUD_UNIT_M * math.ceil(self.sensor_range_m / (_MOST_UNITS * CLOUD_UNIT_M))

    @cached_property
    def wall_clearance_m(self) -> float:
        return self.radius_m + self.margin_m

    @cached_property
    def near_clearance_m(self) -> float:
        unseen_m = 0.0 if self.sees_all_round else _UNSEEN_EDGE_M
        return self._point_clearance_m(self.spacing_m) + self.sensor_noise_m + unseen_m

    @cached_property
    def far_clearance_m(self) -> float:
        return self._point_clearance_m(self.coarse_m)

    @cached_property
    def separation_m(self) -> float:
        # Each of two plans strays this far from the straight line between its samples.
        return 2 * (self.wall_clearance_m + self.max_accel * SAMPLE_S**2 / 8)

    @property
    def take_off_m(self) -> float:
        """How far a drone flies straight up from the ground, and straight down onto it."""
        return self.separation_m * self.downwash + _OVER_LANDED_M * self.scale

    @property
    def upright_speed(self) -> float:
        """Straight up or down, it keeps so slow that what its rotors lack costs little margin."""
        lacking = self.max_accel - GRAVITY + self.least_lift
        is_short = self.max_tilt < math.pi and lacking > 0
        return self.max_accel * math.sqrt(self.margin_m / lacking) / 2 if is_short else math.inf

    @property
    def swept_separation_m(self) -> float:
        """The separation from one sample of a neighbour, which stands for half a step each way."""
        return self.separation_m + self.max_speed * SAMPLE_S / 2

    @cached_property
    def dodging_speed(self) -> float:
        """The top speed, or less if the sensor would show an oncoming body too late."""
        closing = (self.sensor_range_m - self._contact_m) / self.dodge_s
        slowest = _SLOWEST_DODGING_SHARE * self.max_speed
        return min(max(closing - self.max_speed, slowest), self.max_speed)

    @property
    def dodging_range_m(self) -> float:
        """The sensor's range that allows the top speed."""
        return 2 * self.max_speed * self.dodge_s + self._contact_m

    @property
    def _contact_m(self) -> float:
        return self.wall_clearance_m + _ONCOMING_RADIUS_M

    @property
    def dodge_s(self) -> float:
        """How long it takes to notice such a body and to get out of its way."""
        # Points give a velocity only in the second frame that shows them.
        noticing_s = LEAD_S + CYCLE_S * (2 if self.sees_points_only else 1)
        return noticing_s + math.sqrt(2 * self._contact_m / (_SWERVE_SHARE * self.max_accel))

    def braking_m(self, speed: float) -> float:
        return _CURVED_STOP * speed**2 / (2 * self.max_accel)

    @property
    def turning_m(self) -> float:
        """How long plans are that turn to a target off to the side."""
        return self.braking_m(self.max_speed) + self.max_speed * _TURN_S

    def _point_clearance_m(self, spacing_m: float) -> float:
        # A drone can dip into the middle of a square of samples.
        return math.hypot(self.wall_clearance_m, spacing_m / math.sqrt(2)) + BULGE_M
