"""The drone's asyncio loop, with the test playing the world and the broker on real sockets.

Each test runs with frames in a slot, and with frames that come as messages.
"""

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
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SETTINGS, TOKENS
from swarmrt.agents.drone import Drone

from swarmrt.errors import WireError
from swarmrt.network.sockets import Network
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.slots import NO_TICK, as_command, new_board, write_frame
from swarmrt.runtime.processes.orders import FRAME_IN_SLOT, OVERDUE, Child
from swarmrt.runtime.processes.wake import warm_up_wake

TOKEN = TOKENS[0]
NOBODY = np.zeros(0, BEACON)


async def received(socket):
    return (await asyncio.wait_for(socket.recv_multipart(), 30))[-1]


@pytest.fixture(params=["slot", "messages"])
async def rig(request, library):
    """A drone that has said it is ready, and has tuned in."""
    wire.decode_frame(wire.encode_frame(warm_up_pilot(SETTINGS, library), False), library.timing)
    warm_up_wake(Pilot(0, SETTINGS, library))
    ours, board = zmq.asyncio.Context(), new_board(1) if request.param == "slot" else None
    if board:
        board.slots["frame"]["tick"] = NO_TICK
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

        async def ask(tick, *batches, as_message=not board):
            for data in batches if as_message else ():
                await rig.downlink.send(data)
            if as_message:
                await asyncio.sleep(0.05)  # on a busy machine, the drone would not wait for them
                frame = wire.encode_frame(samples.frame(tick), bool(batches))
                await world.send_multipart([TOKEN, frame])
                return
            write_frame(board, 0, samples.frame(tick))
            for data in batches:
                await rig.downlink.send(data)
            if not batches:
                await world.send_multipart([TOKEN, FRAME_IN_SLOT])

        async def cycle(tick, *batches, as_message=not board):
            await ask(tick, *batches, as_message=as_message)
            if as_message:
                return wire.decode_command(await received(world))
            async with asyncio.timeout(30):
                while board.slots["released"] != tick:
                    await asyncio.sleep(0.001)
            return as_command(board.slots["command"])

        drone = Drone(network, Child(TOKEN, 0, 7, False), pilot, library, board)
        tasks = [asyncio.create_task(drone.fly()), asyncio.create_task(listen())]
        try:
            assert await received(world) == (wire.READY_IN_PLACE if board else wire.READY)
            assert await received(downlink) == b"\1" + wire.TOPIC.pack(0)
            rig = SimpleNamespace(
                world=world, downlink=downlink, beacons=beacons, ask=ask, cycle=cycle, pilot=pilot,
                flight=tasks[0], network=network, context=ours, uplink=uplink, board=board,
            )  # fmt: skip
            yield rig
        finally:
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError, ZeroDivisionError):
                    await task
            ours.destroy(0)


def batch_at(library, tick):
    return Batch(tick, tick - 4, samples.beacon(library, 2, tick))


def on_the_wire(batch):
    return wire.encode_batch(0, batch, 0.0)


async def test_it_answers_as_the_pilot_alone_does(rig, library):
    twin, plans = Pilot(0, SETTINGS, library), 0
    for tick in range(-12, 8, 4):
        command = await rig.cycle(tick, on_the_wire(batch := batch_at(library, tick)))
        expected, beacon = twin.step(samples.frame(tick), [batch])
        assert await asyncio.wait_for(rig.beacons.get(), 30) == TOKEN + beacon
        assert (command.tick, command.plan, command.status, command.neighbours) == (
            tick, expected.plan, expected.status, 1,
        )  # fmt: skip
        assert not command.dropped
        plans += command.plan is not None
    assert plans and command.replan_s > 0 and command.radio_s > 0


async def test_without_a_batch_it_answers_as_the_pilot_alone_does(rig, library):
    twin = Pilot(0, SETTINGS, library)
    for tick in range(-12, 12, 4):
        batches = [batch_at(library, tick)] if tick < 0 else []
        await rig.cycle(tick, *map(on_the_wire, batches))
        beacon = twin.step(samples.frame(tick), batches)[1]
        assert await asyncio.wait_for(rig.beacons.get(), 30) == TOKEN + beacon


