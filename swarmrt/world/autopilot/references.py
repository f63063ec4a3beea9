"""Turns each drone's course into references with bounded jerk, and without lag.

A reference is the mean of the course from the lead before its instant to the lead after it. No
later command can change the course that far ahead, so the mean is centred and never revised.
"""

import math
from typing import Protocol

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import LEAD_S
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_POSITION,
    REF_VELOCITY,
    REF_YAW,
    REFERENCE_SIZE,
)

_REACH = round(LEAD_S / CONTROL_STEP_S)


class Course(Protocol):
    def look_ahead(self, now_s: float, step_s: float, course: Array) -> None:
        """Fill `course` (N, K, 6) with positions and velocities, `step_s` apart."""


class References:
    def __init__(self, starts: Array, yaws: Array, yaw_rate: float, smooth: bool) -> None:
        count, self._yaw_rate, self._smooth = len(starts), yaw_rate, smooth
        # The course from the lead before the tick to the lead after it, and its newest part.
        self._window = np.zeros((count, _REACH + CONTROL_STEPS + 1 + _REACH, 6))
        self._window[:, :, :3] = starts[:, None]
        self._newest = np.zeros((count, CONTROL_STEPS, 6))
        self.rows = np.zeros((count, CONTROL_STEPS + 1, REFERENCE_SIZE))
        self.rows[:, :, REF_YAW] = yaws[:, None]
        self.due = self._window[:, _REACH + CONTROL_STEPS, :3]  # the course at the tick's end
        self.coming = self._window[:, -1, 3:]  # its velocity, as far ahead as it is known

    def advance(self, course: Course, now_s: float, yaws: Array) -> None:
        """Fill `rows` for the tick that begins now, turning towards `yaws`."""
        course.look_ahead(now_s + LEAD_S + CONTROL_STEP_S, CONTROL_STEP_S, self._newest)
        _advance(self._window, self._newest, self._smooth, yaws, self._yaw_rate, self.rows)


@kernel
def _advance(
    windows: Array, newest: Array, smooth: bool, yaws: Array, yaw_rate: float, rows: Array
) -> None:
    for drone in range(len(rows)):
        _slide(windows[drone], newest[drone])
        _average(windows[drone], smooth, rows[drone])
        _turn(yaws[drone], yaw_rate * CONTROL_STEP_S, rows[drone])


@kernel
def _slide(window: Array, newest: Array) -> None:
    kept = len(window) - CONTROL_STEPS
    for step in range(kept):
        for column in range(6):
            window[step, column] = window[step + CONTROL_STEPS, column]
    for step in range(CONTROL_STEPS):
        for column in range(6):
            window[kept + step, column] = newest[step, column]


@kernel
def _average(window: Array, smooth: bool, rows: Array) -> None:
    span = 2 * _REACH
    for step in range(CONTROL_STEPS + 1):
        for column in range(6):
            total = (window[step, column] + window[step + span, column]) / 2
            for inner in range(1, span):
                total += window[step + inner, column]
            centre = window[step + _REACH, column]
            rows[step, REF_POSITION + column] = total / span if smooth else centre
        for axis in range(3):
            gained = window[step + span, REF_VELOCITY + axis] - window[step, REF_VELOCITY + axis]
            rows[step, REF_ACCEL + axis] = gained / (span * CONTROL_STEP_S)


@kernel
def _turn(wanted: float, most: float, rows: Array) -> None:
    yaw = rows[CONTROL_STEPS, REF_YAW]
    left = (wanted - yaw + math.pi) % math.tau - math.pi
    for step in range(CONTROL_STEPS + 1):
        reach = most * min(step + 1, CONTROL_STEPS)
        rows[step, REF_YAW] = yaw + min(max(left, -reach), reach)
