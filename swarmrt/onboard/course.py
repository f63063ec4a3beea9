"""The committed plans of one drone, as the setpoints that its autopilot is to follow."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Timing
from swarmrt.protocol.autopilot import Plans
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.plan import Remainder, delayed, point_along
from swarmrt.protocol.settings import PilotSettings

# Per second: how fast a velocity setpoint closes an error of position.
_POSITION_GAIN = 2.5
# A velocity controller's usual lag, which the acceleration makes up for.
_LAG_S = 0.2
_MOST_CORRECTION = 0.6  # m/s
_CATCHING_UP = 1.08  # times the top speed
_SAMPLES, _PATH_POINTS = 5, 30


class Setpoint(NamedTuple):
    position: Array
    velocity: Array
    acceleration: Array
    yaw: float
    steering: Array  # the velocity for a vehicle that takes nothing else


class Course:
    """Its times are the node's own."""

    def __init__(self, timing: Timing, settings: PilotSettings, start: Array, yaw: float) -> None:
        self._timing, self._settings, self.yaw = timing, settings, yaw
        self._plans, self._rest = Plans(timing, start[None]), Remainder()
        self._window = np.zeros((1, _SAMPLES, 6))

    def latest(self, skew_s: float) -> Array:
        return delayed(np.array(self._plans.latest), skew_s)

    def accept(self, plan: Array, now_s: float, skew_s: float) -> bool:
        return self._plans.accept(0, plan, now_s, skew_s)

    def stopping_place(self, now_s: float) -> Array:
        """The first place on the plan at which a stop that is announced now can end."""
        latest = np.array(self._plans.latest)
        rest = self._rest.take(self._timing, latest, now_s + LEAD_S + CYCLE_S)
        return np.array(point_along(self._timing, rest.plan, self._settings.braking_m(rest.speed)))

    def setpoint(self, time_s: float, position: Array | None) -> Setpoint:
        """Smoothed over the lead. Without a `position`, the steering has no feedback."""
        step_s = 2 * LEAD_S / (_SAMPLES - 1)
        self._plans.look_ahead(time_s - LEAD_S, step_s, self._window)
        window = self._window[0]
        place, velocity = window.mean(axis=0).reshape(2, 3)
        acceleration = (window[-1, 3:] - window[0, 3:]) / (2 * LEAD_S)
        steering = velocity + _LAG_S * acceleration
        if position is not None:
            steering += _at_most(_POSITION_GAIN * (place - position), _MOST_CORRECTION)
        steering = _at_most(steering, _CATCHING_UP * self._settings.max_speed)
        return Setpoint(place, velocity, acceleration, self.yaw, steering)

    def path(self, time_s: float) -> Array:
        """(K, 3): the next few seconds."""
        samples = np.zeros((1, _PATH_POINTS, 6))
        self._plans.look_ahead(time_s, 4 * LEAD_S, samples)
        return samples[0, :, :3]


def _at_most(velocity: Array, speed: float) -> Array:
    return velocity / max(float(np.linalg.norm(velocity)) / speed, 1.0)


def warm_up_course(timing: Timing, settings: PilotSettings) -> None:
    """Load the kernels before a vehicle depends on them."""
    course = Course(timing, settings, np.zeros(3), 0.0)
    course.accept(course.latest(0.0), 0.0, 0.0)
    course.setpoint(0.0, course.stopping_place(0.0))
