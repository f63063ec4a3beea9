"""The broker on real sockets, with so many listeners that it serves them in shares."""

import tempfile
from pathlib import Path

import numpy as np
import zmq
from swarmrt.broker.proxy import Proxy

from swarmrt.network.sockets import Network
from swarmrt.protocol import wire
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import Airspace
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.settings import PilotSettings
from swarmrt.runtime.processes.orders import Brief

DRONES, APART_M = 100, 5.0


def test_each_listener_gets_a_batch_of_those_in_range(library):
    settings = PilotSettings(((0, -1, 0), (500, 1, 2)), DRONES)
    everyone, tokens = np.arange(DRONES, dtype=np.int32), bytes(DRONES * wire.TOKEN_BYTES)
    places = everyone[:, None] * np.array([APART_M, 0, 0])
    beacons = np.zeros(DRONES, BEACON)
    beacons["sender"], beacons["library"] = everyone, library.spec.tag

    def airspace(tick, listeners, speakers):
        sky = Airspace(tick, places, np.zeros(DRONES, LINK), listeners)
        return wire.encode_airspace(sky, tokens, speakers)

    context = zmq.Context()
    try:
        with tempfile.TemporaryDirectory() as folder:
            network = Network.in_folder(Path(folder))
            proxy = Proxy(context, network, Brief(settings, library.spec), b"broker")
            lines = [network.connect(context, zmq.SUB, network.downlink) for _ in everyone]
            for drone, line in enumerate(lines):
                line.rcvtimeo = 30_000
                line.subscribe(wire.TOPIC.pack(drone))
            while not all(proxy._tuned_in):
                assert proxy._downlink.poll(30_000)
                proxy._take_subscriptions()
            proxy._serve_tick(airspace(1, everyone[:0], everyone.tolist()))
            for beacon in beacons:
                proxy._transmit(bytes(wire.TOKEN_BYTES) + beacon.tobytes())
            proxy._serve_tick(airspace(4, everyone, []))
            messages = [line.recv() for line in lines]
    finally:
        context.destroy(0)

    for drone, message in enumerate(messages):
        gaps_m = APART_M * abs(everyone - drone)
        in_range = everyone[(gaps_m > 0) & (gaps_m <= settings.radio_range_m)]
        assert sorted(wire.decode_batch(message)[0].beacons["sender"]) == in_range.tolist() != []
