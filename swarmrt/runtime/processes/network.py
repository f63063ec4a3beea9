"""Where the roles meet, and the options that every socket gets."""

from dataclasses import dataclass
from pathlib import Path

import zmq

from swarmrt.errors import RunError

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

# Messages that may wait for one peer, each way. Beyond that a slow peer loses its own.
_QUEUE = 64
# A peer that sends more in one message is disconnected.
_MAX_INBOUND_BYTES = 256 * 1024
# Plain integers: arithmetic on enum members is slow enough to show in a drone's wake.
EVENTS, POLLIN, NOBLOCK, SNDMORE = map(int, (zmq.EVENTS, zmq.POLLIN, zmq.NOBLOCK, zmq.SNDMORE))


@dataclass(frozen=True)
class Network:
    world: str
    uplink: str  # beacons, from the drones to the broker
    downlink: str  # batches, from the broker to the drones

    @classmethod
    def in_folder(cls, folder: Path) -> "Network":
        return cls(*(f"ipc://{folder / name}" for name in ("world", "uplink", "downlink")))

    def bind(self, context: Context, kind: int, endpoint: str) -> Socket:
        socket = _new_socket(context, kind)
        socket.backlog, socket.maxmsgsize = 16384, _MAX_INBOUND_BYTES
        if kind == zmq.ROUTER:
            socket.router_handover = 1
        try:
            socket.bind(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise RunError(f"cannot listen on {endpoint}: {zmq.strerror(error.errno)}") from None
        return socket

    def connect(self, context: Context, kind: int, endpoint: str, name: bytes = b"") -> Socket:
        socket = _new_socket(context, kind)
        # A thousand drones that all knock ten times a second would keep a core busy.
        socket.reconnect_ivl, socket.reconnect_ivl_max = 50, 400
        if name:
            socket.routing_id = name
        socket.connect(endpoint)
        return socket


def _new_socket(context: Context, kind: int) -> Socket:
    socket: Socket = context.socket(kind)
    socket.linger, socket.sndhwm, socket.rcvhwm = 0, _QUEUE, _QUEUE
    return socket


def is_readable(socket: Socket) -> bool:
    return bool(socket.get(EVENTS) & POLLIN)  # type: ignore[operator]


def offer(socket: Socket, data: bytes) -> None:
    """Send, unless the peer's queue is full."""
    try:  # noqa: SIM105 - contextlib.suppress costs as much as the send
        socket.send(data, NOBLOCK)
    except zmq.Again:
        pass
