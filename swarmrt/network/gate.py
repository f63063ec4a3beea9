"""Admits CURVE clients by their keys (ZeroMQ's authentication protocol, RFC 27).

pyzmq's authenticator has to be stopped before its context; this one ends with it.
"""

import sys
import threading
from contextlib import suppress

import zmq
from zmq.utils import z85

from swarmrt.network.keys import Keys

_ENDPOINT = "inproc://zeromq.zap.01"
_MAX_REPORTS = 100


def guard(socket: "zmq.Socket[bytes]", keys: Keys, roles: tuple[str, ...]) -> None:
    """Encrypt a socket that is about to listen, and admit only the keys of these roles."""
    # The context does not know the sockets of its shadow, so it leaves this one to the thread.
    shadow: zmq.Context[zmq.Socket[bytes]] = zmq.Context.shadow(socket.context.underlying)
    requests = shadow.socket(zmq.REP)
    requests.linger = 0
    try:
        requests.bind(_ENDPOINT)
    except zmq.ZMQError as error:
        requests.close()
        if error.errno != zmq.EADDRINUSE:  # one gate serves all the sockets of a context
            raise
    else:
        threading.Thread(target=_serve, args=(requests, keys), name="gate", daemon=True).start()
    socket.curve_server, socket.curve_secretkey = True, keys.secret
    socket.zap_domain = " ".join(roles).encode()


def sender_role(frame: zmq.Frame) -> str:
    """The role of the key with which a message came to a guarded socket."""
    return str(frame.get("User-Id"))


def _serve(requests: "zmq.Socket[bytes]", keys: Keys) -> None:
    reported: set[str] = set()
    with requests, suppress(zmq.ContextTerminated):
        while True:
            version, number, roles, address, _, mechanism, *proof = requests.recv_multipart()
            role = keys.role_of(z85.encode(proof[0])) if mechanism == b"CURVE" else None
            if role and role.encode() in roles.split():
                requests.send_multipart([version, number, b"200", b"", role.encode(), b""])
                continue
            requests.send_multipart([version, number, b"400", b"", b"", b""])
            why = f"a key of {role} does not open this port" if role else "its key is not listed"
            report = f"refused a client at {address.decode(errors='replace')}: {why}"
            if report not in reported and len(reported) < _MAX_REPORTS:
                reported.add(report)
                # Without this thread ZeroMQ would admit everybody, so nothing may end it.
                with suppress(OSError, ValueError):
                    print(report, file=sys.stderr, flush=True)
