"""Messages as bytes: all but batches are msgpack lists that start with their kind.

Decoders trust nothing. Each returns something that is safe to hand to a kernel, or raises
WireError.
"""

import math
import struct
from enum import IntEnum
from typing import Any

import msgpack
import numpy as np
from numba.extending import register_jitable

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array, kernel, strict_kernel, whole
from swarmrt.kernels.direct import direct
from swarmrt.library.tables import Timing
from swarmrt.protocol.clock import MAX_CLOCK_S
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import (
    MAX_COMPLAINT,
    MAX_WAYPOINTS,
    NO_DRONE,
    NO_WAYPOINTS,
    Activity,
    Airspace,
    Batch,
    Command,
    Frame,
    Report,
)
from swarmrt.protocol.plan import plan_is_valid
from swarmrt.protocol.records import BEACON, BODY_COLUMNS, MAX_COORDINATE_M, PLAN

# A token is the secret that lets one process speak for one drone.
TOKEN_BYTES = 12
# Fixed width, since subscriptions match by prefix.
TOPIC = struct.Struct(">I")
_MAX_TICK = 2**29
_FAR_M = 100.0 * MAX_COORDINATE_M


class Kind(IntEnum):
    FRAME = 1
    COMMAND = 2
    BATCH = 3
    AIRSPACE = 4
    REPORT = 5
    READY = 6
    HOST_STATUS = 7
    BRIEF = 8
    ORDER = 9
    FAREWELL = 10
    TROUBLE = 11


_FRAME, _COMMAND, _BATCH = int(Kind.FRAME), int(Kind.COMMAND), int(Kind.BATCH)
_FRAME_TYPES = [int, int, *[float] * 8, bool, bool, bytes, bytes, bytes, *[float] * 5]
_FRAME_TYPES += [bool, bool, bool, bytes]
_COMMAND_TYPES = [int, int, bytes, float, int, int, int, float, float, list, float, float, str]
_COMMAND_TYPES += [int, int]
_POINT, _BODY = np.dtype(("<i2", 3)), np.dtype(("<f4", BODY_COLUMNS))
_WAYPOINT = np.dtype(("<f8", 4))
READY: bytes = msgpack.packb([int(Kind.READY)])
# From a drone that has mapped its slot.
READY_IN_PLACE: bytes = msgpack.packb([int(Kind.READY), True])
# Its topic, kind, count, tick, echo and how long that was held. The beacons follow as they are.
BATCH_HEADER = struct.Struct(">IHHiid")
BATCH_HEADER_BYTES, _BEACON_BYTES = BATCH_HEADER.size, BEACON.itemsize


def pack(*fields: Any) -> bytes:
    return msgpack.packb(fields, buf_size=1024)  # type: ignore[no-any-return]


def unpack(data: bytes | memoryview) -> list[Any]:
    """The fields of a message of any kind."""
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise WireError("not msgpack") from None
    if type(fields) is not list or not fields or type(fields[0]) is not int:
        raise WireError("not a message")
    return fields


def expect(fields: list[Any], kind: int, types: list[type]) -> None:
    if fields[0] != kind or list(map(type, fields)) != types:
        raise WireError("a message of the wrong kind or shape")


def _array(data: bytes, dtype: np.dtype[Any], count: int | None = None) -> Array:
    """Writable, like the inline engine's arrays, so that both use the same compiled kernels."""
    if len(data) % dtype.itemsize or (count is not None and len(data) != count * dtype.itemsize):
        raise WireError("an array of the wrong size")
    return np.frombuffer(bytearray(data), dtype)


def encode_frame(frame: Frame, has_batch: bool) -> bytes:
    """`has_batch` says that the broker has published one for this tick."""
    return pack(
        _FRAME, frame.tick, frame.time_s, *frame.position, frame.yaw, *frame.goal, frame.blind,
        has_batch, frame.flying.tobytes(), frame.cloud.tobytes(), frame.bodies.tobytes(),
        *frame.velocity, frame.strayed_m, frame.noise_m, frame.landed, frame.lands, frame.goes_on,
        frame.waypoints.tobytes(),
    )  # fmt: skip


