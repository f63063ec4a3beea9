"""The mission of a scenario that lists each drone's goals."""

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.scenario.schema import Drone
from swarmrt.world.missions.mission import Goals


class Waypoints:
    is_endless = False

    def __init__(self, drones: list[Drone]) -> None:
        self._drones = drones

    def goals_for(self, drone: int, goals: Array, tick: int) -> Goals:
        return self._drones[drone].waypoints

    def complete(self, drone: int, tick: int) -> float:
        return tick / TICKS_PER_S

    def arrived(self, is_there: Array, tick: int) -> Array:
        return is_there
