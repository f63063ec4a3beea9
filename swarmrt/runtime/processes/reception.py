"""The world's socket: it deals with the hosts, and passes on what the drones and broker say."""

import time
from collections.abc import Callable
from importlib import metadata

from swarmrt.errors import WireError
from swarmrt.runtime.processes.network import SNDMORE, Socket, is_readable
from swarmrt.runtime.processes.orders import Brief, Farewell, HostStatus, decode_status
from swarmrt.runtime.processes.roster import Roster

# A flood is read in portions, so that the clock goes on.
_PORTION = 2000
_FAREWELL_LINGER_MS = 1000
_MAX_VISITORS = 1000


class Reception:
    def __init__(
        self,
        socket: Socket,
        roster: Roster,
        brief: Brief,
        on_message: Callable[[int, bytes], None],
        note: Callable[[str], None],
    ) -> None:
        self._socket, self._roster, self._on_message, self._note = socket, roster, on_message, note
        self._brief, self._library = brief.encode(), brief.library.key
        self._version = metadata.version("swarmrt")
        # Hosts that have been briefed or refused, by their address.
        self.visitors: dict[bytes, str] = {}
        self.dropped = 0

    def send(self, address: bytes, data: bytes) -> None:
        """Never blocks: what a peer has no room for is lost."""
        self._socket.send(address, SNDMORE)
        self._socket.send(data)

    def listen(self, timeout_s: float) -> None:
        """Handle what has come, or else the first that comes within the time."""
        socket, seat_of = self._socket, self._roster.seat_of
        if not is_readable(socket):
            socket.poll(int(1e3 * timeout_s + 0.999))
        for _ in range(_PORTION):
            if not is_readable(socket):
                # Only now is it certain that no heartbeat is merely waiting its turn.
                self._roster.notice_silence(time.monotonic())
                return
            address, *parts = socket.recv_multipart()
            try:
                if len(parts) != 1:
                    raise WireError("a message of several parts")
                if address in seat_of:
                    self._on_message(seat_of[address], parts[0])
                else:
                    self._answer_host(address, decode_status(parts[0]))
            except WireError:
                self.dropped += 1

    def send_orders(self) -> None:
        for address, host in self._roster.hosts.items():
            if host.status.obeyed != host.order:
                self.send(address, self._roster.order_for(host).encode())

    def say_farewell(self) -> None:
        self._socket.linger = _FAREWELL_LINGER_MS
        for address in self._roster.hosts.keys() | self.visitors.keys():
            self.send(address, Farewell().encode())

    def _answer_host(self, address: bytes, status: HostStatus) -> None:
        refusal = self._refusal(status)
        if address not in self.visitors and len(self.visitors) < _MAX_VISITORS:
            self.visitors[address] = status.name
            if refusal:
                self._note(f"refused {status.role} host {status.name}: {refusal}")
        if refusal:
            self.send(address, Farewell(refusal).encode())
        elif not status.library:
            self.send(address, self._brief)
        else:
            self._roster.hear(address, status, time.monotonic())
            self.send(address, self._roster.order_for(self._roster.hosts[address]).encode())

    def _refusal(self, status: HostStatus) -> str:
        if status.version != self._version:
            return f"it has swarmrt {status.version}, but the world has {self._version}"
        if status.library not in ("", self._library):
            return f"it has library {status.library}, but the world has {self._library}"
        return ""
