"""A rigid-body quadrotor with thrust limits and motor lag, under a geometric controller.

A position loop asks for a force, and an attitude loop on SO(3) turns the thrust axis towards it.
An observer takes what the accelerometer feels beyond the rotors' thrust as a push, to lean against.
"""

import math
from functools import partial

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, threaded_kernel
from swarmrt.kernels.threads import Threads
from swarmrt.protocol.clock import TICK_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import GRAVITY
from swarmrt.scenario.limits import QUADROTOR_DRAG_PER_S, QUADROTOR_TILT
from swarmrt.world.vehicles.inertial import ACCEL_NOISE
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_ACCEL_ERROR,
    REF_POSITION,
    REF_VELOCITY,
    REF_YAW,
)

# A state is one row: position, velocity, attitude quaternion (w first), body rates, rotor thrusts,
# and the observer's push, its rate of change, and how long the observer stays alert.
POSITION, VELOCITY, ATTITUDE, RATES, THRUSTS = 0, 3, 6, 10, 13
PUSH, PUSH_RATE, ALERT_S, STATE_SIZE = 17, 20, 23, 24

MASS_KG = 0.3
INERTIA = (4e-4, 4e-4, 7e-4)  # kg m^2
ARM_M = 0.06  # from each rotor to each level body axis
TORQUE_PER_THRUST_M = 0.015
MAX_ROTOR_THRUST_N = 2.8 * MASS_KG * GRAVITY / 4
MOTOR_LAG_S = 0.015
DRAG_PER_S = QUADROTOR_DRAG_PER_S

_BODY_STEPS = 4
_POSITION_GAIN, _VELOCITY_GAIN = 36.0, 11.0
_TILT_GAIN, _TILT_RATE_GAIN = 900.0, 50.0
_YAW_GAIN, _YAW_RATE_GAIN, _MAX_YAW_ACCEL = 150.0, 22.0, 20.0
_MAX_TILT_TANGENT = math.tan(QUADROTOR_TILT)
# The observer is slow, which keeps the frame's vibration from the rotors. A surprise makes it
# quick for a while. Noise alone is that large in one tick of 100,000.
_CALM_LAG_S, _ALERT_LAG_S, _STAYS_ALERT_S = 2.0, 0.02, 1.0
_SURPRISE = 5.1 * ACCEL_NOISE / math.sqrt(TICK_S)  # m/s²
_DRONES_PER_THREAD = 200


class Quadrotors:
    feels_wind = has_inertia = True

    def __init__(self, starts: Array, yaws: Array) -> None:
        self._states = states = np.zeros((len(starts), STATE_SIZE))
        self.positions, self.velocities = states[:, :VELOCITY], states[:, VELOCITY:ATTITUDE]
        self.positions[:], self.yaws = starts, yaws.copy()
        states[:, ATTITUDE], states[:, ATTITUDE + 3] = np.cos(yaws / 2), np.sin(yaws / 2)
        states[:, THRUSTS:PUSH] = MASS_KG * GRAVITY / 4
        self._threads = Threads(_DRONES_PER_THREAD)

    def fly(self, references: Array, winds: Array) -> None:
        self._threads.share(partial(_fly, self._states, self.yaws, references, winds), len(winds))


@threaded_kernel
def _fly(states: Array, yaws: Array, references: Array, winds: Array, first: int, end: int) -> None:
    for drone in range(first, end):
        state = states[drone]
        for step in range(CONTROL_STEPS):
            wanted, following = references[drone, step], references[drone, step + 1]
            fly_control_step(state, wanted, following, winds[drone])
        nose = body_axes(state)[0]
        yaws[drone] = math.atan2(nose[1], nose[0])


@kernel
def _vector(row: Array, first: int) -> Point:
    return row[first], row[first + 1], row[first + 2]


@kernel
def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _unit(a: Point) -> Point:
    scale = 1 / math.sqrt(_dot(a, a) + 1e-18)
    return a[0] * scale, a[1] * scale, a[2] * scale


