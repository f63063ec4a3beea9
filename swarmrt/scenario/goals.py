"""A scenario's goals as they are flown, in our world or on board."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.scenario.schema import Drone


class Goal(NamedTuple):
    place: Sequence[float]  # in the flight's coordinates
    tolerance_m: float = ARRIVAL_M
    dwell_s: float = 0.0
    lands: bool = False

    @property
    def is_a_stop(self) -> bool:
        return self.lands or self.dwell_s > 0


def goals_of(drones: list[Drone], resolved: Resolved) -> list[list[Goal]]:
    places = np.reshape([place for drone in drones for place in drone.waypoints], (-1, 3))
    lands = iter(rests(resolved.obstacles, places, resolved.scenario.vehicle.radius).tolist())
    local = iter((places - resolved.origin).tolist())
    return [
        [
            Goal(next(local), tolerance_m, dwell_s, next(lands))
            for _, tolerance_m, dwell_s in zip(
                drone.waypoints,
                [*drone.tolerances_m, ARRIVAL_M],
                [*drone.dwells_s, 0],
                strict=False,
            )
        ]
        for drone in drones
    ]
