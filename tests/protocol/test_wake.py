"""A drone with a slot, woken by batches that a raw socket writes in whatever pieces it likes."""

import asyncio
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SETTINGS, TOKENS
from swarmrt.agents.drone import Drone

from swarmrt.errors import WireError
from swarmrt.network.lines import Lines
from swarmrt.network.sockets import Network
from swarmrt.network.stream import GREETING_BYTES, IS_COMMAND
from swarmrt.network.zmtp import framed
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.slots import NO_TICK, as_command, new_board, write_frame
from swarmrt.runtime.processes.orders import Child
from swarmrt.runtime.processes.wake import warm_up_wake

HELLO = bytes(GREETING_BYTES) + framed(b"\x05READY", IS_COMMAND)
NOBODY = np.zeros(0, BEACON)


async def next_frame(reader):
    header = await asyncio.wait_for(reader.readexactly(9), 30)
    return await reader.readexactly(int.from_bytes(header[1:], "big"))


@pytest.fixture
async def rig(library):
    warm_up_pilot(SETTINGS, library)
    warm_up_wake(Pilot(0, SETTINGS, library))
    board, ends = new_board(1), {"uplink": asyncio.Queue(), "downlink": asyncio.Queue()}
    board.slots["frame"]["tick"] = NO_TICK

    async def accept(name):
        reader, writer = await asyncio.wait_for(ends[name].get(), 30)
        writer.write(HELLO)
        await reader.readexactly(GREETING_BYTES)
        await next_frame(reader)
        await asyncio.sleep(0.05)  # for the drone to read ours
        return reader, writer

    async def cycle(tick, *pieces):
        write_frame(board, 0, samples.frame(tick))
        for piece in pieces:
            rig.downlink.write(piece)
            await asyncio.sleep(0.01)
        async with asyncio.timeout(30):
            while board.slots["released"] != tick:
                await asyncio.sleep(0.001)
        return as_command(board.slots["command"])

    with tempfile.TemporaryDirectory() as folder:
        servers = [
            await asyncio.start_unix_server(
                lambda *both, waiting=waiting: waiting.put_nowait(both), Path(folder, name)
            )
            for name, waiting in ends.items()
        ]
        lines, pilot = Lines(Network.in_folder(Path(folder)), True), Pilot(0, SETTINGS, library)
        drone = Drone(lines, Child(TOKENS[0], 0, 7, False), pilot, library, board)
        flight = asyncio.create_task(drone.fly())
        (beacons, uplink), (_, downlink) = await accept("uplink"), await accept("downlink")
        rig = SimpleNamespace(
            cycle=cycle, accept=accept, beacons=beacons, uplink=uplink, downlink=downlink
        )
        yield rig
        flight.cancel()
        with suppress(asyncio.CancelledError):
            await flight
        for one in (*servers, rig.uplink, rig.downlink):
            one.close()


def batch_at(library, tick):
    return Batch(tick, tick - 4, samples.beacon(library, 2, tick))


def on_the_wire(batch):
    return framed(wire.encode_batch(0, batch, 0.0))


@pytest.mark.parametrize("cut", [None, 1, 5, 9, 200])
async def test_it_answers_as_the_pilot_alone_does_however_its_batches_are_cut(rig, library, cut):
    twin, plans = Pilot(0, SETTINGS, library), 0
    for tick in range(-12, 8, 4):
        data = on_the_wire(batch := batch_at(library, tick))
        command = await rig.cycle(tick, *([data[:cut], data[cut:]] if cut else [data]))
        expected, beacon = twin.step(samples.frame(tick), [batch])
        assert await next_frame(rig.beacons) == TOKENS[0] + beacon
        assert (command.plan, command.status, command.neighbours, command.dropped) == (
            expected.plan, expected.status, 1, 0,
        )  # fmt: skip
        plans += command.plan is not None
    assert plans and command.replan_s > 0 and command.radio_s > 0


async def test_a_batch_with_nobody_in_it_comes_as_a_short_frame(rig):
    data = wire.encode_batch(0, Batch(0, -4, NOBODY), 0.0)
    assert (await rig.cycle(0, bytes([0, len(data)]) + data)).neighbours == 0


@pytest.mark.parametrize("together", [True, False])
async def test_junk_is_counted_and_an_earlier_batch_is_still_heard(rig, library, together):
    pieces = framed(b"junk"), on_the_wire(batch_at(library, 0)), on_the_wire(Batch(4, 0, NOBODY))
    command = await rig.cycle(4, *([b"".join(pieces)] if together else pieces))
    assert (command.neighbours, command.dropped) == (1, 1)


async def test_it_still_answers_when_the_broker_hangs_up_and_then_speaks_to_the_next(rig, library):
    rig.uplink.transport.abort()
    assert (await rig.cycle(0, on_the_wire(batch_at(library, 0)))).tick == 0
    rig.downlink.write(b"\x02" + b"\xff" * 8)  # no frame is that long
    beacons, rig.uplink = await rig.accept("uplink")
    rig.downlink.close()
    _, rig.downlink = await rig.accept("downlink")
    await rig.cycle(4, on_the_wire(batch_at(library, 4)))
    assert np.frombuffer((await next_frame(beacons)).removeprefix(TOKENS[0]), BEACON)["tick"] == 4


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