@kernel
def body_axes(state: Array) -> tuple[Point, Point, Point]:
    w, x, y, z = state[ATTITUDE], state[ATTITUDE + 1], state[ATTITUDE + 2], state[ATTITUDE + 3]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@kernel
def _wanted_accel(state: Array, reference: Array, axis: int) -> float:
    velocity = reference[REF_VELOCITY + axis]
    correction = _POSITION_GAIN * (reference[REF_POSITION + axis] - state[POSITION + axis])
    correction += _VELOCITY_GAIN * (velocity - state[VELOCITY + axis])
    resisted = DRAG_PER_S * velocity - state[PUSH + axis]
    return float(reference[REF_ACCEL + axis] + resisted + correction)


@kernel
def _wanted_jerk(state: Array, reference: Array, following: Array, axis: int) -> float:
    gained = following[REF_ACCEL + axis] - reference[REF_ACCEL + axis]
    return float(gained / CONTROL_STEP_S - state[PUSH_RATE + axis])


@kernel
def fly_control_step(state: Array, reference: Array, following: Array, wind: Array) -> None:
    """Track a reference for one control step, at whose end the following one holds."""
    x = _wanted_accel(state, reference, 0)
    y = _wanted_accel(state, reference, 1)
    z = _wanted_accel(state, reference, 2)
    z = max(z + GRAVITY, 0.1 * GRAVITY)
    tilt = min(_MAX_TILT_TANGENT * z / math.sqrt(x * x + y * y + 1e-18), 1.0)
    wanted = (x * tilt, y * tilt, z)
    want_z, yaw = _unit(wanted), reference[REF_YAW]
    want_y = _unit(_cross(want_z, (math.cos(yaw), math.sin(yaw), 0.0)))
    want_x = _cross(want_y, want_z)
    # Tilting takes time, so it starts as the acceleration changes, before there is an error.
    jerk = (
        _wanted_jerk(state, reference, following, 0),
        _wanted_jerk(state, reference, following, 1),
        _wanted_jerk(state, reference, following, 2),
    )
    lift = max(_dot(wanted, want_z), GRAVITY)
    roll_rate, pitch_rate = -_dot(jerk, want_y) / lift, _dot(jerk, want_x) / lift
    felt = (0.0, 0.0, 0.0)
    for _ in range(_BODY_STEPS):
        has_x, has_y, has_z = body_axes(state)
        error_x = 0.5 * (_dot(want_z, has_y) - _dot(want_y, has_z))
        error_y = 0.5 * (_dot(want_x, has_z) - _dot(want_z, has_x))
        error_z = 0.5 * (_dot(want_y, has_x) - _dot(want_x, has_y))
        spin_x = -_TILT_GAIN * error_x + _TILT_RATE_GAIN * (roll_rate - state[RATES])
        spin_y = -_TILT_GAIN * error_y + _TILT_RATE_GAIN * (pitch_rate - state[RATES + 1])
        spin_z = -_YAW_GAIN * error_z - _YAW_RATE_GAIN * state[RATES + 2]
        spin_z = min(max(spin_z, -_MAX_YAW_ACCEL), _MAX_YAW_ACCEL)
        torque = (INERTIA[0] * spin_x, INERTIA[1] * spin_y, INERTIA[2] * spin_z)
        _drive_rotors(state, MASS_KG * _dot(wanted, has_z), torque)
        felt = _drag(state, wind)
        _move_body(state, has_z, felt)
    _observe_push(state, felt, _vector(reference, REF_ACCEL_ERROR))


