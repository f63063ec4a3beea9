"""ZeroMQ's wire protocol (ZMTP 3.0, rfc.zeromq.org/spec/23) on a Unix socket, as a client.

libzmq passes each message through a thread of its own, which makes three wakes of a drone's one.
This has what a drone needs on one machine: messages of one part, no keys, and reconnection.
"""

import asyncio
import select
import socket
import struct
from collections.abc import Callable

import numpy as np

from swarmrt.kernels.memory import zeros
from swarmrt.network.sockets import FIRST_RETRY_MS, LAST_RETRY_MS

_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
_IS_LONG, _IS_COMMAND = 2, 4
_LONG_HEADER, _SHORT_HEADER_BYTES = struct.Struct(">BQ"), 2
_SUBSCRIBE = b"\x01"
# A message is handed out from here, where it is aligned. Most are long, and arrive in that place.
_MESSAGE_AT = 16
_FIRST_AT = _MESSAGE_AT - _LONG_HEADER.size
_INBOX_BYTES = 256 * 1024
_FIRST_RETRY_S, _LAST_RETRY_S = FIRST_RETRY_MS / 1e3, LAST_RETRY_MS / 1e3


def _framed(data: bytes | memoryview, flags: int = 0) -> bytes:
    return _LONG_HEADER.pack(flags | _IS_LONG, len(data)) + data


def _ready(kind: str, name: bytes) -> bytes:
    properties = {b"Socket-Type": kind.encode(), b"Identity": name}
    parts = (
        bytes([len(key)]) + key + len(value).to_bytes(4, "big") + value
        for key, value in properties.items()
    )
    return _framed(b"\x05READY" + b"".join(parts), _IS_COMMAND)


class PlainLine:
    def __init__(self, kind: str, path: str, name: bytes = b"") -> None:
        self._hello, self._keeps_unsent = _GREETING + _ready(kind, name), kind == "DEALER"
        self._path = "\0" + path[1:] if path.startswith("@") else path
        self._socket: socket.socket | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._inbox = zeros(_INBOX_BYTES, np.uint8).data
        self._start = self._end = _FIRST_AT  # of what has come and is not yet taken
        self._is_greeted = self._is_ready = False
        self._subscription = self._unsent = b""

    def open(self, on_news: Callable[[], None]) -> None:
        self._on_news = on_news
        self._dial(_FIRST_RETRY_S)

    def take(self) -> memoryview | None:
        message = self._next_message() if self._end > self._start else None
        while message is None and self._receive():
            message = self._next_message()
        return message

    def has_more(self) -> bool:
        """The loop calls again for what has yet to be read."""
        return self._end > self._start

    def wait(self, timeout_ms: int) -> bool:
        poller = select.poll()
        if self._socket:
            poller.register(self._socket, select.POLLIN)
        return bool(poller.poll(timeout_ms))

    def offer(self, data: bytes | memoryview) -> None:
        if self._is_ready:
            self._send(_framed(data))
        elif self._keeps_unsent:
            self._unsent = _framed(data)

    def subscribe(self, topic: bytes) -> None:
        self._subscription = _framed(_SUBSCRIBE + topic)
        if self._is_ready:
            self._send(self._subscription)

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket.fileno())
            self._socket.close()
        self._socket, self._is_greeted, self._is_ready = None, False, False
        self._start = self._end = _FIRST_AT

    def _dial(self, retry_s: float) -> None:
        loop, new = asyncio.get_running_loop(), socket.socket(socket.AF_UNIX)
        new.setblocking(False)
        if new.connect_ex(self._path):
            new.close()
            self._retry = loop.call_later(retry_s, self._dial, min(2 * retry_s, _LAST_RETRY_S))
            return
        self._socket = new
        loop.add_reader(new.fileno(), self._on_news)
        self._send(self._hello)

    def _dial_again(self) -> None:
        self.close()
        self._retry = asyncio.get_running_loop().call_later(
            _FIRST_RETRY_S, self._dial, _FIRST_RETRY_S
        )

    def _send(self, data: bytes) -> None:
        try:
            if self._socket and self._socket.send(data) < len(data):
                self._dial_again()  # nothing can follow half a message
        except BlockingIOError:
            pass
        except OSError:
            self._dial_again()

    def _receive(self) -> bool:
        """Return whether more has come."""
        if not self._socket:
            return False
        self._move_to(_FIRST_AT)
        if 2 * self._end > len(self._inbox):
            small, self._inbox = self._inbox, zeros(2 * len(self._inbox), np.uint8).data
            self._inbox[: self._end] = small[: self._end]
        try:
            size = self._socket.recv_into(self._inbox[self._end : -_MESSAGE_AT])
        except BlockingIOError:
            return False
        except OSError:
            size = 0
        self._end += size
        if not size:
            self._dial_again()
        return size > 0

    def _next_message(self) -> memoryview | None:
        if not self._is_greeted:
            if self._end - self._start < len(_GREETING):
                return None
            self._start, self._is_greeted = self._start + len(_GREETING), True
        while self._end > self._start:
            flags = self._inbox[self._start]
            header = _LONG_HEADER.size if flags & _IS_LONG else _SHORT_HEADER_BYTES
            size = int.from_bytes(self._inbox[self._start + 1 : self._start + header], "big")
            if self._end - self._start < header + size:
                return None
            self._move_to(_MESSAGE_AT - header)
            self._start += header + size
            if not flags & _IS_COMMAND:
                return self._inbox[_MESSAGE_AT : self._start]
            if not self._is_ready:  # the peer's READY; it would not take a message before that
                self._is_ready, opening, self._unsent = True, self._subscription + self._unsent, b""
                self._send(opening)
        return None

    def _move_to(self, start: int) -> None:
        if start != self._start:
            end = start + self._end - self._start
            self._inbox[start:end] = self._inbox[self._start : self._end]
            self._start, self._end = start, end
