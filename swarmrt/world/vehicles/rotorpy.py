"""RotorPy's Crazyflie under its stock SE(3) controller."""

import math

import numpy as np

from swarmrt.extras import require
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.settings import GRAVITY
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_POSITION,
    REF_VELOCITY,
    REF_YAW,
)


class RotorPy:
    feels_wind = has_inertia = True

    def __init__(self, starts: Array, yaws: Array) -> None:
        body = require("rotorpy.vehicles.crazyflie_params", "rotorpy").quad_params
        # Neither keeps any state, so one of each serves the fleet.
        self._vehicle = require("rotorpy.vehicles.multirotor", "rotorpy").Multirotor(body)
        self._control = require("rotorpy.controllers.quadrotor_control", "rotorpy").SE3Control(body)
        hovering = math.sqrt(body["mass"] * GRAVITY / (body["num_rotors"] * body["k_eta"]))
        self._states = [
            {
                "x": start.copy(),
                "v": np.zeros(3),
                "q": np.array([0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]),
                "w": np.zeros(3),
                "rotor_speeds": np.full(body["num_rotors"], hovering),
            }
            for start, yaw in zip(starts, yaws, strict=True)
        ]
        self.positions, self.velocities = starts.copy(), np.zeros_like(starts)
        self.yaws = yaws.copy()

    def fly(self, references: Array, winds: Array) -> None:
        for drone, state in enumerate(self._states):
            for wanted in references[drone, :CONTROL_STEPS]:
                state["wind"] = winds[drone]
                command = self._control.update(0.0, state, _flat_output(wanted))
                state = self._vehicle.step(state, command, CONTROL_STEP_S)
            self._states[drone] = state
            self.positions[drone], self.velocities[drone] = state["x"], state["v"]
            x, y, z, w = state["q"]
            self.yaws[drone] = math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))


def _flat_output(wanted: Array) -> dict[str, Array | float]:
    return {
        "x": wanted[REF_POSITION:REF_VELOCITY],
        "x_dot": wanted[REF_VELOCITY:REF_ACCEL],
        "x_ddot": wanted[REF_ACCEL:REF_YAW],
        "x_dddot": np.zeros(3),
        "x_ddddot": np.zeros(3),
        "yaw": wanted[REF_YAW],
        "yaw_dot": 0.0,
    }
