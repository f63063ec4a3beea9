"""The common wake of a drone with a slot: kernels take its batch, and send its beacon."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from swarmrt.kernels.compiled import Array, Record, kernel, strict_kernel
from swarmrt.kernels.direct import direct
from swarmrt.kernels.memory import record
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.system import WOULD_BLOCK, monotonic_s, send
from swarmrt.network.stream import BODY_AT, IS_COMMAND, Stream, fetch_frame, new_stream
from swarmrt.network.zmtp import framed
from swarmrt.perception.believe import Senses, listen
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.slots import NO_TICK, Board, new_board
from swarmrt.protocol.wire import BATCH_HEADER_BYTES, read_batch_header

# `tick` is that of the last frame taken, and `dropped` counts the messages since the last answer.
LOG = record("began_s beacon_sent_s radio_s", "tick beacon_tick dropped")
UNFINISHED, UNUSUAL, HEARD = range(3)


class Wake(NamedTuple):
    senses: Senses
    log: Array  # (1,)
    message: Array  # the pilot's last beacon, after its token
    outbox: Array  # the same, after the header of a frame
    scratch: Array


def new_wake(pilot: Pilot) -> Wake:
    log, outbox = np.zeros(1, LOG), np.frombuffer(bytearray(framed(pilot.message)), np.uint8)
    log["tick"] = log["beacon_tick"] = NO_TICK
    message = np.frombuffer(pilot.message, np.uint8)
    return pin(Wake(pilot.senses, log, message, outbox, np.zeros(2, np.int64)))


def warm_up_wake(pilot: Pilot) -> None:
    wake, board, stream = new_wake(pilot), new_board(1), new_stream()
    fetch_frame(stream)
    take_batch(wake, board, stream)
    reply(wake, board, stream)


@direct
@strict_kernel
def take_batch(wake: Wake, board: Board, downlink: Stream) -> int:
    """Have the pilot listen, if the one message that has come is the batch that its frame awaits.

    Anything UNUSUAL is left in the stream.
    """
    size, state, log = fetch_frame(downlink), downlink.state[0], wake.log[0]
    if size == WOULD_BLOCK:
        return UNFINISHED
    if size < 0 or state["flags"] & IS_COMMAND or state["end"] > BODY_AT + size:
        return UNUSUAL
    message = downlink.inbox[BODY_AT : BODY_AT + size]
    is_sound, tick, echo_tick, held_s = read_batch_header(message)
    frame_tick = board.slots[0]["frame"]["tick"]
    if not (is_sound and log["tick"] < frame_tick <= tick):
        return UNUSUAL
    state["start"], log["tick"] = BODY_AT + size, frame_tick
    log["began_s"] = monotonic_s(wake.scratch)
    note_echo(log, echo_tick, log["began_s"] - held_s)
    beacons = message[BATCH_HEADER_BYTES:].view(BEACON)
    listen(wake.senses, board, 0, beacons, tick, echo_tick, True)
    return HEARD


@direct
@kernel
def reply(wake: Wake, board: Board, uplink: Stream) -> bool:
    """Send the beacon, and then release the command. Return whether the uplink is still whole."""
    log, slot, outbox, state = wake.log[0], board.slots[0], wake.outbox, uplink.state[0]
    now_s, command = monotonic_s(wake.scratch), slot["command"]
    command["replan_s"], command["radio_s"] = now_s - log["began_s"], log["radio_s"]
    command["dropped"] += log["dropped"]
    note_beacon(log, now_s)
    body = outbox[len(outbox) - len(wake.message) :]
    for at in range(len(body)):
        body[at] = wake.message[at]
    sent = send(state["descriptor"], outbox) if state["is_ready"] else WOULD_BLOCK
    slot["released"] = log["tick"]
    return sent in (WOULD_BLOCK, len(outbox))


@register_jitable  # type: ignore[untyped-decorator]
def note_echo(log: Record, echo_tick: int, back_s: float) -> None:
    """`back_s` is when the echo would have come, had the broker not held it."""
    if echo_tick == log["beacon_tick"]:
        log["radio_s"] = max(back_s - log["beacon_sent_s"], 0.0)


@register_jitable  # type: ignore[untyped-decorator]
def note_beacon(log: Record, now_s: float) -> None:
    log["beacon_tick"], log["beacon_sent_s"] = log["tick"], now_s
    log["radio_s"], log["dropped"] = 0.0, 0
