"""The world's side of the slots that it shares with the drones on its own machine."""

import os
import weakref

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.slots import NO_TICK, SLOT, Board, commands_of, map_board
from swarmrt.runtime.processes.linux import new_memory_file
from swarmrt.runtime.processes.orders import OVERDUE
from swarmrt.world.simulation import Simulation

# Nothing wakes the world when a command is written. It looks again after this long for each drone
# that it waits for, within these limits.
_NAP_S_A_DRONE, _SHORTEST_NAP_S, _LONGEST_NAP_S = 3e-5, 1e-4, 2e-3


class Noticeboard:
    def __init__(self, world: Simulation) -> None:
        self._world, count, descriptor = world, len(world.ids), new_memory_file("swarmrt-slots")
        weakref.finalize(self, os.close, descriptor)
        os.ftruncate(descriptor, count * SLOT.itemsize)
        self.path, self._board = (
            f"/proc/{os.getpid()}/fd/{descriptor}",
            map_board(descriptor, 0, count),
        )
        self._board.slots["frame"]["tick"] = self._board.slots["released"] = NO_TICK
        self.is_mapped = np.zeros(count, bool)  # by the drone's present process
        self._is_out = np.zeros(count, bool)  # its frame has yet to be released
        self.take_commands()  # which loads its kernel

    def post(self, drones: list[int]) -> tuple[set[int], dict[int, Frame]]:
        """Return the drones whose frames it wrote, and the frames that did not fit their slots."""
        seats = np.array(drones, np.int32)
        seats = seats[self.is_mapped[seats] & ~self._is_out[seats]]
        too_large = self._world.frames.post(self._board, seats)
        self._is_out[seats] = True
        self._is_out[list(too_large)] = False
        return set(seats.tolist()) - too_large.keys(), too_large

    def unanswered(self) -> set[int]:
        """The drones whose processes have a frame in their slots."""
        return set(np.flatnonzero(self._is_out & self.is_mapped).tolist())

    def mark_overdue(self) -> None:
        """Tell the drones that have yet to answer that it is too late to begin.

        If this overwrites a release, that drone releases its slot again at its next wake.
        """
        released = self._board.slots["released"]
        released[self._is_out & (released != self._board.slots["frame"]["tick"])] = OVERDUE

    def take_commands(self) -> Array:
        """The COMMAND records that have been written since the last call."""
        return commands_of(self._board, _answered(self._board, self._is_out))


def nap_s(awaited: int) -> float:
    return min(max(awaited * _NAP_S_A_DRONE, _SHORTEST_NAP_S), _LONGEST_NAP_S)


@kernel
def _answered(board: Board, is_out: Array) -> Array:
    """A frame that is overdue, or was for an earlier process, is released without an answer."""
    seats, count = np.empty(len(is_out), np.int32), 0
    for seat in range(len(is_out)):
        slot = board.slots[seat]
        if is_out[seat] and slot["released"] == slot["frame"]["tick"]:
            is_out[seat], seats[count] = False, seat
            count += slot["command"]["tick"] == slot["frame"]["tick"]
    return seats[:count]
