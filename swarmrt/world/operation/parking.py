"""Sends drones to places on the ground, and lands those whose batteries are running out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.missions.missions import Missions
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.stands import Stands


class Telemetry(NamedTuple):
    """What an operator knows of each drone."""

    positions: Array
    is_resting: Array
    is_down: Array  # its process does not run


class Parking:
    def __init__(
        self, resolved: Resolved, missions: Missions, batteries: Batteries, log: Callable[..., None]
    ) -> None:
        self._missions, self._batteries, self._log = missions, batteries, log
        self.goals = missions.goals
        self.stands = Stands(resolved.local_obstacles, resolved.local_pads, resolved.settings)

    def send(self, drone: int, place: Array) -> None:
        self._missions.send(drone, Goal(place.tolist(), lands=True))

    def park(self, drone: int, pad: int | None, seen: Telemetry, elsewhere: bool = False) -> None:
        """Beside a pad, or where the drone is. With no room on the ground, it hovers."""
        is_other = np.arange(len(self.goals)) != drone
        is_standing = is_other & (seen.is_resting | seen.is_down)
        taken = np.concatenate([self.goals[is_other | elsewhere], seen.positions[is_standing]])
        position = seen.positions[drone]
        stand = None if pad is None else self.stands.beside(pad, taken)
        stand = self.stands.below(position, taken) if stand is None else stand
        if stand is None:
            aside = position + self.stands.apart_m * np.array([0, 0, 1 + drone % 3])
            self._missions.send(drone, Goal(aside.tolist()))
        else:
            self.send(drone, stand)

    def call_off(self, drones: int | Array) -> None:
        self._batteries.grounded[drones] = self._missions.is_called_off[drones] = True

    def ground(self, drone: int, seen: Telemetry, why: str) -> None:
        """Take a drone out of service."""
        self.call_off(drone)
        position = seen.positions[drone]
        if not seen.is_resting[drone]:
            self.park(drone, None, seen)
        elif math.dist(position, self.goals[drone]) > self.stands.apart_m / 4:
            self.send(drone, position)
        self._log("grounded", [drone], why=why, goal=self._missions.goal_of(drone))

    def land_the_flat(self, seen: Telemetry) -> None:
        must = self._batteries.must_land(seen.positions, self.goals, self._missions.lands)
        for drone in np.flatnonzero(must & ~seen.is_resting & ~seen.is_down).tolist():
            self.ground(drone, seen, "its battery is too low to fly on")
