"""Turns a plan record into motion. The pilot, its neighbours and the autopilot all use this."""

import math
from collections.abc import Sequence

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel, whole
from swarmrt.library.arcs import Real, point_at_reach, reach_of
from swarmrt.library.tables import Timing
from swarmrt.protocol.clock import MAX_CLOCK_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import MAX_COORDINATE_M, PLAN, Plan

# A plan's acceleration is constant on each of this many equal stretches.
STRETCHES = 64
TIME, SPEED = 0, 1
_LEAST_SPEED_CAP = 1e-3
# A plan's origin, heading, end, start speed, length and speed cap.
State = tuple[Point, Point, Point, float, float, float]


def new_plan() -> Array:
    """An array of one zeroed record. np.zeros takes a slow way for records."""
    return np.frombuffer(bytearray(PLAN.itemsize), PLAN)


def hover_at(position: Sequence[float] | Array, start_s: float) -> Array:
    """Return a plan, as an array of one record, that stays where it is."""
    plan = new_plan()
    plan[0] = (start_s, position, (1, 0, 0), (0, 1, 0), 0, 0, 0, 1)
    return plan


def delayed(plan: Array, by_s: float) -> Array:
    """The same plan by a clock that is `by_s` ahead."""
    if not by_s:
        return plan
    shifted = np.frombuffer(bytearray(plan.tobytes()), PLAN)
    shifted["start_s"] += by_s
    return shifted


def straight_on(position: Point, velocity: Point, start_s: float, timing: Timing) -> Array:
    """A plan that keeps a velocity for as long as it can. Arc 0 is the straight one."""
    speed = math.hypot(*velocity)
    if speed < _LEAST_SPEED_CAP:
        return hover_at(position, start_s)
    x, y, z = (part / speed for part in velocity)
    level = math.hypot(x, y)
    bend = (-y / level, x / level, 0.0) if level else (0.0, 1.0, 0.0)
    top_speed, plan = timing.speed_step * (timing.profile.shape[1] - 1), new_plan()
    speed = min(speed, top_speed)
    length = timing.length[0] * speed / top_speed
    plan[0] = (start_s, position, (x, y, z), bend, 0, speed, length, speed)
    return plan


def straight_between(start: Point, end: Point) -> Array:
    """A plan from rest. It may be longer than the library's, so it is only for measuring."""
    plan, length = hover_at(start, 0.0), math.dist(start, end)
    if length:
        plan["heading"], plan["length"] = np.subtract(end, start) / length, length
    return plan


@kernel
def new_knots() -> Array:
    return np.empty((2, STRETCHES + 1), np.float32)


@kernel
def _speed_row(timing: Timing, speed: float) -> int:
    """The higher of the two tabulated start speeds that enclose `speed`."""
    return min(max(math.ceil(speed / timing.speed_step - 1e-4), 0), timing.profile.shape[1] - 1)


@kernel
def stopping_length(timing: Timing, arc: int, speed: float) -> float:
    """The shortest stop on an arc; longer than the arc if it cannot be flown from this speed."""
    if _speed_row(timing, speed) >= timing.feasible[arc]:
        return 1e9
    braking, points = timing.braking[arc], timing.braking.shape[1]
    wanted = min(speed * speed, braking[points - 1] * (1 - 1e-6))
    point, last = 1, points - 1
    while point < last:  # by halves, since the curve never falls
        middle = (point + last) // 2
        point, last = (middle + 1, last) if braking[middle] < wanted else (point, middle)
    share = (wanted - braking[point - 1]) / max(braking[point] - braking[point - 1], 1e-12)
    return float((point - 1 + max(share, 0.0)) * timing.length[arc] / (points - 1))


@kernel
def _lookup(row: Array, place: Real) -> Real:
    below = np.uint32(min(place, np.float32(len(row) - 2)))
    return row[below] + (row[below + np.uint32(1)] - row[below]) * (place - np.float32(below))


