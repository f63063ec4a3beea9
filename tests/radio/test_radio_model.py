"""The radio, driven by the keys of a scenario."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from swarmrt.errors import WireError
from swarmrt.protocol.clock import CYCLE_S, TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import Airspace
from swarmrt.protocol.records import BEACON
from swarmrt.radio.model import Radio
from swarmrt.scenario.resolve import resolve
from swarmrt.world.conditions import Conditions

TAG, RANGE_M = 77, 12.0
IN_A_ROW = [(x, 0, 1) for x in range(4)]
ALL_LINKS = {(a, b) for a in range(4) for b in range(4) if a != b}
# After the last beacon, listening goes on until the slowest one must have come.
TAIL_TICKS = 100


class Heard(NamedTuple):
    sender: int
    receiver: int
    sent: int
    tick: int


def beacon(sender, tick, copies=1, library=TAG):
    record = np.zeros(1, BEACON)
    record["sender"], record["tick"] = sender, tick
    record["copies"], record["library"] = copies, library
    return record.tobytes()


def listen(radio=None, faults=(), places=IN_A_ROW, cycles=200, seed=1, copies=1):
    """Everybody sends a beacon a cycle; return every delivery."""
    keys = {
        "world": {"bounds": [[-50, -50, 0], [50, 50, 20]]},
        "drones": [{"start": list(map(float, place))} for place in places],
        "radio": radio or {},
        "faults": list(faults),
    }
    conditions = Conditions(resolve(keys), lambda *event, **details: None)
    air, heard = Radio(len(places), RANGE_M, seed, TAG), []
    for tick in range(cycles * TICKS_PER_CYCLE + TAIL_TICKS):
        conditions.update(tick * TICK_S)
        awake = np.arange(tick % TICKS_PER_CYCLE, len(places), TICKS_PER_CYCLE, dtype=np.int32)
        batches = air.deliver(Airspace(tick, np.array(places, float), conditions.links, awake))
        for drone, batch in zip(awake.tolist(), batches, strict=True):
            for sender, sent in batch.beacons[["sender", "tick"]].tolist():
                heard.append(Heard(sender, drone, sent, tick))
            if tick < cycles * TICKS_PER_CYCLE:
                air.transmit(beacon(drone, tick, copies))
    return heard


def links(heard, from_s=0, until_s=np.inf):
    return {(one.sender, one.receiver) for one in heard if from_s <= one.sent * TICK_S < until_s}


def waits_s(heard):
    return np.array([one.tick - one.sent for one in heard]) * TICK_S


def share_heard(heard):
    return len({one[:3] for one in heard}) / (200 * len(ALL_LINKS))


def overtaken(heard):
    newest, count = {}, 0
    for one in heard:
        count += one.sent < newest.get(one[:2], 0) and one.tick > newest[one[:2], "tick"]
        if one.sent >= newest.get(one[:2], 0):
            newest[one[:2]], newest[one[:2], "tick"] = one.sent, one.tick
    return count


def test_a_clean_radio_delivers_each_beacon_once_to_just_those_in_range():
    places = np.random.default_rng(1).uniform((-30, -30, 1), (30, 30, 19), (60, 3))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    in_range = map(tuple, np.argwhere((distances > 0) & (distances <= RANGE_M)).tolist())
    heard = listen(places=places, cycles=3)
    assert Counter(one[:2] for one in heard) == dict.fromkeys(in_range, 3)
    assert 0 < waits_s(heard).min() <= waits_s(heard).max() <= CYCLE_S


@pytest.mark.parametrize(
    ("delay", "jitter"), [(0.05, 0), (0.12, 0), (0.3, 0), (0.2, 0.1), (0, 0.5), (2, 2)]
)
def test_a_beacon_comes_at_the_first_wake_after_its_delay_and_jitter(delay, jitter):
    heard = listen({"delay": delay, "jitter": jitter})
    assert len(heard) == 200 * len(ALL_LINKS) and share_heard(heard) == 1
    assert delay < waits_s(heard).min() <= delay + TICK_S + 1e-9 + 0.1 * jitter
    assert delay + 0.9 * jitter < waits_s(heard).max() <= delay + jitter + CYCLE_S + 1e-9


@pytest.mark.parametrize(("loss", "copies"), [(0.1, 1), (0.5, 1), (0.5, 3), (1, 4)])
def test_each_copy_is_lost_by_itself(loss, copies):
    heard = listen({"loss": loss}, copies=copies)
    assert share_heard(heard) == pytest.approx(1 - loss**copies, abs=0.03)


def test_each_receiver_loses_its_own_beacons():
    receivers = Counter((one.sender, one.sent) for one in listen({"loss": 0.5}))
    assert Counter(receivers.values())[3] / 800 == pytest.approx(1 / 8, abs=0.04)


def test_bursts_last_their_length_and_take_all_copies():
    heard = listen({"burst_loss": 0.3, "burst_length": 1.0}, copies=4)
    assert share_heard(heard) == pytest.approx(0.7, abs=0.06)
    missed = np.diff([one.sent for one in heard if one[:2] == (0, 1)]) // TICKS_PER_CYCLE - 1
    assert missed[missed > 0].min() * CYCLE_S == pytest.approx(1.0)


def test_duplicates_come_on_top():
    heard = listen({"duplicate": 0.25})
    assert share_heard(heard) == 1
    assert len(heard) / (200 * len(ALL_LINKS)) == pytest.approx(1.25, abs=0.03)


def test_reordering_lets_later_beacons_overtake_and_loses_none():
    heard = listen({"reorder": 0.3})
    assert share_heard(heard) == 1 and overtaken(heard) > 50
    assert overtaken(listen()) == 0


def test_a_bandwidth_cap_holds_and_starves_nobody():
    heard = listen({"bandwidth": 1.001 * BEACON.itemsize / CYCLE_S})
    assert set(Counter((one.receiver, one.tick) for one in heard).values()) == {1}
    counts = Counter(one[:2] for one in heard)
    assert counts.keys() == ALL_LINKS and min(counts.values()) > 30


@pytest.mark.parametrize(("beacons_a_cycle", "copies"), [(0.5, 1), (1.5, 1), (2, 4)])
def test_a_bandwidth_cap_is_the_rate_that_a_busy_receiver_gets(beacons_a_cycle, copies):
    heard = listen({"bandwidth": beacons_a_cycle * BEACON.itemsize / CYCLE_S}, copies=copies)
    assert len(heard) * copies / (4 * 200) == pytest.approx(beacons_a_cycle, rel=0.15)


@pytest.mark.parametrize(
    ("fault", "cut"),
    [
        ({"kind": "partition", "drones": [0]}, {link for link in ALL_LINKS if 0 in link}),
        (
            {"kind": "partition", "drones": [0, 1]},
            {(a, b) for a, b in ALL_LINKS if (a < 2) != (b < 2)},
        ),
        ({"kind": "one_way", "drones": [0]}, {(0, 1), (0, 2), (0, 3)}),
        ({"kind": "one_way", "drones": [0, 1], "to": [3]}, {(0, 3), (1, 3)}),
        ({"kind": "radio", "drones": [2], "loss": 1}, {link for link in ALL_LINKS if 2 in link}),
        ({"kind": "radio", "loss": 1}, ALL_LINKS),
    ],
)
def test_a_fault_cuts_its_links_for_its_time_and_no_others(fault, cut):
    heard = listen(faults=[fault | {"at": 2, "duration": 2}], cycles=30)
    assert links(heard, 0, 1.8) == links(heard, 4) == ALL_LINKS
    assert links(heard, 2, 3.8) == ALL_LINKS - cut


def test_overlapping_cuts_add_up_and_no_more():
    faults = [
        {"kind": "one_way", "drones": [0], "to": [1]},
        {"kind": "one_way", "drones": [2], "to": [3]},
    ]
    assert links(listen(faults=faults, cycles=3)) == ALL_LINKS - {(0, 1), (2, 3)}


def test_a_delay_that_begins_does_not_repeat_what_has_already_come():
    heard = listen(faults=[{"kind": "radio", "at": 4, "duration": 4, "delay": 1}])
    assert max(Counter(one[:3] for one in heard).values()) == 1


def test_a_delay_that_ends_does_not_lose_what_is_on_its_way():
    assert share_heard(listen(faults=[{"kind": "radio", "at": 4, "duration": 4, "delay": 1}])) == 1


def test_the_seed_decides_every_delivery():
    rough = {"jitter": 0.3, "loss": 0.2, "burst_loss": 0.1, "duplicate": 0.1, "reorder": 0.1}
    first, again, other = (listen(rough, cycles=20, seed=seed) for seed in (5, 5, 2**63 - 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (beacon(0, 104)[:-1], "wrong size"),
        (beacon(2, 104), "unknown drone"),
        (beacon(-1, 104), "unknown drone"),
        (beacon(0, 104, library=TAG + 1), "another library"),
        (beacon(0, 100), "stale or repeated"),
        (beacon(1, 50), "stale or repeated"),
        (beacon(1, 500), "stale or repeated"),
    ],
    ids=range(7),
)
def test_a_bad_beacon_is_refused_and_changes_nothing(data, cause):
    air = Radio(2, RANGE_M, 1, TAG)

    def deliver(tick):
        both = np.arange(2, dtype=np.int32)
        return air.deliver(Airspace(tick, np.eye(3)[:2].copy(), np.zeros(2, LINK), both))

    deliver(100)
    air.transmit(beacon(0, 100))
    with pytest.raises(WireError, match=cause):
        air.transmit(data)
    own, other = deliver(104)
    assert (own.echo_tick, len(own.beacons)) == (100, 0)
    assert other.beacons["waited_ticks"].tolist() == [4]
    other.beacons["waited_ticks"] = 0
    assert other.beacons.tobytes() == beacon(0, 100)
