"""How far a plan can be followed by rotors, which only push, and only so far off the vertical.

A plan that dives, or brakes in a climb, may ask for more than that though it keeps to `max_accel`.
"""

import math

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.tables import Timing
from swarmrt.protocol.clock import LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import SPEED, STRETCHES, TIME, distance, state_at, turn_after
from swarmrt.protocol.records import Plan
from swarmrt.protocol.settings import GRAVITY
from swarmrt.safety.belief import Drone

SWING_S = 2 * LEAD_S


@kernel
def followed_length(
    drone: Drone, plan: Plan, curvature: float, knots: Array, allowed_m: float
) -> float:
    """How far it goes before what the rotors lack would have taken the drone so far off it."""
    length, most = plan["length"], drone["max_accel"] + drone["drag_per_s"] * drone["max_speed"]
    if drone["max_tilt"] >= math.pi or most <= GRAVITY - drone["least_lift"]:
        return float(length)
    lag_speed = lag_m = 0.0
    for stretch in range(STRETCHES):
        before, after = knots[SPEED, stretch], knots[SPEED, stretch + 1]
        step_s, speed = knots[TIME, stretch + 1] - knots[TIME, stretch], (before + after) / 2
        along = (after - before) / max(step_s, 1e-9) + drone["drag_per_s"] * speed
        across, flown = curvature * speed * speed, length * stretch / STRETCHES
        cosine, sine = turn_after(curvature, flown)
        ahead, aside = along * cosine - across * sine, along * sine + across * cosine
        x = ahead * plan["heading"][0] + aside * plan["bend"][0]
        y = ahead * plan["heading"][1] + aside * plan["bend"][1]
        z = ahead * plan["heading"][2] + aside * plan["bend"][2] + GRAVITY
        lift = max(z, drone["least_lift"])
        lacking = max(
            math.hypot(x, y) - lift * math.tan(drone["max_tilt"]), lift - z if z < lift else -z
        )
        lag_speed = max(lag_speed + lacking * step_s, 0.0)
        lag_m += lag_speed * step_s
        if lag_m > allowed_m:
            return float(flown)
    return float(length)


@kernel
def may_swing_too_far(drone: Drone) -> bool:
    return bool(
        drone["max_tilt"] < math.pi
        and drone["max_accel"] > GRAVITY * math.sin(drone["max_tilt"] / 2)
    )


@kernel
def thrust_during(timing: Timing, plan: Plan, from_s: float) -> Point:
    """The mean, over the time for which the autopilot smooths a change of plan."""
    before, after = state_at(timing, plan, from_s)[1], state_at(timing, plan, from_s + SWING_S)[1]
    x, y, z = after[0] - before[0], after[1] - before[1], after[2] - before[2]
    return x / SWING_S, y / SWING_S, z / SWING_S + GRAVITY


@kernel
def can_swing(drone: Drone, timing: Timing, before: Point, plan: Plan) -> bool:
    """Whether a plan begins by turning the thrust no further than from a hover to the most tilt."""
    x, y, z = after = thrust_during(timing, plan, plan["start_s"])
    sizes = distance(before, (0.0, 0.0, 0.0)) * distance(after, (0.0, 0.0, 0.0))
    return bool(
        x * before[0] + y * before[1] + z * before[2] >= sizes * math.cos(drone["max_tilt"])
    )
