"""Brings the messages in recorded inputs of format 1 up to today's."""

from swarmrt.protocol import wire
from swarmrt.protocol.records import BEACON

_BEACON_BYTES = 184


def frame(data: bytes) -> bytes:
    """It had no velocity, tracking error, noise, landings or waypoints."""
    return wire.pack(*wire.unpack(data), *[0.0] * 5, False, False, False, b"")


def command(data: bytes) -> bytes:
    """It had no wish, margin or complaint."""
    return wire.pack(*wire.unpack(data), (), 0.0, 0.0, "")


def beacons(data: bytes) -> bytes:
    """Each ended with its plans, and had no margin or clock."""
    rows = (data[at : at + _BEACON_BYTES] for at in range(0, len(data), _BEACON_BYTES))
    return b"".join(row + bytes(BEACON.itemsize - _BEACON_BYTES) for row in rows)


def batch(data: bytes) -> bytes:
    """It was a msgpack list."""
    _, tick, echo_tick, held_s, heard = wire.unpack(data[wire.TOPIC.size :])
    return wire.pack_batch(0, tick, echo_tick, held_s, beacons(heard))