@kernel
def _observe_push(state: Array, felt: Point, misread: Point) -> None:
    """`felt` is the acceleration beyond the thrust. That of flying in still air is expected."""
    new = (
        felt[0] + misread[0] + DRAG_PER_S * state[VELOCITY] - state[PUSH],
        felt[1] + misread[1] + DRAG_PER_S * state[VELOCITY + 1] - state[PUSH + 1],
        felt[2] + misread[2] + DRAG_PER_S * state[VELOCITY + 2] - state[PUSH + 2],
    )
    is_surprised = _dot(new, new) > _SURPRISE**2
    state[ALERT_S] = _STAYS_ALERT_S if is_surprised else max(state[ALERT_S] - CONTROL_STEP_S, 0.0)
    lag_s = _ALERT_LAG_S if state[ALERT_S] > 0 else _CALM_LAG_S
    for axis in range(3):
        state[PUSH_RATE + axis] = new[axis] / lag_s
        state[PUSH + axis] += CONTROL_STEP_S * state[PUSH_RATE + axis]


# Each rotor's sign in the roll, pitch and yaw torques.
_MIX = ((1.0, -1.0, 1.0), (1.0, 1.0, -1.0), (-1.0, 1.0, 1.0), (-1.0, -1.0, -1.0))
_STEP_S = CONTROL_STEP_S / _BODY_STEPS
_MOTOR_RESPONSE = 1 - math.exp(-_STEP_S / MOTOR_LAG_S)


@kernel
def _drive_rotors(state: Array, thrust: float, torque: Point) -> None:
    forces = (torque[0] / ARM_M, torque[1] / ARM_M, torque[2] / TORQUE_PER_THRUST_M)
    for rotor in range(4):
        wanted = min(max(0.25 * (thrust + _dot(_MIX[rotor], forces)), 0.0), MAX_ROTOR_THRUST_N)
        state[THRUSTS + rotor] += _MOTOR_RESPONSE * (wanted - state[THRUSTS + rotor])


@kernel
def _drag(state: Array, wind: Array) -> Point:
    x, y, z = _vector(state, VELOCITY)
    return DRAG_PER_S * (wind[0] - x), DRAG_PER_S * (wind[1] - y), DRAG_PER_S * (wind[2] - z)


@kernel
def _move_body(state: Array, up: Point, drag: Point) -> None:
    thrust = roll = pitch = yaw = 0.0
    for rotor in range(4):
        force = state[THRUSTS + rotor]
        thrust += force
        roll += _MIX[rotor][0] * force * ARM_M
        pitch += _MIX[rotor][1] * force * ARM_M
        yaw += _MIX[rotor][2] * force * TORQUE_PER_THRUST_M
    for axis in range(3):
        accel = up[axis] * thrust / MASS_KG + drag[axis]
        accel -= GRAVITY if axis == 2 else 0.0
        state[POSITION + axis] += _STEP_S * (state[VELOCITY + axis] + 0.5 * _STEP_S * accel)
        state[VELOCITY + axis] += _STEP_S * accel

    p, q, r = state[RATES], state[RATES + 1], state[RATES + 2]
    gyroscopic = _cross((p, q, r), (INERTIA[0] * p, INERTIA[1] * q, INERTIA[2] * r))
    p += _STEP_S * (roll - gyroscopic[0]) / INERTIA[0]
    q += _STEP_S * (pitch - gyroscopic[1]) / INERTIA[1]
    r += _STEP_S * (yaw - gyroscopic[2]) / INERTIA[2]
    state[RATES], state[RATES + 1], state[RATES + 2] = p, q, r
    w, x, y, z = state[ATTITUDE], state[ATTITUDE + 1], state[ATTITUDE + 2], state[ATTITUDE + 3]
    half = 0.5 * _STEP_S
    w, x, y, z = (
        w - half * (x * p + y * q + z * r),
        x + half * (w * p + y * r - z * q),
        y + half * (w * q + z * p - x * r),
        z + half * (w * r + x * q - y * p),
    )
    scale = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)  # one Newton step towards unit length
    state[ATTITUDE], state[ATTITUDE + 1] = w * scale, x * scale
    state[ATTITUDE + 2], state[ATTITUDE + 3] = y * scale, z * scale
