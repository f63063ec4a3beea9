"""Every decoder returns something that its reader can use, or raises WireError."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import DRONES, NOT_FINITE, SETTINGS, TOKENS

from swarmrt.control import protocol
from swarmrt.errors import WireError
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch, Command, Report
from swarmrt.protocol.plan import plan_is_valid
from swarmrt.radio.model import Radio
from swarmrt.runtime.launch import prepare_inline
from swarmrt.runtime.processes import orders
from swarmrt.scenario.load import load_scenario

KINDS = ["frame", "command", "batch", "airspace", "report", "status", "brief", "order", "farewell"]


@pytest.fixture(scope="module")
def codecs(library):
    """For each kind, a valid message, and what decodes it and hands it to its reader."""
    topic = wire.TOPIC.pack(0)
    world = prepare_inline(load_scenario("swap-8", drones=DRONES))[0]
    seeing = replace(samples.frame(4), bodies=np.array([[1, 1, 0, 0, 0, 0, 0.15]], "<f4"))

    def fly(frame, batches):
        pilot = Pilot(0, SETTINGS, library)
        pilot.step(samples.frame(0), [])
        command = pilot.step(frame, batches)[0]
        wire.decode_command(wire.encode_command(command))

    def obey(data):
        world.obey(0, wire.decode_command(data))
        assert plan_is_valid(library.timing, world.fleet.latest_plans[0])

    def deliver(data):
        radio = Radio(DRONES, 12.0, 1, library.spec.tag)
        radio.deliver(samples.airspace(0))
        radio.transmit(samples.beacon(library, 1, 0).tobytes())
        radio.deliver(wire.decode_airspace(data, DRONES)[0])

    plan = samples.hover_at(world.positions[0], world.time_s + 0.05)
    batch = Batch(4, 0, samples.beacon(library, 1, 3))
    status = orders.HostStatus(orders.VERSION, "agents", "name", 3, "key", 1, TOKENS, "run")
    children = [orders.Child(TOKENS[0], 0, 7, False)]
    return {
        "frame": (
            wire.encode_frame(seeing, True),
            lambda data: fly(wire.decode_frame(data, library.timing)[0], []),
        ),
        "command": (wire.encode_command(Command(world.tick, plan, 0.5, 1, 2, 0)), obey),
        "batch": (
            wire.encode_batch(0, batch, 0.1).removeprefix(topic),
            lambda data: fly(samples.frame(4), [wire.decode_batch(topic + data)[0]]),
        ),
        "airspace": (wire.encode_airspace(samples.airspace(1), b"".join(TOKENS[:3]), [1]), deliver),
        "report": (
            wire.encode_report(Report(4, bytes(DRONES), 1, 2, 3)),
            lambda data: wire.decode_report(data, DRONES),
        ),
        "status": (status.encode(), orders.decode_status),
        "brief": (orders.Brief(SETTINGS, library.spec).encode(), orders.decode_instruction),
        "order": (orders.Order(1, children).encode(), orders.decode_instruction),
        "farewell": (orders.Farewell("why").encode(), orders.decode_instruction),
    }


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=120)
@given(data=st.data())
def test_a_damaged_message_is_refused_or_harmless(codecs, kind, data):
    valid, read = codecs[kind]
    with suppress(WireError):
        is_msgpack = kind != "batch"
        read(data.draw(samples.damaged(valid) if is_msgpack else samples.spliced(valid)))
    read(valid)


@pytest.mark.parametrize("kind", KINDS)
def test_every_truncation_and_any_surplus_is_refused(codecs, kind):
    valid, read = codecs[kind]
    for data in [*(valid[:size] for size in range(len(valid))), valid + b"\0", valid * 1000]:
        with pytest.raises(WireError):
            read(data)


@pytest.mark.parametrize("kind", ["frame", "command"])
def test_no_number_that_is_not_finite_gets_through(codecs, kind):
    valid, read = codecs[kind]
    fields = wire.unpack(valid)
    places = [at for at, value in enumerate(fields) if type(value) is float]
    assert places
    for at in places:
        for number in NOT_FINITE:
            with pytest.raises(WireError):
                read(wire.pack(*fields[:at], number, *fields[at + 1 :]))


@pytest.mark.parametrize("held_s", NOT_FINITE)
def test_a_batch_that_was_held_for_no_finite_time_is_refused(held_s):
    with pytest.raises(WireError):
        wire.decode_batch(wire.pack_batch(0, 4, 0, held_s, b""))


def test_a_message_of_one_kind_is_not_taken_for_another(codecs):
    for valid, own in codecs.values():
        for _, read in codecs.values():
            if read is not own:
                with pytest.raises(WireError):
                    read(valid)


@pytest.mark.parametrize(
    "data",
    [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\x91\x81\x90\x00"],
    ids=["deep", "endless list", "endless bytes", "a list as a key"],
)
def test_a_small_message_cannot_cost_much(data):
    with pytest.raises(WireError):
        wire.unpack(data)


@given(samples.spliced(protocol.encode({"command": "goal", "goals": [[math.nan, 1, 2]]})))
def test_a_damaged_control_message_is_refused_or_is_a_table(data):
    with suppress(WireError):
        assert isinstance(protocol.decode(data), dict)
    with pytest.raises(WireError):
        protocol.decode(b"[" * 100_000 + data)
