"""Both kinds of line, against libzmq's own sockets."""

import asyncio
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
import zmq.asyncio

from swarmrt.network.lines import Lines
from swarmrt.network.sockets import Network


def soon(awaitable):
    return asyncio.wait_for(awaitable, 30)


@pytest.fixture(params=[True, False], ids=["plain", "libzmq"])
async def rig(request):
    context, lines, taken = zmq.asyncio.Context(), [], asyncio.Queue()
    with tempfile.TemporaryDirectory() as folder:
        network = Network.in_folder(Path(folder))

        def connect(kind, name=b""):
            line = Lines(network, request.param).connect(kind, network.world, name)

            def take_all():
                while (data := line.take()) is not None:
                    address = np.frombuffer(data, np.uint8).ctypes.data if len(data) else 0
                    taken.put_nowait(bytes(data) if address % 8 == 0 else "not aligned")

            line.open(take_all)
            lines.append(line)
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
    rig.connect(zmq.DEALER, b"me").offer(b"before anyone listens")
    await asyncio.sleep(0.1)
    router = rig.bind(zmq.ROUTER)
    assert await soon(router.recv_multipart()) == [b"me", b"before anyone listens"]
    rng = np.random.default_rng(1)
    sizes = [0, 1, 255, 256, 3, 300_000, 7, 2_000_000, *rng.integers(0, 600, 40)]
    messages = [rng.bytes(size) for size in sizes]
    for message in messages:
        await router.send_multipart([b"me", message])
    assert [await soon(rig.taken.get()) for _ in messages] == messages


async def test_a_subscriber_gets_its_own_topic_from_each_publisher_in_turn(rig):
    rig.connect(zmq.SUB).subscribe(b"mine")
    for number in b"12":
        publisher = rig.bind(zmq.XPUB)
        assert await soon(publisher.recv()) == b"\1mine"
        for topic in (b"other", b"mine"):
            await publisher.send(topic + bytes([number]))
        assert await soon(rig.taken.get()) == b"mine" + bytes([number])
        publisher.close(0)
        await asyncio.sleep(0.2)  # a closing socket removes its file, so let it finish first


async def test_a_publisher_whose_peer_does_not_read_loses_messages_and_goes_on(rig):
    subscriber, line = rig.bind(zmq.SUB), rig.connect(zmq.XPUB)
    subscriber.subscribe(b"")
    first = asyncio.ensure_future(subscriber.recv())
    assert await soon(rig.taken.get()) == b"\1"
    for _ in range(20_000):
        line.offer(b"a" * 336)
    received = [await soon(first)]
    while received[-1] != b"last":
        line.offer(b"last")
        received.append(await soon(subscriber.recv()))
    assert set(received[:-1]) == {b"a" * 336} and len(received) < 20_000
