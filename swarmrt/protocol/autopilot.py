"""Which plans an autopilot takes, and the course that they give, in our world or on board."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel
from swarmrt.kernels.pinned import pin
from swarmrt.library.tables import Timing
from swarmrt.protocol.clock import INSTANT_S, LEAD_S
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

# A plan that does not leave from the one being flown is refused.
_MAX_JUMP_M = 0.02
# So is one that starts further from its due time than the rounding of a large clock explains.
_ON_TIME_S = 1e-4


class _Held(NamedTuple):
    plans: Array  # (N, 2) PLAN: the previous one, and the latest
    knots: Array  # (N, 2, 2, STRETCHES + 1)
    is_new: Array  # (N,): set at each commit, for whoever wants to clear it


class Plans:
    def __init__(self, timing: Timing, starts: Array) -> None:
        plans = np.zeros((len(starts), 2), PLAN)
        for drone, start in enumerate(starts):
            plans[drone] = hover_at(start, -1.0)
        knots = np.zeros((len(starts), 2, 2, STRETCHES + 1), np.float32)
        self.latest, self.is_new = plans[:, 1], np.zeros(len(starts), bool)
        self._timing, self._held = timing, pin(_Held(plans, knots, self.is_new))

    def accept(self, drone: int, plan: Array, now_s: float, skew_s: float) -> bool:
        """Take a plan if it is valid, on time, and leaves from the one being flown."""
        return _accept(self._timing, self._held, drone, plan, now_s, skew_s)

    def accept_all(
        self, commands: Array, is_taken: Array, now_s: float, skews_s: Array, yaws: Array
    ) -> None:
        _accept_all(self._timing, self._held, commands, is_taken, now_s, skews_s, yaws)

    def look_ahead(self, now_s: float, step_s: float, course: Array) -> None:
        """Fill `course` (N, K, 6) with positions and velocities, `step_s` apart."""
        _look_ahead(self._timing, self._held, now_s, step_s, course)


@kernel
def _look_ahead(timing: Timing, held: _Held, now_s: float, step_s: float, course: Array) -> None:
    for drone in range(len(course)):
        _sample(timing, held, drone, now_s, step_s, course[drone])


@kernel
def _sample(
    timing: Timing, held: _Held, drone: int, first_s: float, step_s: float, out: Array
) -> None:
    slot, stretch = 0, 0
    for step in range(len(out)):
        at_s = first_s + step * step_s
        if slot == 0 and at_s >= held.plans[drone, 1]["start_s"]:
            slot, stretch = 1, 0
        plan = held.plans[drone, slot]
        curvature, elapsed_s = timing.curvature[plan["arc"]], at_s - plan["start_s"]
        flown, speed, stretch = advance(held.knots[drone, slot], plan["length"], elapsed_s, stretch)
        cosine, sine = turn_after(curvature, flown)
        position = place_on(plan, curvature, flown)
        for axis in range(3):
            out[step, axis] = position[axis]
            out[step, 3 + axis] = speed * (
                cosine * plan["heading"][axis] + sine * plan["bend"][axis]
            )


@strict_kernel
def _accept_all(
    timing: Timing,
    held: _Held,
    commands: Array,
    is_taken: Array,
    now_s: float,
    skews_s: Array,
    yaws: Array,
) -> None:
    for row in range(len(commands)):
        command, drone = commands[row], commands[row]["drone"]
        if is_taken[row] and command["has_plan"]:
            is_taken[row] = _accept(timing, held, drone, command["plan"][:], now_s, skews_s[drone])
        if is_taken[row]:
            yaws[drone] = command["yaw"]


@strict_kernel
def _accept(
    timing: Timing, held: _Held, drone: int, offered: Array, now_s: float, skew_s: float
) -> bool:
    plan, start_s = offered[0], max(now_s + LEAD_S, 0.0)
    if not (plan_is_valid(timing, plan) and abs(plan["start_s"] - skew_s - start_s) < _ON_TIME_S):
        return False
    expected = np.empty((1, 6))
    _sample(timing, held, drone, start_s, 0.0, expected)
    for axis in range(3):
        if abs(expected[0, axis] - plan["origin"][axis]) > _MAX_JUMP_M:
            return False
    plans, knots = held.plans[drone], held.knots[drone]
    if plans[1]["start_s"] < start_s - INSTANT_S:
        plans[0] = plans[1]
        for knot in range(STRETCHES + 1):
            knots[0, 0, knot], knots[0, 1, knot] = knots[1, 0, knot], knots[1, 1, knot]
    plans[1] = plan
    plans[1]["start_s"] = start_s
    time_plan(timing, plans[1], knots[1])
    held.is_new[drone] = True
    return True
