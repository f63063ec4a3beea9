"""A drone's side of the slot that it shares with a world on the same machine."""

import os
from typing import Any

from swarmrt.protocol.slots import COMMAND, FRAME, SLOT, map_board


def _word(*path: tuple[Any, str]) -> int:
    return int(sum(kind.fields[name][1] for kind, name in path)) // 8


_TICK, _RELEASED = _word((SLOT, "frame"), (FRAME, "tick")), _word((SLOT, "released"))
_REPLAN, _RADIO, _DROPPED = (_word((COMMAND, name)) for name in ("replan_s", "radio_s", "dropped"))


class Slot:
    """Only this drone's own is mapped. Its words are read directly, which is quicker than NumPy."""

    def __init__(self, path: str, seat: int) -> None:
        descriptor = os.open(path, os.O_RDWR)
        try:
            self.board = map_board(descriptor, seat, 1)
        finally:
            os.close(descriptor)
        memory = self.board.slots.view("u1").data
        self._integers, self._floats = memory.cast("q"), memory.cast("d")

    @property
    def tick(self) -> int:
        """Of its frame."""
        return self._integers[_TICK]

    def finish(self, replan_s: float, radio_s: float, dropped: int) -> None:
        self._floats[_REPLAN], self._floats[_RADIO] = replan_s, radio_s
        self._integers[_DROPPED] += dropped

    def release(self, tick: int) -> None:
        self._integers[_RELEASED] = tick
