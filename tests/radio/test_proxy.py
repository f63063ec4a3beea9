"""The broker on real sockets, with so many listeners that it serves them in shares."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import zmq
from swarmrt.broker.proxy import Proxy, _in_turn

from swarmrt.network.sockets import Network
from swarmrt.protocol import wire
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import Airspace
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.settings import PilotSettings
from swarmrt.runtime.processes.orders import Brief

DRONES, APART_M = 100, 5.0
EVERYONE = np.arange(DRONES, dtype=np.int32)
SETTINGS = PilotSettings(((0, -1, 0), (500, 1, 2)), DRONES)


def airspace(tick, listeners, speakers=()):
    places = EVERYONE[:, None] * np.array([APART_M, 0, 0])
    sky = Airspace(tick, places, np.zeros(DRONES, LINK), listeners)
    return wire.encode_airspace(sky, bytes(DRONES * wire.TOKEN_BYTES), list(speakers))


@pytest.fixture
def rig(library):
    """A proxy, and a line from it for each drone."""
    context = zmq.Context()
    context.setsockopt(zmq.RCVTIMEO, 30_000)
    try:
        with tempfile.TemporaryDirectory() as folder:
            network = Network.in_folder(Path(folder))
            proxy = Proxy(context, network, Brief(SETTINGS, library.spec), b"broker")
            lines = [network.connect(context, zmq.SUB, network.downlink) for _ in EVERYONE]
            for drone, line in enumerate(lines):
                line.subscribe(wire.TOPIC.pack(drone))
            while not all(proxy._tuned_in):
                assert proxy._downlink.poll(30_000)
                proxy._take_subscriptions()
            yield proxy, lines
    finally:
        context.destroy(0)


def test_each_listener_gets_a_batch_of_those_in_range(rig, library):
    (proxy, lines), beacons = rig, np.zeros(DRONES, BEACON)
    beacons["sender"], beacons["library"] = EVERYONE, library.spec.tag
    proxy._serve_tick(airspace(1, EVERYONE[:0], EVERYONE.tolist()))
    for beacon in beacons:
        proxy._transmit(bytes(wire.TOKEN_BYTES) + beacon.tobytes())
    proxy._serve_tick(airspace(4, EVERYONE))

    for drone, line in enumerate(lines):
        gaps_m = APART_M * abs(EVERYONE - drone)
        in_range = EVERYONE[(gaps_m > 0) & (gaps_m <= SETTINGS.radio_range_m)]
        heard = wire.decode_batch(line.recv())[0].beacons["sender"]
        assert sorted(heard) == in_range.tolist() != []


def test_a_proxy_that_is_behind_sends_each_drone_only_its_latest_batch(rig):
    proxy, lines = rig
    # Within one process, all of the backlog is there as soon as it has been sent.
    world, proxy._world = (lines[0].context.socket(zmq.PAIR) for _ in range(2))
    world.bind("inproc://world")
    proxy._world.connect("inproc://world")
    for tick in range(12):
        world.send(airspace(tick, EVERYONE[tick % 4 :: 4]))
    proxy._serve_ticks()
    first_ticks = [wire.decode_batch(line.recv())[0].tick for line in lines]
    assert first_ticks == (8 + EVERYONE % 4).tolist()


def test_no_drone_is_among_the_last_third_in_two_cycles_running():
    orders = [_in_turn(Airspace(tick, None, None, EVERYONE)) for tick in range(0, 400, 4)]
    assert all(sorted(order) == EVERYONE.tolist() for order in orders)
    for one, following in pairwise(orders):
        assert set(one[-DRONES // 3 :]).isdisjoint(following[-DRONES // 3 :])
