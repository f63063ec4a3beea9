"""What one replan is asked for."""

from typing import NamedTuple


class Query(NamedTuple):
    start_s: float
    first_sample: int  # the sample of the tracks that falls on `start_s`
    speed: float
    speed_cap: float
    horizon_m: float  # 0 asks for the shortest stop
    target: tuple[float, float, float]
    early_stop_weight: float  # how much of its progress a path that is cut short counts for
    delay_s: float = 0.0  # in the countdown, a plan from rest waits this much longer
