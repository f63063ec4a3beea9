"""The vehicles and their autopilots, which turn each drone's commands into references."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.tables import Timing
from swarmrt.protocol.messages import Command
from swarmrt.protocol.settings import PilotSettings
from swarmrt.world.autopilot.plans import Plans
from swarmrt.world.autopilot.wishes import Wishes
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_POSITION,
    REF_VELOCITY,
    REF_YAW,
    REFERENCE_SIZE,
    Vehicles,
)

# Tilting takes time, so the feed-forward is the mean acceleration over the next moments.
_PREVIEW_STEPS = 9


class Fleet:
    def __init__(
        self, vehicles: Vehicles, timing: Timing, settings: PilotSettings, yaw_rate: float
    ) -> None:
        starts, count = vehicles.positions, len(vehicles.positions)
        self._vehicles, self._yaw_rate = vehicles, yaw_rate
        self._plans = Plans(timing, starts)
        self._wishes = (
            None if settings.shield else Wishes(starts, settings.max_speed, settings.max_accel)
        )
        self._course = np.zeros((count, CONTROL_STEPS + 1 + _PREVIEW_STEPS, 6))
        self._references = np.zeros((count, CONTROL_STEPS + 1, REFERENCE_SIZE))
        self._references[:, :, REF_YAW] = vehicles.yaws[:, None]
        self.positions, self.velocities = vehicles.positions, vehicles.velocities
        self.yaws, self.commanded_yaws = vehicles.yaws, vehicles.yaws.copy()
        self.feels_wind = vehicles.feels_wind
        self.latest_plans = self._plans.latest
        self.off_plan_m = np.zeros(count)  # true distance from where the course says the drone is

    def obey(self, drone: int, command: Command, now_s: float, skew_s: float) -> bool:
        """A run flies either plans or wishes, and refuses a command that holds the other."""
        plan, wish = command.plan, command.velocity
        if self._wishes:
            taken = plan is None and (wish is None or self._wishes.accept(drone, wish, now_s))
        else:
            taken = wish is None and (plan is None or self.accept(drone, plan, now_s, skew_s))
        if taken:
            self.commanded_yaws[drone] = command.yaw
        return taken

    def accept(self, drone: int, plan: Array, now_s: float, skew_s: float) -> bool:
        return self._plans.accept(drone, plan, now_s, skew_s)

    def step(self, now_s: float, position_errors: Array, winds: Array) -> None:
        course, references = self._course, self._references
        (self._wishes or self._plans).look_ahead(now_s, CONTROL_STEP_S, course)
        _refer(course, position_errors, self.commanded_yaws, self._yaw_rate, references)
        self._vehicles.fly(references, winds)
        _measure(self.positions, course, self.off_plan_m)


@kernel
def _refer(course: Array, errors: Array, yaws: Array, yaw_rate: float, out: Array) -> None:
    for drone in range(len(out)):
        yaw = out[drone, CONTROL_STEPS, REF_YAW]
        for step in range(CONTROL_STEPS + 1):
            if step < CONTROL_STEPS:
                turn = (yaws[drone] - yaw + math.pi) % math.tau - math.pi
                yaw += min(max(turn, -yaw_rate * CONTROL_STEP_S), yaw_rate * CONTROL_STEP_S)
            out[drone, step, REF_YAW] = yaw
            for axis in range(3):
                # The autopilot steers its estimate, which is off by `errors`, onto the course.
                position = course[drone, step, axis] - errors[drone, axis]
                velocity = course[drone, step, 3 + axis]
                gained = course[drone, step + _PREVIEW_STEPS, 3 + axis] - velocity
                out[drone, step, REF_POSITION + axis] = position
                out[drone, step, REF_VELOCITY + axis] = velocity
                out[drone, step, REF_ACCEL + axis] = gained / (_PREVIEW_STEPS * CONTROL_STEP_S)


@kernel
def _measure(positions: Array, course: Array, distances: Array) -> None:
    for drone in range(len(positions)):
        square = 0.0
        for axis in range(3):
            square += (positions[drone, axis] - course[drone, CONTROL_STEPS, axis]) ** 2
        distances[drone] = math.sqrt(square)
