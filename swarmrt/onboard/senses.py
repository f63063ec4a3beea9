"""What the vehicle and its sensor have reported, in the flight's frame, and how fresh it is."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.onboard.frames import Pose

STALE_ODOMETRY_S, STALE_CLOUD_S = 0.3, 0.7
# An estimate has jumped if it moves this much more than its velocities explain.
_JUMP_M, _JUMP_ACCEL = 0.15, 3.0
_KEPT_STATES = 400
# A stamp further ahead is from another clock.
_AHEAD_S = 0.2


class State(NamedTuple):
    stamp_s: float
    pose: Pose
    velocity: Array
    noise_m: float

    def position_at(self, time_s: float) -> Array:
        return np.asarray(self.pose.position + self.velocity * (time_s - self.stamp_s))


class Senses:
    def __init__(self, origin: Pose, mount: Pose) -> None:
        """`origin` is the odometry's frame in the flight's, and `mount` the sensor on the body."""
        self.origin, self._given_origin, self._mount = origin, origin, mount
        self._states: deque[State] = deque(maxlen=_KEPT_STATES)
        self._cloud: tuple[float, Array] = -math.inf, np.empty((0, 3))
        self.has_jumped = False

    @property
    def state(self) -> State | None:
        return self._states[-1] if self._states else None

    def take_odometry(self, given: State, now_s: float) -> None:
        """Its velocity is in the body's frame. After a jump, the flight's frame stays as it was."""
        stamp_s, last = given.stamp_s, self.state
        if not (math.hypot(*given.velocity) < 1e3 and 0 <= given.noise_m < math.inf):
            raise WireError("an impossible velocity or covariance")
        if not (last.stamp_s if last else -math.inf) < stamp_s < now_s + _AHEAD_S:
            raise WireError("odometry that is out of order, or from another clock")
        pose = self.origin.then(given.pose)
        velocity = pose.rotation @ given.velocity
        if last:
            gap_s = stamp_s - last.stamp_s
            jump = pose.position - last.pose.position - gap_s * (last.velocity + velocity) / 2
            if math.hypot(*jump) > _JUMP_M + _JUMP_ACCEL * gap_s**2 / 2:
                self.has_jumped = True
                self.origin = self.origin._replace(position=self.origin.position - jump)
                pose = pose._replace(position=pose.position - jump)
        self._states.append(State(stamp_s, pose, velocity, given.noise_m))

    def take_cloud(self, stamp_s: float, points: Array, now_s: float) -> None:
        if not self._cloud[0] <= stamp_s < now_s + _AHEAD_S:
            raise WireError("a cloud that is out of order, or from another clock")
        self._cloud = stamp_s, points

    def accept_jump(self) -> None:
        shift, self.has_jumped = self._given_origin.position - self.origin.position, False
        self.origin = self._given_origin
        for at, one in enumerate(list(self._states)):
            pose = one.pose._replace(position=one.pose.position + shift)
            self._states[at] = one._replace(pose=pose)

    def has_odometry(self, now_s: float) -> bool:
        return bool(self.state and now_s - self.state.stamp_s <= STALE_ODOMETRY_S)

    def has_cloud(self, now_s: float) -> bool:
        return now_s - self._cloud[0] <= STALE_CLOUD_S

    def cloud(self) -> tuple[Pose, Array]:
        """The newest, with where the sensor was when it was taken."""
        stamp_s, points = self._cloud
        state = min(self._states, key=lambda one: abs(one.stamp_s - stamp_s))
        return Pose(state.position_at(stamp_s), state.pose.rotation).then(self._mount), points
