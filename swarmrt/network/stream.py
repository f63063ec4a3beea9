"""Cuts what comes over a ZMTP connection into frames. Kernels do it, so a wake needs no Python."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, whole
from swarmrt.kernels.direct import direct
from swarmrt.kernels.memory import record, zeros
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.system import BROKEN, WOULD_BLOCK, big_endian, receive

GREETING_BYTES, IS_LONG, IS_COMMAND = 64, 2, 4
_SHORT_HEADER_BYTES, _LONG_HEADER_BYTES = 2, 9
# A frame's body is handed out from here, where it is aligned. Most are long, and arrive in place.
BODY_AT = 16
_FIRST_AT = BODY_AT - _LONG_HEADER_BYTES
_FIRST_INBOX_BYTES = 256 * 1024
NO_SOCKET, OUT_OF_ROOM = -1, -3
# What has come and is not yet taken lies from `start` to `end`. `flags` are its first frame's.
_STATE = record(integers="descriptor is_greeted is_ready start end flags")


class Stream(NamedTuple):
    state: Array  # (1,)
    inbox: Array  # uint8


def new_stream() -> Stream:
    stream = pin(Stream(np.zeros(1, _STATE), zeros(_FIRST_INBOX_BYTES, np.uint8)))
    restart(stream, NO_SOCKET)
    return stream


def restart(stream: Stream, descriptor: int) -> None:
    stream.state[0] = descriptor, False, False, _FIRST_AT, _FIRST_AT, 0


def grown(stream: Stream) -> Stream:
    inbox = zeros(2 * len(stream.inbox), np.uint8)
    inbox[: len(stream.inbox)] = stream.inbox
    return pin(Stream(stream.state, inbox))


@direct
@kernel
def fetch_frame(stream: Stream) -> int:
    """Return the size of the next frame's body, or else WOULD_BLOCK, BROKEN or OUT_OF_ROOM.

    That frame stays the next until the caller sets `start` to its end.
    """
    state, size = stream.state[0], _whole_frame(stream)
    while size == WOULD_BLOCK and state["descriptor"] != NO_SOCKET:
        _move_to(stream, _FIRST_AT)
        if 2 * state["end"] > len(stream.inbox):
            return OUT_OF_ROOM
        # The last bytes stay free, since aligning a frame may move all of them up.
        more = receive(state["descriptor"], stream.inbox[state["end"] : -BODY_AT])
        if more < 0:
            return more
        state["end"] += more
        size = _whole_frame(stream)
    return size


@kernel
def _whole_frame(stream: Stream) -> int:
    state, inbox = stream.state[0], stream.inbox
    if not state["is_greeted"] and state["end"] - state["start"] >= GREETING_BYTES:
        state["start"], state["is_greeted"] = state["start"] + GREETING_BYTES, True
    start, flags = state["start"], inbox[state["start"]]
    header = _LONG_HEADER_BYTES if flags & IS_LONG else _SHORT_HEADER_BYTES
    if not state["is_greeted"] or state["end"] - start < header:
        return WOULD_BLOCK
    size = big_endian(inbox, start + 1, 8) if flags & IS_LONG else whole(inbox[start + 1])
    if size < 0:
        return BROKEN
    if state["end"] - start - header < size:
        return WOULD_BLOCK
    _move_to(stream, BODY_AT - header)
    state["flags"] = flags
    return size


@kernel
def _move_to(stream: Stream, start: int) -> None:
    state, inbox = stream.state[0], stream.inbox
    count, shift = state["end"] - state["start"], start - state["start"]
    for step in range(count if shift else 0):
        at = start + (step if shift < 0 else count - 1 - step)
        inbox[at] = inbox[at - shift]
    state["start"], state["end"] = start, start + count
