"""A drone's sockets, served by its loop."""

import asyncio
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
import zmq.asyncio

from swarmrt.network.lines import Line, new_context
from swarmrt.network.sockets import Network, offer

# A closing socket removes its file, so it has to finish before the next one binds.
CLOSING_S = 0.2


def soon(awaitable):
    return asyncio.wait_for(awaitable, 30)


@pytest.fixture
async def rig():
    context, lines, taken = zmq.asyncio.Context(), [], asyncio.Queue()
    with tempfile.TemporaryDirectory() as folder:
        network = Network.in_folder(Path(folder))

        def connect(kind, name=b""):
            lines.append(line := Line(network, new_context(network), kind, network.world, name))
            line.open(lambda: taken.put_nowait(line.socket.recv(zmq.NOBLOCK)))
            return line

        yield SimpleNamespace(
            bind=lambda kind: network.bind(context, kind, network.world),
            connect=connect,
            taken=taken,
        )
        for line in lines:
            line.close()
        context.destroy(0)


async def test_messages_of_any_size_arrive_whole_and_in_order(rig):
    offer(rig.connect(zmq.DEALER, b"me").socket, b"before anyone listens")
    await asyncio.sleep(0.1)
    router = rig.bind(zmq.ROUTER)
    assert await soon(router.recv_multipart()) == [b"me", b"before anyone listens"]
    rng = np.random.default_rng(1)
    sizes = [0, 1, 255, 256, 3, 300_000, 7, 2_000_000, *rng.integers(0, 600, 40)]
    messages = [rng.bytes(size) for size in sizes]
    for message in messages:
        await router.send_multipart([b"me", message])
    assert [await soon(rig.taken.get()) for _ in messages] == messages


async def test_a_message_whose_signal_was_used_up_is_still_taken(rig):
    router, line = rig.bind(zmq.ROUTER), rig.connect(zmq.DEALER, b"me")
    offer(line.socket, b"hello")
    await soon(router.recv_multipart())
    zmq.Socket.shadow(router.underlying).send_multipart([b"me", b"news"])
    assert line.socket.poll(30_000)  # before the loop can see the signal
    line.look_again()
    assert await soon(rig.taken.get()) == b"news"


async def test_a_subscriber_gets_its_own_topic_from_each_publisher_in_turn(rig):
    rig.connect(zmq.SUB).socket.subscribe(b"mine")
    for number in b"12":
        publisher = rig.bind(zmq.XPUB)
        assert await soon(publisher.recv()) == b"\1mine"
        for topic in (b"other", b"mine"):
            await publisher.send(topic + bytes([number]))
        assert await soon(rig.taken.get()) == b"mine" + bytes([number])
        publisher.close(0)
        await asyncio.sleep(CLOSING_S)


async def test_what_is_published_while_nobody_listens_does_not_wait_for_the_next(rig):
    line = rig.connect(zmq.XPUB)
    for _ in range(2):
        subscriber = rig.bind(zmq.SUB)
        subscriber.subscribe(b"")
        first = asyncio.ensure_future(subscriber.recv())
        while not first.done():
            await asyncio.sleep(0.01)
            offer(line.socket, b"fresh")
        assert first.result() == b"fresh"
        subscriber.close(0)
        await asyncio.sleep(CLOSING_S)
        offer(line.socket, b"stale")