def decode_frame(data: bytes | memoryview, timing: Timing) -> tuple[Frame, bool]:
    fields = unpack(data)
    expect(fields, _FRAME, _FRAME_TYPES)
    _, tick, time_s, x, y, z, yaw, gx, gy, gz, blind, has_batch, plan, points, seen = fields[:15]
    vx, vy, vz, strayed_m, noise_m, landed, lands, goes_on, onward = fields[15:]
    waypoints = _array(onward, _WAYPOINT) if onward else NO_WAYPOINTS
    flying, bodies = _array(plan, PLAN, 1), _array(seen, _BODY)
    if not (
        abs(tick) < _MAX_TICK
        and abs(time_s) < MAX_CLOCK_S
        and math.hypot(x, y, z, yaw, gx, gy, gz, vx, vy, vz, strayed_m, noise_m) < _FAR_M
        and _is_sound(timing, flying, bodies)
        and (not onward or (len(waypoints) <= MAX_WAYPOINTS and (abs(waypoints) < _FAR_M).all()))
    ):
        raise WireError("a frame with an impossible value")
    cloud = _array(points, _POINT).reshape(3, len(points) // _POINT.itemsize)
    frame = Frame(
        tick, time_s, (x, y, z), yaw, (gx, gy, gz), flying, blind, cloud, bodies,
        (vx, vy, vz), strayed_m, noise_m, landed, lands, goes_on, waypoints,
    )  # fmt: skip
    return frame, has_batch


@direct
@strict_kernel
def _is_sound(timing: Timing, flying: Array, bodies: Array) -> bool:
    for value in bodies.ravel():
        if not abs(value) < MAX_COORDINATE_M:
            return False
    return plan_is_valid(timing, flying[0])


def encode_command(command: Command) -> bytes:
    plan = b"" if command.plan is None else command.plan.tobytes()
    return pack(
        _COMMAND, command.tick, plan, command.yaw, command.status, command.neighbours,
        command.dropped, command.replan_s, command.radio_s, command.velocity or (),
        command.margin_m, command.off_wish, command.complaint, command.activity, command.waits_for,
    )  # fmt: skip


def decode_command(data: bytes) -> Command:
    """The autopilot checks the plan itself, against the one that it is flying."""
    fields = unpack(data)
    expect(fields, _COMMAND, _COMMAND_TYPES)
    _, tick, plan, yaw, status, neighbours, dropped, replan_s, radio_s = fields[:9]
    wish, margin_m, off_wish, complaint, activity, waits_for = fields[9:]
    if not (
        abs(yaw) < 1e3
        and 0 <= status < 256
        and 0 <= neighbours < 2**16
        and 0 <= dropped < 2**24
        and 0 <= replan_s < 1e6
        and 0 <= radio_s < 1e6
        and (not wish or (list(map(type, wish)) == [float] * 3 and math.hypot(*wish) < 1e3))
        and 0 <= margin_m < 1e3
        and 0 <= off_wish < 1e3
        and len(complaint) <= MAX_COMPLAINT
        and 0 <= activity < len(Activity)
        and NO_DRONE <= waits_for < 2**16
    ):
        raise WireError("a command with an impossible value")
    offered = _array(plan, PLAN, 1) if plan else None
    return Command(
        tick, offered, yaw, status, neighbours, dropped, tuple(wish) or None, margin_m, off_wish,
        complaint, activity, waits_for, replan_s, radio_s,
    )  # fmt: skip


def encode_batch(drone: int, batch: Batch, held_s: float) -> bytes:
    """`held_s` is how long ago the broker received the beacon that this batch echoes."""
    return pack_batch(drone, batch.tick, batch.echo_tick, held_s, batch.beacons.tobytes())


def pack_batch(
    drone: int, tick: int, echo_tick: int, held_s: float, beacons: bytes | memoryview
) -> bytes:
    count = len(beacons) // BEACON.itemsize
    return BATCH_HEADER.pack(drone, _BATCH, count, tick, echo_tick, held_s) + beacons


def decode_batch(data: bytes | memoryview) -> tuple[Batch, float]:
    """With its held time. The pilot checks each beacon, so that a bad one spoils no other."""
    if len(data) < BATCH_HEADER.size:
        raise WireError("a batch of the wrong size")
    _, kind, count, tick, echo_tick, held_s = BATCH_HEADER.unpack_from(data)
    if not _batch_is_sound(len(data), kind, count, tick, echo_tick, held_s):
        raise WireError("a batch of the wrong size, or with an impossible value")
    beacons = np.frombuffer(bytearray(data), BEACON, count, BATCH_HEADER.size)
    return Batch(tick, echo_tick, beacons), held_s


@strict_kernel
def read_batch_header(data: Array) -> tuple[bool, int, int, float]:
    """The same for a kernel: whether the batch is sound, its tick, its echo and its held time."""
    if len(data) < BATCH_HEADER_BYTES:
        return False, 0, 0, 0.0
    kind, count = _big_endian(data, 4, 2), _big_endian(data, 6, 2) & 0xFFFF
    tick, echo_tick = _big_endian(data, 8, 4), _big_endian(data, 12, 4)
    held_s = float(np.int64(_big_endian(data, 16, 8)).view(np.float64))
    return _batch_is_sound(len(data), kind, count, tick, echo_tick, held_s), tick, echo_tick, held_s


@register_jitable  # type: ignore[untyped-decorator]
def _batch_is_sound(
    size: int, kind: int, count: int, tick: int, echo_tick: int, held_s: float
) -> bool:
    is_whole = kind == _BATCH and size == BATCH_HEADER_BYTES + count * _BEACON_BYTES
    return is_whole and abs(tick) < _MAX_TICK and echo_tick <= tick and 0 <= held_s < 1e12


def encode_airspace(airspace: Airspace, tokens: bytes, speakers: list[int]) -> bytes:
    """`speakers` answered on the tick before, so their beacons are on the way to the broker."""
    arrays = (airspace.positions, airspace.links, airspace.listeners, np.array(speakers, "<i4"))
    return pack(int(Kind.AIRSPACE), airspace.tick, tokens, *(array.tobytes() for array in arrays))


def decode_airspace(data: bytes, drones: int) -> tuple[Airspace, bytes, list[int]]:
    fields = unpack(data)
    expect(fields, Kind.AIRSPACE, [int, int, *[bytes] * 5])
    tick, tokens = fields[1:3]
    positions = _array(fields[3], np.dtype(("<f8", 3)), drones)
    links = _array(fields[4], LINK, drones)
    listeners, speakers = (_array(field, np.dtype("<i4")) for field in fields[5:])
    qualities = links.view("<f4").reshape(drones, -1)[:, : LINK.fields["cut_from"][1] // 4]  # type: ignore[index]
    indices = np.concatenate([listeners, speakers])
    if not (
        abs(tick) < _MAX_TICK
        and len(tokens) == drones * TOKEN_BYTES
        and len(indices) <= 2 * drones
        and ((indices >= 0) & (indices < drones)).all()
        and (abs(positions) < _FAR_M).all()
        and ((qualities >= 0) & (qualities < 2e12)).all()
    ):
        raise WireError("an airspace with an impossible value")
    return Airspace(tick, positions, links, listeners), tokens, speakers.tolist()


def encode_report(report: Report) -> bytes:
    counts = (report.sent, report.delivered, report.dropped)
    return pack(int(Kind.REPORT), report.tick, report.tuned_in, *counts)


def decode_report(data: bytes, drones: int) -> Report:
    fields = unpack(data)
    expect(fields, Kind.REPORT, [int, int, bytes, int, int, int])
    if len(fields[2]) != drones or min(fields[3:]) < 0:
        raise WireError("a report with an impossible value")
    return Report(*fields[1:])


@kernel
def _big_endian(data: Array, first: int, size: int) -> int:
    """The signed number in some bytes that came over a socket."""
    number = -whole(data[first] >> 7)
    for at in range(first, first + size):
        number = number << 8 | data[at]
    return number
