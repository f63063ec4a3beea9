"""A drone's ZeroMQ sockets, each served by its asyncio loop."""

import asyncio
from collections.abc import Callable

import zmq

from swarmrt.network.dialer import REDIAL_S, Dialer
from swarmrt.network.sockets import Context, Network, is_readable

# Three lines, each with the two ends of its monitor, and some to spare.
_MOST_SOCKETS = 16


def new_context(network: Network) -> Context:
    context = Context(network.io_threads)
    context.max_sockets = _MOST_SOCKETS  # their table is allocated whole
    return context


class Line:
    def __init__(
        self, network: Network, context: Context, kind: int, endpoint: str, name: bytes = b""
    ) -> None:
        self._retry: asyncio.TimerHandle | None = None
        self._dialer: Dialer | None = None
        if endpoint.startswith("tcp://"):
            self._dialer = Dialer(network, context, kind, endpoint, name)
            self.socket = self._dialer.socket
        else:  # without keys or names ZeroMQ redials by itself, and a dialer takes memory
            self.socket = network.connect(context, kind, endpoint, name)

    def open(self, receive: Callable[[], None]) -> None:
        """From now on the running loop calls `receive`, which takes one message with NOBLOCK."""
        self._receive, self._loop = receive, asyncio.get_running_loop()
        # A callback on the descriptor wakes faster than zmq.asyncio's futures.
        self._loop.add_reader(self.socket.FD, self._serve)
        self.look_again()
        if self._dialer:
            self._loop.add_reader(self._dialer.events.FD, self._tend, self._dialer)
            self._tend(self._dialer)

    def look_again(self) -> None:
        """The descriptor signals only changes, and any other use of the socket can hide one."""
        if is_readable(self.socket):
            self._loop.call_soon(self._serve)

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        self._loop.remove_reader(self.socket.FD)
        if self._dialer:
            self._loop.remove_reader(self._dialer.events.FD)
        (self._dialer or self.socket).close()

    def _serve(self) -> None:
        try:
            self._receive()
            while is_readable(self.socket):
                self._receive()
        except zmq.Again:  # the signal was for something other than a message
            pass

    def _tend(self, dialer: Dialer) -> None:
        if self._retry:
            self._retry.cancel()
        if dialer.tend():
            self.look_again()
        if dialer.has_given_up:
            self._retry = self._loop.call_later(REDIAL_S, self._tend, dialer)
