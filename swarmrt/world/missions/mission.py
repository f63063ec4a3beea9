"""What a kind of mission decides: where each drone goes, and whether it has done its job."""

from typing import Protocol

from swarmrt.kernels.compiled import Array
from swarmrt.scenario.goals import Goal


class Mission(Protocol):
    is_endless: bool  # a drone that reaches its last goal has made a delivery, and gets more

    def goals_for(self, drone: int, goals: Array, tick: int) -> list[Goal]:
        """A drone's next goals, in order, or none. `goals` (N, 3) are all the present ones."""

    def complete(self, drone: int, tick: int) -> float:
        """A drone has reached the last of them. Return the seconds that it took."""

    def arrived(self, is_there: Array, tick: int) -> Array:
        """Who would count as arrived if the run ended, given who is at its last goal."""
