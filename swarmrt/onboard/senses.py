"""What the vehicle and its sensor have reported, in the flight's frame, and how fresh it is."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.onboard.frames import SAME, Pose
from swarmrt.onboard.sensor import Sensor

STALE_ODOMETRY_S, STALE_CLOUD_S = 0.3, 0.7
# An estimate has jumped if it moves this much more than its velocities explain.
JUMP_M, _JUMP_ACCEL = 0.15, 3.0
_KEPT_STATES = 400
# A stamp further ahead or behind is from another clock.
_AHEAD_S, _BEHIND_S = 0.2, 10.0
# An error that comes on more slowly moves the drone and all that it has just seen alike. The
# noise is the mean over the longer time.
_SLIP_S, _NOISE_S = 0.5, 2.0


class State(NamedTuple):
    stamp_s: float
    pose: Pose
    velocity: Array
    noise_m: float

    def position_at(self, time_s: float) -> Array:
        return np.asarray(self.pose.position + self.velocity * (time_s - self.stamp_s))


class Senses:
    def __init__(self, origin: Pose, sensor: Sensor) -> None:
        """`origin` is the odometry's frame in the flight's."""
        self.origin, self._given_origin, self._sensor = origin, origin, sensor
        self._states: deque[State] = deque(maxlen=_KEPT_STATES)
        self._cloud: tuple[float, Pose, Array] = -math.inf, SAME, np.empty((0, 3))
        self._slip, self._variance = np.zeros(3), 0.0
        self.frame, self.has_jumped = "odom", False
        # Set from a jump of the clock until the next odometry: the time that may have been missed.
        self.missed_s: float | None = None

    @property
    def state(self) -> State | None:
        return self._states[-1] if self._states else None

    def take_odometry(self, given: State, frame: str, now_s: float) -> None:
        """Its velocity is in the body's frame. After a jump, the flight's frame stays as it was.

        Its noise is only an upper bound, since a covariance also holds the drift or the satellites'
        error, which do not bring a drone any nearer to what it sees.
        """
        stamp_s, last = given.stamp_s, self.state
        if not (math.hypot(*given.velocity) < 1e3 and given.noise_m >= 0):
            raise WireError("an impossible velocity or covariance")
        if frame.endswith(("_ned", "_frd")):
            raise WireError("its frame has z down, and has to have z up")
        _check_stamp(stamp_s, now_s, last is None or stamp_s > last.stamp_s)
        pose = self.origin.then(given.pose)
        velocity = pose.rotation @ given.velocity
        if last:
            gap_s = stamp_s - last.stamp_s
            jump = pose.position - last.pose.position - gap_s * (last.velocity + velocity) / 2
            if self.missed_s is not None:
                flown_m = math.hypot(*last.velocity) * self.missed_s
                self.has_jumped |= math.hypot(*jump) > flown_m + _leeway_m(gap_s + self.missed_s)
                self._states.clear()
            elif math.hypot(*jump) > _leeway_m(gap_s):
                self.has_jumped = True
                self.origin = self.origin._replace(position=self.origin.position - jump)
                pose = pose._replace(position=pose.position - jump)
            elif gap_s <= STALE_ODOMETRY_S:
                self._measure_noise(jump, gap_s)
        self.frame, self.missed_s = frame, None
        noise_m = min(given.noise_m, math.sqrt(self._variance))
        self._states.append(State(stamp_s, pose, velocity, noise_m))

    def _measure_noise(self, unexplained: Array, gap_s: float) -> None:
        self._slip = self._slip * math.exp(-gap_s / _SLIP_S) + unexplained
        self._variance += (float(np.mean(self._slip**2)) - self._variance) * gap_s / _NOISE_S

    def take_cloud(self, stamp_s: float, points: Array, frame: str, now_s: float) -> None:
        _check_stamp(stamp_s, now_s, stamp_s >= self._cloud[0])
        if frame and frame in (self.frame, "map", "odom"):
            raise WireError("it is in a frame of the world, and has to be in the sensor's")
        self._cloud = stamp_s, self._sensor.pose_of(points, frame), points

    def note_clock_jump(self, step_s: float) -> None:
        """Nothing is known of where the vehicle is now, or of what is round it."""
        self.missed_s = (self.missed_s or 0.0) + max(step_s, 0.0)
        self._cloud = -math.inf, SAME, np.empty((0, 3))

    def accept_jump(self) -> None:
        shift, self.has_jumped = self._given_origin.position - self.origin.position, False
        self.origin = self._given_origin
        for at, one in enumerate(list(self._states)):
            pose = one.pose._replace(position=one.pose.position + shift)
            self._states[at] = one._replace(pose=pose)

    def has_odometry(self, now_s: float) -> bool:
        state = self.state
        return bool(state and self.missed_s is None and now_s - state.stamp_s <= STALE_ODOMETRY_S)

    def has_cloud(self, now_s: float) -> bool:
        return now_s - self._cloud[0] <= STALE_CLOUD_S

    def cloud(self) -> tuple[Pose, float, Array]:
        """The newest, with where the sensor was and the vehicle's yaw when it was taken."""
        stamp_s, mount, points = self._cloud
        state = min(self._states, key=lambda one: abs(one.stamp_s - stamp_s))
        sensor = Pose(state.position_at(stamp_s), state.pose.rotation).then(mount)
        return sensor, state.pose.yaw, points


def _leeway_m(gap_s: float) -> float:
    return JUMP_M + _JUMP_ACCEL * gap_s**2 / 2


def _check_stamp(stamp_s: float, now_s: float, is_in_order: bool) -> None:
    if not now_s - _BEHIND_S < stamp_s < now_s + _AHEAD_S:
        raise WireError("it is stamped by another clock than the node's")
    if not is_in_order:
        raise WireError("it is out of order")
