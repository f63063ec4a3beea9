"""The drone's asyncio loop, with the test playing the world and the broker on real sockets."""

import asyncio
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import samples
import zmq
import zmq.asyncio
from samples import SETTINGS, TOKENS
from swarmrt.agents.drone import Drone

from swarmrt.network.lines import Lines
from swarmrt.network.sockets import Network
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch
from swarmrt.protocol.records import BEACON
from swarmrt.runtime.processes.orders import Child

TOKEN = TOKENS[0]


async def received(socket):
    return (await asyncio.wait_for(socket.recv_multipart(), 30))[-1]


@pytest.fixture
async def rig(library):
    """A drone that has said it is ready, and has tuned in."""
    wire.decode_frame(wire.encode_frame(warm_up_pilot(SETTINGS, library), False), library.timing)
    ours = zmq.asyncio.Context()
    with tempfile.TemporaryDirectory() as folder:
        network, pilot = Network.in_folder(Path(folder)), Pilot(0, SETTINGS, library)
        world = network.bind(ours, zmq.ROUTER, network.world)
        uplink = network.bind(ours, zmq.SUB, network.uplink)
        downlink = network.bind(ours, zmq.XPUB, network.downlink)
        uplink.subscribe(b"")
        beacons = asyncio.Queue()

        async def listen():
            while True:
                beacons.put_nowait(await uplink.recv())

        async def cycle(tick, has_batch=False):
            await world.send_multipart([TOKEN, wire.encode_frame(samples.frame(tick), has_batch)])
            return wire.decode_command(await received(world))

        drone = Drone(Lines(network, may_be_plain=False), Child(TOKEN, 0, 7, False), pilot, library)
        tasks = [asyncio.create_task(drone.fly()), asyncio.create_task(listen())]
        try:
            assert await received(world) == wire.READY
            assert await received(downlink) == b"\1" + wire.TOPIC.pack(0)
            yield SimpleNamespace(
                world=world, downlink=downlink, beacons=beacons, cycle=cycle, pilot=pilot,
                flight=tasks[0], network=network, context=ours, uplink=uplink,
            )  # fmt: skip
        finally:
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError, ZeroDivisionError):
                    await task
            ours.destroy(0)


async def test_each_frame_gets_a_command_and_a_beacon(rig, library):
    commands = []
    for tick in range(-12, 4, 4):
        batch = Batch(tick, tick - 4, samples.beacon(library, 2, tick))
        await rig.downlink.send(wire.encode_batch(0, batch, 0.0))
        commands.append(await rig.cycle(tick, has_batch=True))
        data = await asyncio.wait_for(rig.beacons.get(), 30)
        beacon = np.frombuffer(data.removeprefix(TOKEN), BEACON)[0]
        assert (commands[-1].tick, beacon["tick"], beacon["sender"]) == (tick, tick, 0)
    assert (commands[-1].neighbours, commands[-1].dropped) == (1, 0)
    assert any(command.plan is not None for command in commands)


async def test_bad_and_stale_messages_are_counted(rig):
    await rig.cycle(8)
    stale = wire.encode_frame(samples.frame(4), False)
    for data in (b"", b"junk", stale[:-1], stale, bytes(200_000)):
        await rig.world.send_multipart([TOKEN, data])
    await rig.downlink.send(wire.TOPIC.pack(0) + b"junk")
    await rig.downlink.send(wire.encode_batch(0, Batch(16, 8, np.zeros(0, BEACON)), 0.0))
    commands = [await rig.cycle(tick, has_batch=True) for tick in (12, 16, 20)]
    assert [command.tick for command in commands] == [12, 16, 20]
    assert sum(command.dropped for command in commands) == 6


async def test_a_drone_whose_batch_never_comes_still_answers(rig):
    assert (await rig.cycle(0, has_batch=True)).tick == 0


async def test_an_idle_drone_tunes_in_to_a_new_broker(rig):
    network = rig.network
    for socket in (rig.downlink, rig.uplink):
        socket.close(0)
    await asyncio.sleep(0.2)  # a closing socket removes its file, so let it finish first
    downlink = network.bind(rig.context, zmq.XPUB, network.downlink)
    uplink = network.bind(rig.context, zmq.SUB, network.uplink)
    uplink.subscribe(b"")
    greeting = asyncio.ensure_future(uplink.recv())
    assert await received(downlink) == b"\1" + wire.TOPIC.pack(0)
    greeting.cancel()


async def test_a_pilot_that_fails_ends_the_loop(rig):
    rig.pilot.step = lambda *_: 1 / 0
    await rig.world.send_multipart([TOKEN, wire.encode_frame(samples.frame(0), False)])
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(rig.flight, 30)
