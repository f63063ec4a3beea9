"""Connecting sockets come back after a refusal, which ZeroMQ by itself takes as final."""

import asyncio
from dataclasses import replace

import pytest
import zmq
from live import wait_until

from swarmrt.network.addresses import is_named, parse_address
from swarmrt.network.dialer import Dialer
from swarmrt.network.keys import load_keys
from swarmrt.network.lines import Line, new_context
from swarmrt.network.sockets import Network


def radio(port, keys, host="127.0.0.1"):
    return Network("", f"tcp://{host}:{port}", f"tcp://{host}:{port + 1}", keys)


def revoked(keys):
    broker = load_keys(keys, "broker")
    return replace(broker, public=broker.public | {"agents": []})


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
@pytest.mark.parametrize(
    ("first_keys", "cause"),
    [(revoked, "not on its allow-list"), (lambda _: None, "only one of the two has keys|hangs up")],
)
def test_a_refused_socket_says_why_and_gets_in_once_it_may(keys, port, host, first_keys, cause):
    agent = radio(port, load_keys(keys, "agents"), host)
    with zmq.Context() as own, Dialer(agent, own, zmq.SUB, agent.downlink) as dialer:
        dialer.socket.subscribe(b"topic")

        def until(condition):
            wait_until(lambda: dialer.tend() is None or condition(), cause, 30)

        first = radio(port, first_keys(keys), host)
        with zmq.Context() as context, first.bind(context, zmq.XPUB, agent.downlink):
            until(lambda: any(words in dialer.trouble for words in cause.split("|")))
        second = radio(port, load_keys(keys, "broker"), host)
        with zmq.Context() as context, second.bind(context, zmq.XPUB, agent.downlink) as broker:
            until(lambda: broker.poll(0) or dialer.socket.poll(0))
            assert broker.recv() == b"\x01topic" and not dialer.is_refused


async def test_a_drone_that_its_broker_refused_reaches_the_next(keys, port):
    own = new_context(agent := radio(port, load_keys(keys, "agents")))
    uplink = Line(agent, own, zmq.XPUB, agent.uplink)
    downlink = Line(agent, own, zmq.SUB, agent.downlink)
    downlink.socket.subscribe(b"topic")
    greeted = asyncio.Event()
    uplink.open(lambda: uplink.socket.recv(zmq.NOBLOCK) and greeted.set())
    downlink.open(lambda: downlink.socket.recv(zmq.NOBLOCK))

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.01)

    for broker_keys in (revoked(keys), load_keys(keys, "broker")):
        broker = radio(port, broker_keys)
        with (
            zmq.Context() as context,
            broker.bind(context, zmq.SUB, broker.uplink) as heard,
            broker.bind(context, zmq.XPUB, broker.downlink) as told,
        ):
            heard.subscribe(b"")
            if broker_keys.public["agents"]:
                await until(lambda: heard.poll(0) or (told.poll(0) and greeted.is_set()))
                assert told.recv() == b"\x01topic"
            else:
                await until(lambda: uplink._dialer.is_refused and downlink._dialer.is_refused)
    uplink.close()
    downlink.close()


def test_a_link_local_address_keeps_its_interface():
    endpoint = parse_address("[fe80::1%wlP1s0]:7000", 7400, "--broker").endpoint()
    assert endpoint == "tcp://[fe80::1%wlP1s0]:7000" and not is_named(endpoint)
