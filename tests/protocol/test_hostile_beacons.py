"""A bad beacon is dropped and counted, and spoils neither its batch nor the next cycle."""

from contextlib import suppress

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import DRONES, NOT_FINITE, SETTINGS

from swarmrt.errors import WireError
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch
from swarmrt.protocol.plan import plan_is_valid
from swarmrt.protocol.records import BEACON, PLAN
from swarmrt.radio.model import Radio


def leaves(dtype, path=()):
    for name in dtype.names:
        yield from leaves(dtype[name], (*path, name)) if dtype[name].names else [(*path, name)]


def column(record, path):
    for name in path:
        record = record[name]
    return record


FIELDS = list(leaves(BEACON))
FLOATS = [path for path in FIELDS if column(np.zeros(1, BEACON), path).dtype.kind == "f"]
BAD_VALUES = [
    *((path, number) for path in FLOATS for number in NOT_FINITE),
    *((("sender",), sender) for sender in (-1, 0, DRONES, 2**31 - 1)),
    *((("waited_ticks",), ticks) for ticks in (-1, 1000)),
    *((("margin_m",), margin_m) for margin_m in (-0.01, 0.6)),
    (("library",), 12345),
    *((("committed", "arc"), arc) for arc in (-1, 10**6)),
    *((("committed", name), -1.0) for name in ("speed", "length", "speed_cap")),
    *((("committed", name), 1e6) for name in ("speed", "length", "origin", "heading", "bend")),
]


def announcing(library, tick):
    record = samples.beacon(library, 1, tick)
    record["announced_s"] = record["waiting_since_s"] = 0.0
    return record


def fly(library, batches_at):
    """Each cycle's command, and its beacon."""
    pilot, flying, answers = Pilot(0, SETTINGS, library), None, []
    for tick in range(-12, 8, 4):
        beacons = np.concatenate(batches_at(tick), dtype=BEACON)
        command, beacon = pilot.step(samples.frame(tick, flying), [Batch(tick, tick - 4, beacons)])
        flying = flying if command.plan is None else command.plan
        answers.append((command, beacon))
    return answers


def test_each_bad_value_is_dropped_counted_and_changes_no_decision(library):
    clean = fly(library, lambda tick: [samples.beacon(library, 2, tick)])
    assert any(command.plan is not None for command, _ in clean)
    heard = fly(library, lambda tick: [announcing(library, tick)])
    assert {(command.dropped, command.neighbours) for command, _ in heard} == {(0, 1)}

    for path, value in BAD_VALUES:

        def batch(tick, path=path, value=value):
            bad = announcing(library, tick)
            column(bad, path)[:] = value
            return [bad, samples.beacon(library, 2, tick)]

        answers = fly(library, batch)
        assert [command.dropped for command, _ in answers] == [1] * 5, (path, value)
        assert [beacon for _, beacon in answers] == [beacon for _, beacon in clean], (path, value)


def test_repeated_and_overtaken_beacons_are_dropped(library):
    answers = fly(
        library, lambda tick: [samples.beacon(library, 1, tick - age) for age in (0, 0, 4)]
    )
    assert {(command.dropped, command.neighbours) for command, _ in answers} == {(2, 1)}


@st.composite
def edits(draw):
    """Values at the edges of what is valid, as well as beyond them."""
    path = draw(st.sampled_from(FIELDS))
    if path in FLOATS:
        edges = st.sampled_from([1e-3, 1.0, 5.0, 999.0, 1999.0, 9.9e7, -9.9e7, 1e12, -1e12])
        return path, draw(edges | st.floats(-2, 2) | st.floats(width=32))
    most = np.iinfo(column(np.zeros(1, BEACON), path).dtype).max
    return path, draw(st.integers(0, 20) | st.integers(0, most))


@settings(max_examples=300)
@given(changes=st.lists(edits(), min_size=1, max_size=5))
def test_whatever_a_neighbour_says_the_pilot_says_only_what_is_valid(library, changes):
    def batch(tick):
        hostile = announcing(library, tick)
        for path, value in changes:
            column(hostile, path)[:] = value
        return [hostile]

    for command, beacon in fly(library, batch):
        wire.decode_command(wire.encode_command(command))
        said = np.frombuffer(bytearray(beacon), BEACON)
        assert all(np.isfinite(column(said, path)).all() for path in FLOATS)
        assert plan_is_valid(library.timing, said["committed"].astype(PLAN)[0])
        assert plan_is_valid(library.timing, said["announced"].astype(PLAN)[0])


@pytest.fixture
def radio(library):
    radio = Radio(DRONES, 12.0, 1, library.spec.tag)
    radio.deliver(samples.airspace(40))
    return radio


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("sender", -1, "unknown drone"),
        ("sender", DRONES, "unknown drone"),
        ("library", 12345, "another library"),
        ("tick", 20, "stale"),
        ("tick", 60, "stale"),
    ],
)
def test_the_radio_refuses_a_bad_header(library, radio, field, value, cause):
    bad = samples.beacon(library, 1, 40)
    bad[field] = value
    with pytest.raises(WireError, match=cause):
        radio.transmit(bad.tobytes())
    assert len(radio.deliver(samples.airspace(41))[0].beacons) == 0


@settings(max_examples=150)
@given(data=st.data())
def test_no_stream_of_bytes_gets_more_airtime_or_displaces_a_neighbour(library, data):
    radio = Radio(DRONES, 12.0, 1, library.spec.tag)
    radio.deliver(samples.airspace(40))
    honest, loud = (samples.beacon(library, sender, 40).tobytes() for sender in (2, 1))
    radio.transmit(honest)
    for message in data.draw(st.lists(samples.spliced(loud) | st.just(loud), max_size=8)):
        with suppress(WireError):
            radio.transmit(message)
    heard = radio.deliver(samples.airspace(41))[0].beacons
    assert heard[heard["sender"] == 2]["committed"]["origin"].tolist() == [[0.0, 1.5, 1.0]]
    assert (heard["sender"] == 1).sum() <= 1