async def test_junk_is_counted_and_an_earlier_batch_is_still_heard(rig, library):
    too_large = on_the_wire(Batch(4, 0, np.zeros(5000, BEACON)))
    batches = on_the_wire(batch_at(library, 0)), wire.TOPIC.pack(0) + b"junk", too_large
    command = await rig.cycle(4, *batches, on_the_wire(Batch(4, 0, NOBODY)))
    assert (command.neighbours, command.dropped) == (1, 2)


async def test_bad_and_stale_frames_are_counted(rig):
    await rig.cycle(8)
    stale = wire.encode_frame(samples.frame(4), False)
    for data in (b"", b"junk", stale[:-1], stale, bytes(200_000)):
        await rig.world.send_multipart([TOKEN, data])
    commands = [await rig.cycle(tick) for tick in (12, 16, 20)]
    assert [command.tick for command in commands] == [12, 16, 20]
    assert sum(command.dropped for command in commands) == 5


async def test_any_frame_may_come_as_a_message(rig, library):
    for tick in range(0, 16, 4):
        batch, choice = (
            on_the_wire(batch_at(library, tick)),
            {"as_message": True} if tick % 8 else {},
        )
        command = await rig.cycle(tick, batch, **choice)
        assert (command.tick, command.neighbours, command.dropped) == (tick, 1, 0)


@pytest.mark.parametrize("rig", ["slot"], indirect=True)
async def test_an_overdue_frame_is_handed_back_and_its_batch_is_still_heard(rig, library):
    await rig.ask(0, on_the_wire(batch_at(library, 0)))
    rig.board.slots["released"] = OVERDUE  # before the drone's turn in the loop
    async with asyncio.timeout(30):
        while rig.board.slots["released"] != 0:
            await asyncio.sleep(0.001)
    assert (await rig.cycle(4, on_the_wire(Batch(4, 0, NOBODY)))).neighbours == 1
    first = await asyncio.wait_for(rig.beacons.get(), 30)
    assert np.frombuffer(first.removeprefix(TOKEN), BEACON)["tick"] == 4


async def test_a_drone_whose_batch_never_comes_still_answers(rig):
    await rig.world.send_multipart([TOKEN, wire.encode_frame(samples.frame(0), True)])
    assert wire.decode_command(await received(rig.world)).tick == 0


async def test_it_answers_while_the_broker_is_gone_and_then_speaks_to_the_next(rig, library):
    network = rig.network
    for socket in (rig.downlink, rig.uplink):
        socket.close(0)
    await asyncio.sleep(0.2)  # a closing socket removes its file, so let it finish first
    assert (await rig.cycle(0)).tick == 0
    rig.downlink = network.bind(rig.context, zmq.XPUB, network.downlink)
    uplink = network.bind(rig.context, zmq.SUB, network.uplink)
    uplink.subscribe(b"")
    beacon, tick = asyncio.ensure_future(uplink.recv()), 0
    assert await received(rig.downlink) == b"\1" + wire.TOPIC.pack(0)
    async with asyncio.timeout(30):
        while not beacon.done():
            await rig.cycle(tick := tick + 4, on_the_wire(batch_at(library, tick)))
    assert np.frombuffer(beacon.result().removeprefix(TOKEN), BEACON)["tick"] > 0


async def test_a_pilot_that_fails_ends_the_loop(rig):
    rig.pilot.step = rig.pilot.respond = lambda *_: 1 / 0
    await rig.ask(0)
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(rig.flight, 30)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(data=st.data(), tick=st.integers(-12, 2**29), count=st.integers(0, 1))
def test_the_kernel_and_the_decoder_agree_on_a_batchs_header(data, tick, count):
    sound = wire.encode_batch(0, Batch(tick, tick - 4, np.zeros(count, BEACON)), 0.25)
    header = data.draw(st.just(sound[:24]) | samples.spliced(sound[:24]))
    message = header + sound[24:]
    is_sound, *fields = wire.read_batch_header(np.frombuffer(bytearray(message), np.uint8))
    try:
        batch, held_s = wire.decode_batch(message)
    except WireError:
        assert not is_sound
    else:
        assert is_sound and fields == [batch.tick, batch.echo_tick, held_s]
