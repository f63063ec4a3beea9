"""ZeroMQ's wire protocol (ZMTP 3.0, rfc.zeromq.org/spec/23) on a Unix socket, as a client.

libzmq passes each message through a thread of its own, which makes three wakes of a drone's one.
This has what a drone needs on one machine: messages of one part, no keys, and reconnection.
"""

import asyncio
import select
import socket
import struct
from collections.abc import Callable

from swarmrt.kernels.system import BROKEN, WOULD_BLOCK
from swarmrt.network.sockets import FIRST_RETRY_MS, LAST_RETRY_MS
from swarmrt.network.stream import (
    BODY_AT,
    GREETING_BYTES,
    IS_COMMAND,
    IS_LONG,
    NO_SOCKET,
    OUT_OF_ROOM,
    fetch_frame,
    grown,
    new_stream,
    restart,
)

_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(GREETING_BYTES, b"\0")
_LONG_HEADER = struct.Struct(">BQ")
_SUBSCRIBE = b"\x01"
_FIRST_RETRY_S, _LAST_RETRY_S = FIRST_RETRY_MS / 1e3, LAST_RETRY_MS / 1e3


def framed(data: bytes | memoryview, flags: int = 0) -> bytes:
    return _LONG_HEADER.pack(flags | IS_LONG, len(data)) + data


def _ready(kind: str, name: bytes) -> bytes:
    properties = {b"Socket-Type": kind.encode(), b"Identity": name}
    parts = (
        bytes([len(key)]) + key + len(value).to_bytes(4, "big") + value
        for key, value in properties.items()
    )
    return framed(b"\x05READY" + b"".join(parts), IS_COMMAND)


class PlainLine:
    def __init__(self, kind: str, path: str, name: bytes = b"") -> None:
        self._hello, self._keeps_unsent = _GREETING + _ready(kind, name), kind == "DEALER"
        self._path = "\0" + path[1:] if path.startswith("@") else path
        self._socket: socket.socket | None = None
        self._retry: asyncio.TimerHandle | None = None
        self.stream = new_stream()
        self._state = self.stream.state[0]
        self._subscription = self._unsent = b""

    def open(self, on_news: Callable[[], None]) -> None:
        self._on_news = on_news
        self._dial(_FIRST_RETRY_S)

    def take(self) -> memoryview | None:
        state = self._state
        while (size := fetch_frame(self.stream)) != WOULD_BLOCK:
            if size == BROKEN:
                self.dial_again()
                continue
            if size == OUT_OF_ROOM:
                self.stream = grown(self.stream)
                continue
            state["start"] = BODY_AT + size
            if not state["flags"] & IS_COMMAND:
                return self.stream.inbox.data[BODY_AT : BODY_AT + size]
            if not state["is_ready"]:  # the peer's READY; it would not take a message before that
                opening, self._unsent = self._subscription + self._unsent, b""
                state["is_ready"] = True
                self._send(opening)
        return None

    def has_more(self) -> bool:
        """The loop calls again for what has yet to be read."""
        return bool(self._state["end"] > self._state["start"])

    def wait(self, timeout_ms: int) -> bool:
        poller = select.poll()
        if self._socket:
            poller.register(self._socket, select.POLLIN)
        return bool(poller.poll(timeout_ms))

    def offer(self, data: bytes | memoryview) -> None:
        if self._state["is_ready"]:
            self._send(framed(data))
        elif self._keeps_unsent:
            self._unsent = framed(data)

    def subscribe(self, topic: bytes) -> None:
        self._subscription = framed(_SUBSCRIBE + topic)
        if self._state["is_ready"]:
            self._send(self._subscription)

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket.fileno())
            self._socket.close()
        self._socket = None
        restart(self.stream, NO_SOCKET)

    def dial_again(self) -> None:
        self.close()
        self._retry = asyncio.get_running_loop().call_later(
            _FIRST_RETRY_S, self._dial, _FIRST_RETRY_S
        )

    def _dial(self, retry_s: float) -> None:
        loop, new = asyncio.get_running_loop(), socket.socket(socket.AF_UNIX)
        new.setblocking(False)
        if new.connect_ex(self._path):
            new.close()
            self._retry = loop.call_later(retry_s, self._dial, min(2 * retry_s, _LAST_RETRY_S))
            return
        self._socket = new
        restart(self.stream, new.fileno())
        loop.add_reader(new.fileno(), self._on_news)
        self._send(self._hello)

    def _send(self, data: bytes) -> None:
        try:
            if self._socket and self._socket.send(data) < len(data):
                self.dial_again()  # nothing can follow half a message
        except BlockingIOError:
            pass
        except OSError:
            self.dial_again()
