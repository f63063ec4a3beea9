"""A host's connection to the world: whether it is up, and if not, why."""

import secrets
import time
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from swarmrt.errors import InputError, RunError
from swarmrt.network.sockets import Context, Network, is_readable

_WORRY_AFTER_S = 5.0
_NO_ANSWER = "nothing answers there; check the name, the port and the firewall"
_HANGS_UP = "it hangs up; check that both have keys from the same `swarmrt keys`"
_TROUBLES: dict[int, str] = {
    zmq.EVENT_CONNECT_RETRIED: _NO_ANSWER,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: _HANGS_UP,
    zmq.EVENT_HANDSHAKE_SUCCEEDED: "it was reached, but does not answer",
}
# ZeroMQ never tries again after these.
_REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "this host's key is not on its allow-list",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one of the two has keys, or it is not a world",
}


class WorldLink:
    def __init__(
        self, context: Context, network: Network, patience_s: float, note: Callable[[str], None]
    ) -> None:
        self._world, self._patience_s, self._note = network.world, patience_s, note
        name = b"host" + secrets.token_bytes(12)
        self.socket = network.client(context, zmq.DEALER, network.world, name)
        self._events = self.socket.get_monitor_socket(sum([*_TROUBLES, *_REFUSALS]))
        self.socket.connect(network.world)
        self._heard_at, self._trouble, self._reported = time.monotonic(), _NO_ANSWER, ""

    def close(self) -> None:
        self.socket.disable_monitor()
        self._events.close(0)
        self.socket.close()

    @property
    def is_silent(self) -> bool:
        return time.monotonic() > self._heard_at + _WORRY_AFTER_S

    def heard(self) -> None:
        self._heard_at, self._reported = time.monotonic(), ""

    def check(self) -> None:
        """Raise if there is no point in waiting any longer."""
        while is_readable(self._events):
            event = recv_monitor_message(self._events)["event"]
            if event in _REFUSALS:
                raise InputError(f"refused by the world at {self._world}: {_REFUSALS[event]}")
            # A retry follows each hang-up, and says less.
            if (self._trouble, event) != (_HANGS_UP, zmq.EVENT_CONNECT_RETRIED):
                self._trouble = _TROUBLES[event]
        if time.monotonic() > self._heard_at + self._patience_s:
            raise RunError(
                f"no word from the world at {self._world} for {self._patience_s:g} s: "
                f"{self._trouble}"
            )
        if self.is_silent and self._reported != self._trouble:
            self._reported = self._trouble
            self._note(f"waiting for the world at {self._world}: {self._trouble}")
