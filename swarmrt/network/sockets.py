"""Where the roles meet, and the options that every socket gets."""

from dataclasses import dataclass
from pathlib import Path

import zmq

from swarmrt.errors import InputError, RunError
from swarmrt.network.addresses import is_local, is_named
from swarmrt.network.gate import guard
from swarmrt.network.keys import AGENTS, BROKER, CONTROL, WORLD, Keys

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

# Messages that may wait for one peer, each way. Beyond that a slow peer loses its own.
_QUEUE = 64
# A peer that sends more in one message is disconnected.
_MAX_INBOUND_BYTES = 256 * 1024
_DEAD_LINK_S, _CONNECT_TIMEOUT_MS = 4, 1500
# A thousand drones that all knock ten times a second would keep a core busy.
_FIRST_RETRY_MS, _LAST_RETRY_MS = 50, 400
# Plain integers: arithmetic on enum members is slow enough to show in a drone's wake.
POLLIN, NOBLOCK, SNDMORE = int(zmq.POLLIN), int(zmq.NOBLOCK), int(zmq.SNDMORE)


@dataclass(frozen=True)
class Network:
    """Every socket is made here, so none can reach beyond this machine without keys.

    An endpoint that is none of these three is the world's, and for control keys only.
    """

    world: str = ""
    uplink: str = ""  # beacons, from the drones to the broker
    downlink: str = ""  # batches, from the broker to the drones
    keys: Keys | None = None

    def __post_init__(self) -> None:
        for endpoint in filter(None, (self.world, self.uplink, self.downlink)):
            self._keys_for(endpoint)

    @classmethod
    def in_folder(cls, folder: Path) -> "Network":
        world, up, down = (f"ipc://{folder / name}" for name in ("world", "uplink", "downlink"))
        return cls(world, up, down)

    @property
    def io_threads(self) -> int:
        """For the context of a process that talks to both the world and the radio.

        At each reconnection ZeroMQ looks a name up on the socket's I/O thread, and all the sockets
        of that thread wait for the answer. So with names, the radio gets a thread to itself.
        """
        return 2 if any(map(is_named, (self.world, self.uplink, self.downlink))) else 1

    def bind(self, context: Context, kind: int, endpoint: str) -> Socket:
        keys = self._keys_for(endpoint)
        socket = self._new_socket(context, kind, endpoint)
        socket.backlog, socket.maxmsgsize = 16384, _MAX_INBOUND_BYTES
        if kind == zmq.ROUTER:
            socket.router_handover = 1
        if keys:
            guard(socket, keys, self._parties(endpoint)[1])
        try:
            socket.bind(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise RunError(
                f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None
        return socket

    def connect(self, context: Context, kind: int, endpoint: str, name: bytes = b"") -> Socket:
        socket = self.client(context, kind, endpoint, name)
        socket.connect(endpoint)
        return socket

    def client(self, context: Context, kind: int, endpoint: str, name: bytes = b"") -> Socket:
        """A socket that is ready to connect to the endpoint."""
        keys = self._keys_for(endpoint)
        socket = self._new_socket(context, kind, endpoint)
        socket.reconnect_ivl, socket.reconnect_ivl_max = _FIRST_RETRY_MS, _LAST_RETRY_MS
        # Else the beacons of a whole outage would wait, and flood the next broker.
        socket.immediate = kind == zmq.XPUB
        if name:
            socket.routing_id = name
        if keys:
            socket.curve_serverkey = keys.public[self._parties(endpoint)[0]][0]
            socket.curve_publickey = zmq.curve_public(keys.secret)
            socket.curve_secretkey = keys.secret
        return socket

    def _parties(self, endpoint: str) -> tuple[str, tuple[str, ...]]:
        """Who listens there, and who may connect."""
        if endpoint in (self.uplink, self.downlink):
            return BROKER, (AGENTS,)
        return WORLD, (AGENTS, BROKER) if endpoint == self.world else (CONTROL,)

    def _keys_for(self, endpoint: str) -> Keys | None:
        if self.keys is None and not is_local(endpoint):
            raise InputError(
                f"{endpoint} is not a loopback address, so it needs keys: make them with "
                "`swarmrt keys DIR`, and name them with --keys or SWARMRT_KEYS"
            )
        return self.keys if endpoint.startswith("tcp://") else None

    def _new_socket(self, context: Context, kind: int, endpoint: str) -> Socket:
        socket: Socket = context.socket(kind)
        socket.linger, socket.sndhwm, socket.rcvhwm = 0, _QUEUE, _QUEUE
        if context.get(zmq.IO_THREADS) == 2:  # the affinity has a bit for each thread
            socket.affinity = 0b10 if endpoint in (self.uplink, self.downlink) else 0b01
        if endpoint.startswith("tcp://"):
            socket.ipv6 = "[" in endpoint
            # Left alone, TCP retries ever more rarely, and never notices an idle peer's loss.
            socket.tcp_maxrt, socket.connect_timeout = 1000 * _DEAD_LINK_S, _CONNECT_TIMEOUT_MS
            socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, _DEAD_LINK_S
            socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        return socket


def is_readable(socket: Socket) -> bool:
    """Cheaper than `socket.poll(0)` or `socket.events`, which run more Python."""
    return bool(zmq.zmq_poll([(socket, POLLIN)], 0))


def offer(socket: Socket, data: bytes | memoryview) -> None:
    """Send, unless the peer's queue is full."""
    try:  # noqa: SIM105 - contextlib.suppress costs as much as the send
        socket.send(data, NOBLOCK)
    except zmq.Again:
        pass
