"""What one replan is asked for."""

from typing import NamedTuple

from swarmrt.protocol.messages import Point


class Query(NamedTuple):
    origin: Point
    heading: Point
    speed: float
    thrust: Point  # just before; zero if the plan may begin however it has to
    start_s: float
    first_sample: int  # the sample of the tubes at which the plan leaves the committed one
    target: Point
    heights_m: tuple[float, float]  # the lowest and the highest that a path may go
    speed_cap: float
    horizon_m: float  # 0 asks for the shortest stop
    early_stop_weight: float  # how much of its progress a path that is cut short counts for
    is_straight: bool  # then the straight path is the only one, as for a landing
