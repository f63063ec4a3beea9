"""What drones tell each other of the bodies that send no beacons.

A moving obstacle may come out from behind a tree too late for anyone who has not heard of it, and a
camera that restarts has forgotten where silent drones rest. Each beacon tells of one body in its
payload, unless a user's planner has put something there.
"""

import numpy as np

from swarmrt.kernels.compiled import kernel, strict_kernel
from swarmrt.perception.own_clock import own_time_s
from swarmrt.perception.peers import Roll
from swarmrt.perception.strangers import (
    LONGEST_COAST_S,
    Strangers,
    add_stranger,
    expected,
    is_steady,
    nearest_to,
)
from swarmrt.protocol.clock import CYCLE_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.records import MAX_COORDINATE_M, NO_TIME, Beacon
from swarmrt.safety.belief import Drone

# The payload is eight floats: a place, a velocity, and these. A radius of 0 is no news.
_RADIUS, _AGE = 6, 7


@kernel
def tell(strangers: Strangers, drone: Drone, tick: int, beacon: Beacon) -> None:
    """Only of what it has seen itself, so that no rumour goes round, and that keeps its course."""
    news, count = beacon["payload"][:].view(np.float32), strangers.used[0]
    news[:] = 0
    for turn in range(count):
        one = strangers.rows[(tick // TICKS_PER_CYCLE + turn) % count]
        age_s = own_time_s(tick) - one["seen_s"]
        rests = one["seen_s"] > one["moved_s"] + drone["turn_s"] + CYCLE_S
        if (
            (rests or is_steady(drone, one))
            and age_s >= 0
            and not (one["is_hearsay"] or one["seen_empty"])
        ):
            for axis in range(3):
                news[axis], news[3 + axis] = one["place"][axis], one["velocity"][axis]
            news[_RADIUS], news[_AGE] = one["radius_m"], age_s
            return


@strict_kernel
def hear_of_strangers(strangers: Strangers, drone: Drone, roll: Roll, at: Point, tick: int) -> None:
    """From the beacons that are new. What the drone knows already, or is itself, is no news."""
    for row in range(roll.link[0]["rows"]):
        beacon = roll.beacons[row]
        news = beacon["payload"][:].view(np.float32)
        is_sound = 0 < news[_RADIUS] < drone["sensor_range_m"] and 0 <= news[_AGE] < LONGEST_COAST_S
        for value in news:
            is_sound &= abs(value) <= MAX_COORDINATE_M
        if beacon["payload_size"] or not is_sound or strangers.used[0] == len(strangers.rows):
            continue
        seen_s, now_s = own_time_s(roll.heard[row]) - news[_AGE], own_time_s(tick)
        place, velocity, radius_m = point_of(news), point_of(news[3:]), np.float64(news[_RADIUS])
        one = add_stranger(strangers, drone, place, velocity, radius_m, seen_s, at)
        one["moved_s"] = -NO_TIME
        one["is_hearsay"], one["coasts_s"] = True, LONGEST_COAST_S * (one["coasts_s"] > 0)
        place, news[_RADIUS] = expected(one, now_s), 0  # it is read once
        strangers.used[0] -= 1
        is_self = one["may_be_drone"] and distance(place, at) < drone["separation_m"]
        strangers.used[0] += not is_self and nearest_to(strangers, place, now_s) > 2 * radius_m
