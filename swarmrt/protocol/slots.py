"""A frame and its command as one record, which the world and a drone on its host both map.

Kernels read and write it in place. The world writes a frame, with its tick last. The drone writes
its command, and then that tick as `released`. Only then does the world write another frame. On a
free clock, it may mark the slot as overdue meanwhile.
"""

import mmap
import os
import struct
from copy import deepcopy
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, Vector, dtype_of
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import MAX_WAYPOINTS, NO_WAYPOINTS, Command, Frame
from swarmrt.protocol.plan import delayed
from swarmrt.protocol.records import BODY_COLUMNS, PLAN, Plan

NO_TICK = -(2**31)
MAX_POINTS, MAX_BODIES = 32_768, 1024
_INTEGER_BYTES = 8


class FrameRecord(TypedDict):
    """A `Frame` without its cloud and bodies, of which it has the counts."""

    time_s: float
    yaw: float
    strayed_m: float
    noise_m: float
    tick: int
    blind: int
    landed: int
    lands: int
    goes_on: int
    points: int
    bodies: int
    waypoint_count: int
    position: Vector
    velocity: Vector
    goal: Vector
    flying: Rows[Plan]
    waypoints: Annotated[Array, ("<f8", (MAX_WAYPOINTS, 4))]


class CommandRecord(TypedDict):
    yaw: float
    margin_m: float
    replan_s: float
    radio_s: float
    tick: int
    drone: int
    has_plan: int
    status: int
    neighbours: int
    dropped: int
    activity: int
    waits_for: int
    plan: Rows[Plan]


class Slot(TypedDict):
    command: CommandRecord
    released: int
    frame: FrameRecord
    cloud: Annotated[Array, ("<i2", 3 * MAX_POINTS)]
    bodies: Annotated[Array, ("<f4", (MAX_BODIES, BODY_COLUMNS))]


