"""Pilots joined in memory. They see nothing, so only the commit rules keep them apart."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pilots import EASTWARD, GO, NORTHWARD, SETTINGS, Drone, announce, closest, cycle, withdrew
from twins import positions_of, random_plan, unit

from swarmrt.protocol.clock import TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.records import BEACON, CLOUD_UNIT_M, NO_TIME


@pytest.fixture
def alone(library):
    """A drone that has just announced, and a neighbour that is not in its way."""
    drone, neighbour = Drone(library, 0, EASTWARD), Drone(library, 1, [(-1.5, 2, 1)] * 2)
    announce(drone, neighbour)
    return drone, neighbour


def test_a_plan_is_announced_first_and_committed_a_cycle_later(alone):
    drone, neighbour = alone
    announced = drone.announced
    command = drone.wake(GO + 4, neighbour.beacon)
    assert command.plan == announced == drone.beacon["committed"]
    assert command.plan["start_s"] > (GO + 4) * TICK_S


def test_a_drone_that_woke_late_does_not_commit(alone):
    drone, neighbour = alone
    assert withdrew(drone.wake(GO + 5, neighbour.beacon))


def test_a_drone_with_no_sign_that_its_announcement_went_out_does_not_commit(alone):
    drone, neighbour = alone
    drone.echo_tick = GO - 4
    assert withdrew(drone.wake(GO + 4, neighbour.beacon))


def test_a_drone_that_may_have_missed_a_neighbours_announcement_does_not_commit(alone):
    drone, _ = alone
    assert withdrew(drone.wake(GO + 4))


def test_a_hovering_drone_keeps_saying_where_it_is(alone):
    _, neighbour = alone
    assert neighbour.beacon["tick"] == GO and neighbour.announced is None
    assert neighbour.beacon["committed"]["origin"].tolist() == [[-1.5, 2, 1]]


@pytest.mark.parametrize(
    ("indices", "lag", "winner"),
    [((0, 1), 1, 0), ((1, 0), 1, 0), ((0, 1), 0, 0), ((1, 0), 0, 1)],
    ids=["earlier", "earlier despite its id", "tie", "tie, ids swapped"],
)
def test_of_two_conflicting_announcements_just_one_is_committed(library, indices, lag, winner):
    drones = Drone(library, indices[0], EASTWARD), Drone(library, indices[1], NORTHWARD)
    # The second hears the first at once, except for the announcement.
    for tick in range(0, GO, TICKS_PER_CYCLE):
        if lag:
            drones[0].wake(tick, drones[1].beacon)
            drones[1].wake(tick + lag, drones[0].beacon)
        else:
            cycle(*drones, tick)
    cycle(*drones, GO, lag)
    assert closest(library, *(drone.announced for drone in drones)) < 0.3

    commands = cycle(*drones, GO + 4, lag)
    assert commands[winner].plan is not None and withdrew(commands[1 - winner])
    assert closest(library, drones[winner].flying, drones[1 - winner].announced) >= 0.36


def test_the_bare_protocol_commits_both(library):
    bare = replace(SETTINGS, bare_protocol=True)
    drones = Drone(library, 0, EASTWARD, bare), Drone(library, 1, NORTHWARD, bare)
    for tick in range(0, GO + 1, TICKS_PER_CYCLE):
        cycle(*drones, tick)
    assert closest(library, *(drone.flying for drone in drones)) < 0.3


@pytest.mark.parametrize("delay_ticks", [0, 3, 6])
def test_the_committed_plans_of_a_crowd_never_conflict(library, delay_ticks):
    rng, angles = np.random.default_rng(delay_ticks), np.arange(6) * np.pi / 3
    trips = [((x, y, 1), (-x, -y, 1)) for x, y in 2 * np.array([np.cos(angles), np.sin(angles)]).T]
    drones = [Drone(library, index, trip) for index, trip in enumerate(trips)]
    on_air = [[] for _ in drones]
    for tick in range(GO + 400):
        for index in range(tick % TICKS_PER_CYCLE, len(drones), TICKS_PER_CYCLE):
            heard = [beacon for due, beacon in on_air[index] if due < tick]
            on_air[index] = [(due, beacon) for due, beacon in on_air[index] if due >= tick]
            command = drones[index].wake(tick, *heard)
            for queue in on_air[:index] + on_air[index + 1 :]:
                queue.append((tick + rng.integers(delay_ticks + 1), drones[index].beacon))
            if command.plan is not None:
                plans = [drone.flying for drone in drones]
                assert closest(library, *plans, from_s=(tick + 1) * TICK_S) >= 0.3, tick
    for drone in drones:
        end = positions_of(library.timing, drone.flying, np.array([1e3]))
        assert np.linalg.norm(end - drone.goal) < 0.1


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_what_a_pilot_announces_is_clear_of_all_that_it_knows(library, seed):
    rng, timing, start = np.random.default_rng(seed), library.timing, np.array([0, 0, 1.5])
    drone = Drone(library, 0, (start, start + unit(rng) * (8, 8, 1)))
    points = np.array([unit(rng) * rng.uniform(0.5, 5) for _ in range(60)])
    drone.cloud = np.ascontiguousarray(np.rint(points.T / CLOUD_UNIT_M), np.int16)
    others = []
    while len(others) < 7:
        plan = random_plan(library, rng, start + unit(rng) * rng.uniform(1, 4), None, GO * TICK_S)
        if closest(library, plan, drone.flying) > 0.5:
            others.append(plan)
    beacons = np.zeros(7, BEACON)
    beacons["sender"], beacons["library"] = range(1, 8), library.spec.tag
    beacons["announced_s"] = beacons["waiting_since_s"] = beacons["quiet_until_s"] = NO_TIME
    beacons["committed"] = np.concatenate(others)
    beacons["margin_m"], clock = SETTINGS.margin_m, beacons["clock"]
    for tick in range(0, GO + 1, TICKS_PER_CYCLE):
        beacons["tick"], clock["sent_s"], clock["epoch"] = tick, tick * TICK_S, 1
        clock["echo_epoch"] = 1
        drone.wake(tick, beacons)

    plan = drone.announced
    places = positions_of(timing, plan, GO * TICK_S + np.arange(0, 10, 0.01))
    assert np.linalg.norm(places[-1] - start) > 0.01
    assert min(closest(library, plan, other) for other in others) >= 0.36 - 1e-3
    assert np.linalg.norm(places[:, None] - start - points, axis=2).min() >= 0.18
    assert 0.18 - 1e-3 <= places[:, 2].min() <= places[:, 2].max() <= 2.82 + 1e-3


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        (["sender"], 0),
        (["sender"], 8),
        (["sender"], -1),
        (["library"], 1),
        (["tick"], 10**6),
        (["margin_m"], 1.0),
        (["clock", "sent_s"], np.inf),
        (["tick"], GO - 8),
        (["quiet_until_s"], np.nan),
        (["committed", "arc"], 16),
        (["committed", "origin"], np.inf),
        (["committed", "heading"], 0),
        (["committed", "speed"], np.nan),
        (["committed", "length"], 1e3),
        (["committed", "speed_cap"], 0),
    ],
)
def test_an_invalid_beacon_is_dropped_and_counted(alone, fields, value):
    drone, neighbour = alone
    part = bad = neighbour.beacon.copy()
    for field in fields:
        part = part[field]
    part[:] = value
    command = drone.wake(GO + 4, bad, neighbour.beacon)
    assert (command.dropped, command.neighbours) == (1, 1)
    assert command.plan is not None
