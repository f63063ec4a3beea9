"""The vehicles and their autopilots, which fly whatever plan was committed last."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel, threaded_kernel
from swarmrt.kernels.pinned import pin
from swarmrt.library.tables import Timing
from swarmrt.protocol.clock import INSTANT_S, LEAD_S, TICK_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import (
    STRETCHES,
    advance,
    hover_at,
    place_on,
    plan_is_valid,
    time_plan,
    turn_after,
)
from swarmrt.protocol.records import PLAN
from swarmrt.world.vehicles import quadrotor
from swarmrt.world.vehicles.quadrotor import CONTROL_STEP_S, body_axes, fly_control_step

_CONTROL_STEPS = round(TICK_S / CONTROL_STEP_S)
# Tilting takes time, so the feed-forward is the mean acceleration over the next moments.
_PREVIEW_STEPS = 9
# A plan that does not leave from the one being flown is refused.
_MAX_JUMP_M = 0.02
_DRONES_PER_THREAD = 200


class _Arrays(NamedTuple):
    states: Array  # (N, STATE_SIZE)
    plans: Array  # (N, 2) PLAN: the previous one, and the latest
    knots: Array  # (N, 2, 2, STRETCHES + 1)
    yaws: Array  # (N, 3): true, the rate-limited reference, commanded
    off_plan_m: Array  # (N,) true distance from where the plan says the drone is


def _usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)  # only Linux has it
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Fleet:
    def __init__(
        self, timing: Timing, starts: Array, yaws: Array, ideal: bool, yaw_rate: float
    ) -> None:
        self._timing, self._ideal, self._yaw_rate = timing, ideal, yaw_rate
        states = np.zeros((len(starts), quadrotor.STATE_SIZE))
        states[:, :3] = starts
        states[:, quadrotor.ATTITUDE], states[:, quadrotor.ATTITUDE + 3] = (
            np.cos(yaws / 2),
            np.sin(yaws / 2),
        )
        states[:, quadrotor.THRUSTS :] = quadrotor.MASS_KG * quadrotor.GRAVITY / 4
        plans = np.zeros((len(starts), 2), PLAN)
        for drone, start in enumerate(starts):
            plans[drone] = hover_at(start, -1.0)
        knots = np.zeros((len(starts), 2, 2, STRETCHES + 1), np.float32)
        all_yaws = np.repeat(yaws[:, None], 3, axis=1)
        self._arrays = pin(_Arrays(states, plans, knots, all_yaws, np.zeros(len(starts))))
        # Drones sleep while the world steps, so the other cores are free.
        threads = max(min(_usable_cores(), len(starts) // _DRONES_PER_THREAD), 1)
        self._shares = list(pairwise(len(starts) * one // threads for one in range(threads + 1)))
        self._pool = ThreadPoolExecutor(threads)
        self.positions, self.velocities = states[:, :3], states[:, 3:6]
        self.yaws, self.commanded_yaws = self._arrays.yaws[:, 0], self._arrays.yaws[:, 2]
        self.off_plan_m = self._arrays.off_plan_m
        self.latest_plans = plans[:, 1]

    def accept(self, drone: int, plan: Array, now_s: float, skew_s: float) -> bool:
        """Take a plan if it is valid, on time, and leaves from the one being flown."""
        return _accept(self._timing, self._arrays, drone, plan, now_s, skew_s)

    def step(self, now_s: float, position_errors: Array, winds: Array) -> None:
        given = (self._timing, self._arrays, now_s, position_errors, winds, self._ideal)
        step = partial(_step, *given, self._yaw_rate)
        others = [self._pool.submit(step, *share) for share in self._shares[1:]]
        step(*self._shares[0])
        for other in others:
            other.result()


@kernel
def _reference(timing: Timing, arrays: _Arrays, drone: int, first_s: float, out: Array) -> None:
    """Fill `out` (K, 6) with positions and velocities, a control step apart."""
    slot, stretch = 0, 0
    for step in range(len(out)):
        at_s = first_s + step * CONTROL_STEP_S
        if slot == 0 and at_s >= arrays.plans[drone, 1]["start_s"]:
            slot, stretch = 1, 0
        plan = arrays.plans[drone, slot]
        curvature, elapsed_s = timing.curvature[plan["arc"]], at_s - plan["start_s"]
        flown, speed, stretch = advance(
            arrays.knots[drone, slot], plan["length"], elapsed_s, stretch
        )
        cosine, sine = turn_after(curvature, flown)
        position = place_on(plan, curvature, flown)
        for axis in range(3):
            out[step, axis] = position[axis]
            out[step, 3 + axis] = speed * (
                cosine * plan["heading"][axis] + sine * plan["bend"][axis]
            )


@strict_kernel
def _accept(
    timing: Timing, arrays: _Arrays, drone: int, offered: Array, now_s: float, skew_s: float
) -> bool:
    plan, start_s = offered[0], now_s + LEAD_S
    if not (plan_is_valid(timing, plan) and abs(plan["start_s"] - skew_s - start_s) < INSTANT_S):
        return False
    expected = np.empty((1, 6))
    _reference(timing, arrays, drone, start_s, expected)
    for axis in range(3):
        if abs(expected[0, axis] - plan["origin"][axis]) > _MAX_JUMP_M:
            return False
    plans, knots = arrays.plans[drone], arrays.knots[drone]
    if plans[1]["start_s"] < start_s - INSTANT_S:
        plans[0] = plans[1]
        time_plan(timing, plans[0], knots[0])
    plans[1] = plan
    plans[1]["start_s"] = start_s
    time_plan(timing, plans[1], knots[1])
    return True


@kernel
def _difference(a: Array, b: Array, scale: float) -> Point:
    return (a[0] - b[0]) * scale, (a[1] - b[1]) * scale, (a[2] - b[2]) * scale


@threaded_kernel
def _step(
    timing: Timing,
    arrays: _Arrays,
    now_s: float,
    errors: Array,
    winds: Array,
    ideal: bool,
    yaw_rate: float,
    first: int,
    end: int,
) -> None:
    wanted = np.empty((_CONTROL_STEPS + _PREVIEW_STEPS, 6))
    for drone in range(first, end):
        state, yaw, error = arrays.states[drone], arrays.yaws[drone], errors[drone]
        _reference(timing, arrays, drone, now_s, wanted)
        for step in range(_CONTROL_STEPS):
            turn = (yaw[2] - yaw[1] + math.pi) % math.tau - math.pi
            yaw[1] += min(max(turn, -yaw_rate * CONTROL_STEP_S), yaw_rate * CONTROL_STEP_S)
            if not ideal:
                # The autopilot steers its estimate, which is off by `error`, onto the plan.
                position = _difference(wanted[step], error, 1.0)
                velocity = (wanted[step, 3], wanted[step, 4], wanted[step, 5])
                preview_s = _PREVIEW_STEPS * CONTROL_STEP_S
                accel = _difference(
                    wanted[step + _PREVIEW_STEPS, 3:], wanted[step, 3:], 1 / preview_s
                )
                fly_control_step(state, position, velocity, accel, yaw[1], winds[drone])
        if ideal:
            for axis in range(3):
                state[axis] = wanted[_CONTROL_STEPS, axis] - error[axis]
                state[3 + axis] = wanted[_CONTROL_STEPS, 3 + axis]
        nose = body_axes(state)[0]
        yaw[0] = yaw[1] if ideal else math.atan2(nose[1], nose[0])
        x, y, z = _difference(state, wanted[_CONTROL_STEPS], 1.0)
        arrays.off_plan_m[drone] = math.sqrt(x * x + y * y + z * z)