COMMAND, _CONTENTS = dtype_of(CommandRecord), dtype_of(Slot)
# A frame's header up to its waypoints, but for the tick, which is written last.
_BEFORE_TICK, _AFTER_TICK = struct.Struct("4d"), struct.Struct(f"7q9d{PLAN.itemsize}s")
_BEFORE_PLAN = struct.Struct("4d8q")
_FRAME_AT = COMMAND.itemsize + _INTEGER_BYTES
_AFTER_TICK_AT = _FRAME_AT + _BEFORE_TICK.size + _INTEGER_BYTES
# Whole pages, so that a drone can map its own alone.
_PAGE = mmap.ALLOCATIONGRANULARITY
SLOT = np.dtype(
    {
        "names": list(_CONTENTS.names or ()),
        "formats": [_CONTENTS[name] for name in _CONTENTS.names or ()],
        "itemsize": -(-_CONTENTS.itemsize // _PAGE) * _PAGE,
    },
    align=True,
)


class Board(NamedTuple):
    slots: Rows[Slot]  # laid out as SLOT


class Port(NamedTuple):
    """One drone's frame and command, wherever they are. The frame says how much is in use."""

    frame: Rows[FrameRecord]
    command: Rows[CommandRecord]
    cloud: Array  # the points (3, N) are at its start
    bodies: Array


def port_of(board: Board, seat: int, too_large: Frame | None = None) -> Port:
    slots = board.slots[seat : seat + 1]
    cloud, bodies = slots["cloud"][0], slots["bodies"][0]
    if too_large:
        cloud, bodies = too_large.cloud.flatten(), np.concatenate([too_large.bodies, bodies])
    return Port(slots["frame"], slots["command"], cloud, bodies)


def new_board(count: int) -> Board:
    """One for a process's own use."""
    memory = mmap.mmap(-1, count * SLOT.itemsize, flags=mmap.MAP_PRIVATE)
    return pin(Board(np.ndarray(count, SLOT, memory)))


def map_board(descriptor: int, first: int, count: int) -> Board:
    memory = mmap.mmap(descriptor, count * SLOT.itemsize, offset=first * SLOT.itemsize)
    return pin(Board(np.ndarray(count, SLOT, memory)))


def map_slot(path: str, seat: int) -> Board:
    """A drone's own slot, as a board of one."""
    descriptor = os.open(path, os.O_RDWR)
    try:
        return map_board(descriptor, seat, 1)
    finally:
        os.close(descriptor)


def fits(frame: Frame) -> bool:
    return frame.cloud.shape[1] <= MAX_POINTS and len(frame.bodies) <= MAX_BODIES


def write_frame(board: Board, seat: int, frame: Frame) -> None:
    """Its cloud and bodies are left out unless it `fits`."""
    slot, points, bodies = board.slots[seat], frame.cloud.shape[1], len(frame.bodies)
    header = slot["frame"]
    memory = board.slots[seat : seat + 1].view(np.uint8).data
    _BEFORE_TICK.pack_into(
        memory, _FRAME_AT, frame.time_s, frame.yaw, frame.strayed_m, frame.noise_m
    )
    _AFTER_TICK.pack_into(
        memory, _AFTER_TICK_AT, frame.blind, frame.landed, frame.lands, frame.goes_on,
        points, bodies, len(frame.waypoints),
        *frame.position, *frame.velocity, *frame.goal, frame.flying.tobytes(),
    )  # fmt: skip
    if len(frame.waypoints):
        header["waypoints"][: len(frame.waypoints)] = frame.waypoints
    if fits(frame):
        slot["cloud"][: 3 * points], slot["bodies"][:bodies] = frame.cloud.ravel(), frame.bodies
    header["tick"] = frame.tick


def frame_in(port: Port, ahead_s: float = 0.0) -> Frame:
    """Its times are set back by `ahead_s`. Its cloud and bodies stay in the port."""
    header, numbers = port.frame[0], port.frame.item()[:12]
    time_s, yaw, strayed_m, noise_m, tick, *flags, points, bodies, waypoints = numbers
    position, velocity, goal = (
        tuple(header[name].tolist()) for name in ("position", "velocity", "goal")
    )
    blind, landed, lands, goes_on = map(bool, flags)
    return Frame(
        tick, tick / TICKS_PER_S if ahead_s else time_s, position, yaw, goal,
        delayed(header["flying"], -ahead_s), blind, port.cloud[: 3 * points].reshape(3, points),
        port.bodies[:bodies], velocity, strayed_m, noise_m, landed, lands, goes_on,
        header["waypoints"][:waypoints] if waypoints else NO_WAYPOINTS,
    )  # fmt: skip


def read_frame(board: Board, seat: int) -> Frame:
    return deepcopy(frame_in(port_of(board, seat)))


def as_record(drone: int, command: Command) -> Array:
    """(1,) COMMAND, without what only a user's planner has."""
    has_plan = command.plan is not None
    fields = (
        command.yaw, command.margin_m, command.replan_s, command.radio_s, command.tick, drone,
        has_plan, command.status, command.neighbours, command.dropped, command.activity,
        command.waits_for,
    )  # fmt: skip
    plan = bytes(PLAN.itemsize) if command.plan is None else command.plan.tobytes()
    return np.frombuffer(bytearray(_BEFORE_PLAN.pack(*fields) + plan), COMMAND)


def write_command(board: Board, seat: int, command: Command) -> None:
    memory = board.slots[seat : seat + 1].view(np.uint8)
    memory[: COMMAND.itemsize] = as_record(seat, command).view(np.uint8)


@kernel
def commands_of(board: Board, seats: Array) -> Array:
    commands = np.zeros(len(seats), COMMAND)
    for row in range(len(seats)):
        commands[row] = board.slots[seats[row]]["command"]
        commands[row]["drone"] = seats[row]
    return commands


def as_command(records: Array) -> Command:
    data = records.tobytes()
    yaw, margin_m, replan_s, radio_s, tick, _, has_plan, *counts = _BEFORE_PLAN.unpack_from(data)
    plan = np.frombuffer(bytearray(data[_BEFORE_PLAN.size :]), PLAN) if has_plan else None
    status, neighbours, dropped, activity, waits_for = counts
    return Command(
        tick, plan, yaw, status, neighbours, dropped, None, margin_m, 0.0, "", activity, waits_for,
        replan_s, radio_s,
    )  # fmt: skip