@kernel
def fill_knots(
    timing: Timing, arc: int, speed: float, length: float, cap: float, knots: Array
) -> None:
    """Write the time and speed at the end of each stretch.

    The limits are convex in squared speed, so a blend of toppra's profiles for the two enclosing
    start speeds keeps them, and starts at exactly this speed. So does the lower of that and the
    braking curve, which is how a plan stops early.
    """
    if length <= 0:
        knots[:] = 0
        return
    high = min(_speed_row(timing, speed), timing.feasible[arc] - 1)
    slower, faster = timing.profile[arc, max(high - 1, 0)], timing.profile[arc, high]
    braking = timing.braking[arc]
    blend = np.float32(min((speed * speed - slower[0]) / max(faster[0] - slower[0], 1e-9), 1.0))
    per_metre = (len(braking) - 1) / timing.length[arc]
    step = np.float32(length / STRETCHES * per_metre)
    slowing = np.float32(stopping_length(timing, arc, speed) * per_metre if speed > cap else 0.0)
    for knot in range(1, STRETCHES):
        place = np.float32(knot) * step
        square = _lookup(slower, place)
        square += blend * (_lookup(faster, place) - square)
        ceiling = np.float32(cap * cap)
        if place < slowing:
            ceiling = max(ceiling, _lookup(braking, slowing - place))
        stoppable = _lookup(braking, np.float32(STRETCHES - knot) * step)
        knots[SPEED, knot] = min(square, ceiling, stoppable)
    for knot in range(1, STRETCHES):
        knots[SPEED, knot] = np.sqrt(max(knots[SPEED, knot], np.float32(1e-12)))
    knots[TIME, 0], knots[SPEED, 0], knots[SPEED, STRETCHES] = 0, speed, 0
    twice_stretch = np.float32(2 * length / STRETCHES)
    for knot in range(STRETCHES):
        knots[TIME, knot + 1] = twice_stretch / (knots[SPEED, knot] + knots[SPEED, knot + 1])
    for knot in range(STRETCHES):
        knots[TIME, knot + 1] += knots[TIME, knot]


@kernel
def time_plan(timing: Timing, plan: Plan, knots: Array) -> None:
    speed, length, cap = float(plan["speed"]), float(plan["length"]), float(plan["speed_cap"])
    fill_knots(
        timing, whole(plan["arc"]), np.float64(speed), np.float64(length), np.float64(cap), knots
    )


@kernel
def advance(
    knots: Array, length: float, elapsed_s: float, stretch: int
) -> tuple[float, float, int]:
    """Return the distance flown, the speed, and the stretch from which to go on searching."""
    if elapsed_s >= knots[TIME, STRETCHES]:
        return length * 1.0, 0.0, stretch
    while knots[TIME, stretch + 1] < elapsed_s:
        stretch += 1
    since = max(elapsed_s - knots[TIME, stretch], 0.0)
    share = since / max(knots[TIME, stretch + 1] - knots[TIME, stretch], 1e-12)
    before = knots[SPEED, stretch]
    speed = before + (knots[SPEED, stretch + 1] - before) * share
    return length * stretch / STRETCHES + 0.5 * (before + speed) * since, speed, stretch


@kernel
def place_on(plan: Plan, curvature: float, flown: float) -> tuple[float, float, float]:
    ahead, aside = point_at_reach(curvature, reach_of(curvature, flown))
    origin, heading, bend = plan["origin"], plan["heading"], plan["bend"]
    return (
        origin[0] + ahead * heading[0] + aside * bend[0],
        origin[1] + ahead * heading[1] + aside * bend[1],
        origin[2] + ahead * heading[2] + aside * bend[2],
    )


@kernel
def turn_after(curvature: float, flown: float) -> tuple[float, float]:
    """The cosine and sine of the angle turned."""
    ahead, aside = point_at_reach(curvature, reach_of(curvature, flown))
    return 1.0 - curvature * aside, curvature * ahead


@kernel
def state_at(timing: Timing, plan: Plan, at_s: float) -> tuple[Point, Point]:
    """The position and the velocity that a plan gives for a time."""
    knots, curvature, heading, bend = (
        new_knots(),
        timing.curvature[plan["arc"]],
        plan["heading"],
        plan["bend"],
    )
    time_plan(timing, plan, knots)
    flown, speed, _ = advance(knots, plan["length"], at_s - plan["start_s"], 0)
    cosine, sine = turn_after(curvature, flown)
    ahead, aside = speed * cosine, speed * sine
    velocity = (
        ahead * heading[0] + aside * bend[0],
        ahead * heading[1] + aside * bend[1],
        ahead * heading[2] + aside * bend[2],
    )
    return place_on(plan, curvature, flown), velocity


