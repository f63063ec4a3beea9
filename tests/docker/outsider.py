"""A client that has no right to be there. It tries each port with each kind of wrong key.

It prints what it was sent, and which handshakes succeeded. The last try, with the agents' own key
at the world, shows that this client would notice if it were let in.
"""

import json
import time
from dataclasses import replace
from pathlib import Path

import zmq

from swarmrt.control import protocol
from swarmrt.control.words import read_request
from swarmrt.network.keys import load_keys
from swarmrt.network.sockets import Network
from swarmrt.protocol.wire import TOPIC
from swarmrt.runtime.processes.orders import VERSION, HostStatus

PORTS = {
    "world": ("tcp://world:7400", zmq.DEALER),
    "control": ("tcp://world:7401", zmq.DEALER),
    "uplink": ("tcp://broker:7402", zmq.XPUB),
    "downlink": ("tcp://broker:7403", zmq.SUB),
}
WORDS = {
    "world": HostStatus(VERSION, "agents", "outsider", 60, "", 0, []).encode(),
    "control": protocol.encode(read_request("stop", [])),
    "uplink": bytes(200),
}


def knock(context, port, keys):
    endpoint, kind = PORTS[port]
    if keys:
        ends = (PORTS[name][0] for name in ("world", "uplink", "downlink"))
        socket = Network(*ends, keys).client(context, kind, endpoint)
    else:
        socket = context.socket(kind)
    monitor = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
    socket.connect(endpoint)
    if kind == zmq.SUB:
        socket.subscribe(b"")
        socket.subscribe(TOPIC.pack(0))
    else:
        socket.send(WORDS[port], zmq.NOBLOCK)
    return socket, monitor


def main():
    agents = load_keys(Path("/keys"), "agents")
    unknown = replace(agents, secret=zmq.curve_keypair()[1])
    tries = [("no key", None, port) for port in PORTS]
    tries += [("unknown key", unknown, port) for port in PORTS]
    tries += [("agents key", agents, "control"), ("agents key", agents, "world")]
    context = zmq.Context()
    sockets = {f"{who} at {port}": knock(context, port, keys) for who, keys, port in tries}
    time.sleep(3)
    heard = [name for name, (socket, _) in sockets.items() if socket.poll(0)]
    admitted = [name for name, (_, monitor) in sockets.items() if monitor.poll(0)]
    print(json.dumps({"heard": heard, "admitted": admitted}))
    context.destroy(0)


if __name__ == "__main__":
    main()
