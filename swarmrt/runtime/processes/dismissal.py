"""Ends the hosts that wait for a world which has nothing more to fly."""

import time

import zmq

from swarmrt.network.sockets import Context, Network
from swarmrt.runtime.processes.orders import Farewell

# Long enough for a host to start, and to look the world's name up again.
_WAIT_S = 10.0


def dismiss_hosts(network: Network) -> None:
    deadline = time.monotonic() + _WAIT_S
    with Context() as context, network.bind(context, zmq.ROUTER, network.world) as socket:
        while (left_s := deadline - time.monotonic()) > 0:
            if socket.poll(int(1e3 * left_s) + 1):
                socket.send_multipart([socket.recv_multipart()[0], Farewell().encode()])
