"""The bookkeeping of a drone's wake. It is compiled, since Python is slow with cold caches."""

from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, strict_kernel
from swarmrt.kernels.direct import direct
from swarmrt.kernels.memory import zeros
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.perception.believe import Senses, listen
from swarmrt.perception.peers import NEVER_HEARD
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.slots import NO_TICK, Board, new_board
from swarmrt.protocol.wire import BATCH_HEADER_BYTES, read_batch_header
from swarmrt.runtime.processes.orders import OVERDUE

# A batch has two beacons of each neighbour on average, at most. Delays can bunch them.
_BEACONS_A_DRONE, _BEACONS_BESIDES = 4, 256


class Log(TypedDict):
    began_s: float
    beacon_sent_s: float
    radio_s: float
    answered_tick: int  # of the last frame that was answered
    message_tick: int  # of the last that came as a message
    batch_tick: int
    echo_tick: int
    batch_bytes: int
    dropped: int  # the bad messages since the last answer


class Wake(NamedTuple):
    senses: Senses
    board: Board  # the drone's slot
    log: Rows[Log]
    inbox: Array  # uint8: it starts with the last batch, unless `batch_bytes` is 0


def new_wake(pilot: Pilot, board: Board | None) -> Wake:
    """Without a board it gets a slot that stays empty."""
    board, log = board or new_board(1), new_rows(Log)
    log["answered_tick"] = log["message_tick"] = log["batch_tick"] = NO_TICK
    slot = board.slots[0]
    slot["released"] = slot["frame"]["tick"]  # whatever is in it was for an earlier process
    beacons = _BEACONS_A_DRONE * int(pilot.senses.belief.drone[0]["drones"]) + _BEACONS_BESIDES
    return pin(Wake(pilot.senses, board, log, zeros(beacons * BEACON.itemsize, np.uint8)))


def warm_up_wake(pilot: Pilot) -> None:
    wake = new_wake(pilot, None)
    take_batch(wake, 0, 0.0)
    open_tick(wake)
    listen_to_inbox(wake, 0.0)
    release_slot(wake, 0.0)
    note_answer(wake, 0, 0.0)


@direct
@kernel
def open_tick(wake: Wake) -> int:
    """That of the frame that awaits an answer, or NO_TICK. It hands an overdue one back."""
    log, slot = wake.log[0], wake.board.slots[0]
    if slot["released"] == OVERDUE:
        slot["released"] = slot["frame"]["tick"]
    if log["message_tick"] > log["answered_tick"]:
        return int(log["message_tick"])
    return NO_TICK if slot["released"] == slot["frame"]["tick"] else int(slot["frame"]["tick"])


@direct
@strict_kernel
def take_batch(wake: Wake, size: int, now_s: float) -> bool:
    """Check the message in the inbox. Return whether it is the batch that a frame waits for."""
    log = wake.log[0]
    is_sound, tick, echo_tick, held_s = read_batch_header(wake.inbox[:size])
    if not is_sound or size > len(wake.inbox):
        log["dropped"] += 1
        return False
    log["batch_bytes"], log["batch_tick"], log["echo_tick"] = size, tick, echo_tick
    if echo_tick == log["answered_tick"]:
        log["radio_s"] = max(now_s - held_s - log["beacon_sent_s"], 0.0)
    return bool(NO_TICK < open_tick(wake) <= tick)


@direct
@kernel
def listen_to_inbox(wake: Wake, now_s: float) -> None:
    """Begin the cycle of the frame in the slot, with its last batch or with none."""
    log, tick, echo_tick = wake.log[0], NEVER_HEARD, NEVER_HEARD
    if log["batch_bytes"]:
        tick, echo_tick = log["batch_tick"], log["echo_tick"]
    beacons = wake.inbox[BATCH_HEADER_BYTES : log["batch_bytes"]].view(BEACON)
    listen(wake.senses, wake.board, 0, beacons, tick, echo_tick, True)
    log["began_s"], log["batch_bytes"] = now_s, 0


@direct
@kernel
def release_slot(wake: Wake, now_s: float) -> None:
    """Complete the command, and hand the slot back to the world."""
    log, slot = wake.log[0], wake.board.slots[0]
    command, tick = slot["command"], slot["frame"]["tick"]
    command["replan_s"], command["radio_s"] = now_s - log["began_s"], log["radio_s"]
    command["dropped"] += log["dropped"]
    note_answer(wake, tick, now_s)
    slot["released"] = tick


@direct
@kernel
def note_answer(wake: Wake, tick: int, now_s: float) -> None:
    log = wake.log[0]
    log["answered_tick"], log["beacon_sent_s"] = tick, now_s
    log["radio_s"], log["dropped"] = 0.0, 0
