"""A drone's clocks. None of them is shared with another drone.

    Clock     Follows                                      Is used for
    given     whatever the vehicle says; it may be set     plans to and from the autopilot
    own       the count of the vehicle's control steps     everything inside the pilot
    steady    the given one, less its jumps                the times of plans in beacons
    logical   the furthest ahead that has been heard of    the order of announcements

The others are kept as what they are ahead of the own clock.
"""

from typing import TypedDict

import numpy as np

from swarmrt.kernels.compiled import kernel, strict_kernel
from swarmrt.protocol.clock import INSTANT_S, MAX_DRIFT, PAUSE_S, TICKS_PER_S

_EPOCHS = 2**16 - 1


class Clocks(TypedDict):
    given_ahead_s: float
    steady_ahead_s: float
    logical_ahead_ticks: int
    epoch: int
    first_tick: int
    woke_tick: int  # the first tick, or the first after a pause
    tick: int


@kernel
def read_clock(clocks: Clocks, tick: int, given_s: float) -> None:
    ahead_s = given_s - own_time_s(tick)
    if abs(ahead_s) < INSTANT_S:
        ahead_s = 0.0
    gained_s = ahead_s - clocks["given_ahead_s"]
    if not clocks["epoch"] or tick > clocks["tick"] + PAUSE_S * TICKS_PER_S:
        clocks["woke_tick"] = tick
    if not clocks["epoch"]:
        clocks["first_tick"], clocks["epoch"] = tick, tick % _EPOCHS + 1
        clocks["steady_ahead_s"] = ahead_s
        clocks["logical_ahead_ticks"] = np.rint(ahead_s * TICKS_PER_S)
    elif abs(gained_s) > INSTANT_S:
        most_s = MAX_DRIFT * abs(tick - clocks["tick"]) / TICKS_PER_S
        clocks["steady_ahead_s"] += min(max(gained_s, -most_s), most_s)
    clocks["given_ahead_s"], clocks["tick"] = ahead_s, tick


@strict_kernel
def own_time_s(tick: int) -> float:
    """Strict, so that it is to the last bit the time that a frame has in Python."""
    return tick / TICKS_PER_S


@kernel
def stamp_of(clocks: Clocks) -> float:
    return own_time_s(clocks["tick"] + clocks["logical_ahead_ticks"])
