"""The mission of a scenario that lists each drone's goals."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.scenario.schema import Drone
from swarmrt.world.missions.mission import Goal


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


class Waypoints:
    is_endless = False

    def __init__(self, resolved: Resolved) -> None:
        self._goals = goals_of(resolved.scenario.drones, resolved)

    def goals_for(self, drone: int, goals: Array, tick: int) -> list[Goal]:
        return self._goals[drone]

    def complete(self, drone: int, tick: int) -> float:
        return tick / TICKS_PER_S

    def arrived(self, is_there: Array, tick: int) -> Array:
        return is_there
