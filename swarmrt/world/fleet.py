"""The vehicles and their autopilots, which turn each drone's commands into motion."""

import math
from collections.abc import Mapping

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.tables import Timing
from swarmrt.protocol.autopilot import Plans
from swarmrt.protocol.clock import TICK_S
from swarmrt.protocol.messages import Command
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import random_stream
from swarmrt.world.autopilot.estimator import Estimator
from swarmrt.world.autopilot.references import References
from swarmrt.world.autopilot.wishes import Wishes
from swarmrt.world.ground import Ground
from swarmrt.world.vehicles.inertial import InertialUnits
from swarmrt.world.vehicles.seam import (
    CONTROL_STEPS,
    REF_ACCEL_ERROR,
    REF_POSITION,
    REF_VELOCITY,
    STILL_SPEED,
    Vehicles,
)

# A hovering drone follows its estimate's wandering, at up to this many `noise_m` a second.
_WANDER_PER_S = 4.0


class Fleet:
    """A tick goes: `obey` the commands, `step` or `follow`, `locate`."""

    def __init__(
        self, vehicles: Vehicles, timing: Timing, settings: PilotSettings, yaw_rate: float
    ) -> None:
        starts, count = np.array(vehicles.positions), len(vehicles.positions)
        self._vehicles, self._plans = vehicles, Plans(timing, starts)
        self._wishes = (
            None if settings.shield else Wishes(starts, settings.max_speed, settings.max_accel)
        )
        self._references = References(starts, vehicles.yaws, yaw_rate, vehicles.has_inertia)
        self._inertial = InertialUnits(starts, random_stream(settings.seed, "inertial"))
        self.estimate = Estimator(starts)
        self._errors = np.zeros((count, 2, 3))  # of the position and velocity last steered by
        self.positions, self.velocities = vehicles.positions, vehicles.velocities
        self.yaws, self.commanded_yaws = vehicles.yaws, vehicles.yaws.copy()
        self.feels_wind = vehicles.feels_wind
        self.latest_plans, self.has_new_plan = self._plans.latest, self._plans.is_new
        self._ground: Ground | None = None  # only once some drone is to rest on it
        self._nobody = np.zeros(count, bool)
        self.off_plan_m = np.zeros(count)  # true distance from where the course says the drone is
        self.strayed_m = np.zeros(count)  # the most by the estimate, since the drone's last frame

    @property
    def landed(self) -> Array:
        return self._ground.landed if self._ground else self._nobody

    @property
    def is_at_rest(self) -> bool:
        resting = STILL_SPEED + _WANDER_PER_S * self.estimate.noise_m[:, None]
        return bool((abs(self.velocities) < resting).all())

    def stand(self, is_resting: Array) -> None:
        """These start on the ground."""
        if is_resting.any():
            self._ground = Ground(self.positions, is_resting)

    def obey(
        self,
        commands: Array,
        messages: Mapping[int, Command],
        is_taken: Array,
        now_s: float,
        skews_s: Array,
    ) -> None:
        """`is_taken` says which COMMAND records to take, and then which were taken.

        A run flies either plans or wishes, and refuses a command that holds the other.
        """
        wishes = self._wishes
        if wishes:
            is_taken &= commands["has_plan"] == 0
        for row, drone in enumerate(commands["drone"].tolist() if messages else ()):
            if (command := messages.get(drone)) and command.velocity is not None and is_taken[row]:
                is_taken[row] = bool(wishes and wishes.accept(drone, command.velocity, now_s))
        self._plans.accept_all(commands, is_taken, now_s, skews_s, self.commanded_yaws)

    def step(self, now_s: float, winds: Array, landings: tuple[Array, Array] | None = None) -> None:
        """`landings` are the goals (N, 3), and which of them lie on the ground."""
        references, estimate = self._references, self.estimate
        references.advance(self._wishes or self._plans, now_s, self.commanded_yaws)
        rows, errors = references.rows, self._errors
        _mislead(estimate.positions, self.positions, errors[:, 0], rows, REF_POSITION)
        if self._vehicles.has_inertia:
            _mislead(estimate.velocities, self.velocities, errors[:, 1], rows, REF_VELOCITY)
        _misread(self._inertial.errors, estimate.biases, rows)
        if landings and not self._ground and landings[1].any():
            self._ground = Ground(self.positions, self._nobody)
        if self._ground and landings:
            self._vehicles.fly(rows, self._ground.hold(rows, references.coming, winds))
            self._ground.bear(self.positions, self.velocities, references.coming, *landings)
        else:
            self._vehicles.fly(rows, winds)
        self.off_plan_m.fill(0.0)
        _keep_furthest(self.positions, references.due, self.off_plan_m)

    def follow(self, positions: Array, yaws: Array) -> None:
        """In place of `step`, for vehicles that another simulator has flown, on its own ground."""
        self._ground, self.velocities[:] = None, (positions - self.positions) / TICK_S
        self.positions[:], self.yaws[:] = positions, yaws

    def locate(self, position_errors: Array) -> None:
        """Give the autopilots their inertial readings, and fixes that are off by this much."""
        self._inertial.read(self.positions, self.velocities)
        self.estimate.update(self._inertial.readings, self.positions + position_errors)
        _keep_furthest(self.estimate.positions, self._references.due, self.strayed_m)


@kernel
def _mislead(estimates: Array, truths: Array, errors: Array, rows: Array, first: int) -> None:
    """A model knows its true state, so shifted references make it steer by the estimate.

    A correction is spread over the tick, which keeps the references continuous.
    """
    for drone in range(len(rows)):
        for axis in range(3):
            before, error = errors[drone, axis], estimates[drone, axis] - truths[drone, axis]
            for step in range(CONTROL_STEPS + 1):
                rows[drone, step, first + axis] -= before + (error - before) * step / CONTROL_STEPS
            errors[drone, axis] = error


@kernel
def _misread(errors: Array, biases: Array, rows: Array) -> None:
    for drone in range(len(rows)):
        for step in range(CONTROL_STEPS + 1):
            for axis in range(3):
                rows[drone, step, REF_ACCEL_ERROR + axis] = (
                    errors[drone, axis] - biases[drone, axis]
                )


@kernel
def _keep_furthest(positions: Array, due: Array, distances: Array) -> None:
    for drone in range(len(positions)):
        square = 0.0
        for axis in range(3):
            square += (positions[drone, axis] - due[drone, axis]) ** 2
        distances[drone] = max(distances[drone], math.sqrt(square))
