"""What a kind of mission decides: where each drone goes, and whether it has done its job."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import ARRIVAL_M


class Goal(NamedTuple):
    place: Sequence[float]  # in the flight's coordinates
    tolerance_m: float = ARRIVAL_M
    dwell_s: float = 0.0
    lands: bool = False

    @property
    def is_a_stop(self) -> bool:
        return self.lands or self.dwell_s > 0


class Mission(Protocol):
    is_endless: bool  # a drone that reaches its last goal has made a delivery, and gets more

    def goals_for(self, drone: int, goals: Array, tick: int) -> list[Goal]:
        """A drone's next goals, in order, or none. `goals` (N, 3) are all the present ones."""

    def complete(self, drone: int, tick: int) -> float:
        """A drone has reached the last of them. Return the seconds that it took."""

    def arrived(self, is_there: Array, tick: int) -> Array:
        """Who would count as arrived if the run ended, given who is at its last goal."""