@kernel
def sample_plan(
    timing: Timing, plan: Plan, first_s: float, step_s: float, knots: Array, out: Array
) -> int:
    """Fill `out` (3, K) with positions; return the first sample at rest. The last always is."""
    time_plan(timing, plan, knots)
    samples, length = out.shape[1], plan["length"]
    elapsed_s = first_s - plan["start_s"]
    moving = min(max(math.ceil((knots[TIME, STRETCHES] - elapsed_s) / step_s), 0), samples - 1)
    stretch = 0
    for sample in range(moving):
        out[0, sample], _, stretch = advance(knots, length, elapsed_s + sample * step_s, stretch)
    out[0, moving] = length
    curvature = timing.curvature[plan["arc"]]
    origin, heading, bend = plan["origin"], plan["heading"], plan["bend"]
    x, y, z = out[0], out[1], out[2]
    for sample in range(moving + 1):
        x[sample], y[sample] = point_at_reach(curvature, np.float32(reach_of(curvature, x[sample])))
    ox, hx, bx = origin[0], heading[0], bend[0]
    oy, hy, by = origin[1], heading[1], bend[1]
    oz, hz, bz = origin[2], heading[2], bend[2]
    for sample in range(moving + 1):
        ahead, aside = x[sample], y[sample]
        x[sample] = ox + ahead * hx + aside * bx
        y[sample] = oy + ahead * hy + aside * by
        z[sample] = oz + ahead * hz + aside * bz
    for axis in range(3):
        out[axis, moving + 1 :] = out[axis, moving]
    return int(moving)


@kernel
def write_remainder(timing: Timing, plans: Array, at_s: float, out: Array) -> State:
    """Write what is left of a plan at a time. Its start is the state that a new one leaves from."""
    plan, rest = plans[0], out[0]
    knots = new_knots()
    time_plan(timing, plan, knots)
    flown, speed, _ = advance(knots, plan["length"], at_s - plan["start_s"], 0)
    curvature = timing.curvature[plan["arc"]]
    cosine, sine = turn_after(curvature, flown)
    position = place_on(plan, curvature, flown)
    for axis in range(3):
        rest["origin"][axis] = position[axis]
        rest["heading"][axis] = cosine * plan["heading"][axis] + sine * plan["bend"][axis]
        rest["bend"][axis] = cosine * plan["bend"][axis] - sine * plan["heading"][axis]
    rest["start_s"] = max(at_s, plan["start_s"])  # in the countdown, it may not have begun
    rest["arc"], rest["speed_cap"] = plan["arc"], plan["speed_cap"]
    rest["speed"], rest["length"] = speed, max(plan["length"] - flown, 0.0)
    at, to = rest["origin"], rest["heading"]
    origin = (np.float64(at[0]), np.float64(at[1]), np.float64(at[2]))
    heading = (np.float64(to[0]), np.float64(to[1]), np.float64(to[2]))
    end = place_on(rest, curvature, np.float64(rest["length"]))
    return origin, heading, end, rest["speed"], rest["length"], rest["speed_cap"]


class Remainder:
    """What is left of a plan: as a record for kernels, and as plain numbers, which read faster."""

    __slots__ = ("end", "heading", "length", "origin", "plan", "speed", "speed_cap", "state")

    def __init__(self) -> None:
        self.plan = new_plan()

    def take(self, timing: Timing, plans: Array, at_s: float) -> "Remainder":
        self.state = state = write_remainder(timing, plans, at_s, self.plan)
        self.origin, self.heading, self.end, self.speed, self.length, self.speed_cap = state
        return self


def remainder(timing: Timing, plan: Array, at_s: float) -> Array:
    return Remainder().take(timing, plan, at_s).plan


@kernel
def point_along(timing: Timing, plans: Array, flown: float) -> tuple[float, float, float]:
    """The position after a distance, or the end if the plan is shorter."""
    plan = plans[0]
    return place_on(plan, timing.curvature[plan["arc"]], min(flown, plan["length"]))


@strict_kernel
def plan_is_valid(timing: Timing, plan: Plan) -> bool:
    """Whether kernels can safely evaluate a plan. Each test is written so that NaN fails it."""
    if not 0 <= plan["arc"] < len(timing.length):
        return False
    top_speed = 1.001 * timing.speed_step * (timing.profile.shape[1] - 1)
    heading, bend, across = 0.0, 0.0, 0.0
    for axis in range(3):
        if not abs(plan["origin"][axis]) <= MAX_COORDINATE_M:
            return False
        heading += plan["heading"][axis] ** 2
        bend += plan["bend"][axis] ** 2
        across += plan["heading"][axis] * plan["bend"][axis]
    return bool(
        abs(heading - 1) + abs(bend - 1) + abs(across) < 1e-2
        and abs(plan["start_s"]) < MAX_CLOCK_S
        and 0 <= plan["speed"] <= top_speed
        and 0 <= plan["length"] <= 1.001 * timing.length[plan["arc"]]
        and _LEAST_SPEED_CAP <= plan["speed_cap"] <= 1e3
    )


@kernel
def point_of(values: Array) -> Point:
    return np.float64(values[0]), np.float64(values[1]), np.float64(values[2])


@kernel
def distance(first: Point, second: Point) -> float:
    x, y, z = first[0] - second[0], first[1] - second[1], first[2] - second[2]
    return math.sqrt(x * x + y * y + z * z)
