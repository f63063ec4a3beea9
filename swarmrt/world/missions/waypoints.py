"""The mission of a scenario that lists each drone's goals."""

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.scenario.goals import Goal, goals_of
from swarmrt.scenario.resolve import Resolved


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
