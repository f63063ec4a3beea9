"""What spin finds when a rule is taken out of tests/model/commit.pml, played to the real code."""

import numpy as np
import pytest
from pilots import EASTWARD, GO, NORTHWARD, Drone, announce, closest, cycle, withdrew

from swarmrt.errors import WireError
from swarmrt.kernels.records import dtype_of
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.wire import TOKEN_BYTES
from swarmrt.radio.vetting import Vetting
from swarmrt.safety import commit
from swarmrt.safety.commit import LinkState

PLAN = hover_at((0, 0, 1), 0.0)


@pytest.fixture
def rivals(library):
    """Both have just announced, at one instant, plans that meet."""
    drones = Drone(library, 0, EASTWARD), Drone(library, 1, NORTHWARD)
    announce(*drones)
    assert closest(library, *(drone.announced for drone in drones)) < 0.3
    return drones


def test_announcing_puts_the_plan_in_the_beacon_that_makes_the_promise(rivals):
    first, _ = rivals
    assert first.beacon["quiet_until_s"] > first.beacon["announced_s"]
    announced = first.announced
    assert first.wake(GO + 4, rivals[1].beacon).plan == announced


def test_waiting_withdraws_while_a_rivals_announcement_is_lost(rivals):
    assert all(withdrew(drone.wake(GO + 4)) for drone in rivals)


def test_tie_break_lets_one_of_two_commit(rivals):
    assert [withdrew(command) for command in cycle(*rivals, GO + 4)] == [False, True]


def test_checking_earlier_beats_a_lower_id(library):
    first, second = Drone(library, 1, EASTWARD), Drone(library, 0, NORTHWARD)
    announce(first, second, lag=1)
    assert withdrew(second.wake(GO + 5, first.beacon))


def test_checking_committed_catches_a_rival_whose_announcement_was_never_heard(rivals):
    first, second = rivals
    assert first.wake(GO + 4, second.beacon).plan is not None
    assert withdrew(second.wake(GO + 4, first.beacon))


def test_keeping_promises_outlasts_an_abandoned_announcement():
    (rules,) = commit.new_commitments()
    commit.announce(rules, PLAN, 0, 10.0, 3, False)
    promised_s = commit.promise(rules, 10.0)
    commit.settle(rules)
    assert commit.promise(rules, 10.2) == promised_s == pytest.approx(10.6)
    assert [commit.has_kept_promise(rules, now_s) for now_s in (10.2, 10.4, 10.6)] == [
        False,
        False,
        True,
    ]


def test_quiet_restart_announces_nothing_for_as_long_as_a_promise_can_last(library):
    drone, said = Drone(library, 0, EASTWARD), []
    for tick in range(GO, GO + 24, TICKS_PER_CYCLE):
        drone.wake(tick)
        said.append(drone.announced is not None)
    assert said == [False] * 5 + [True]


def test_vetting_keeps_a_beacon_off_the_air_if_its_plan_was_refused(rivals):
    token, vetting = bytes(TOKEN_BYTES), Vetting(1)
    message = token + rivals[0].beacon.tobytes()
    vetting.begin_tick(GO, token, [])
    assert vetting.admit(message) is None
    assert vetting.begin_tick(GO + 1, token, [0]) == [message]
    assert vetting.admit(message) == 0

    refused = Vetting(1)
    refused.begin_tick(GO + 4, token, [])
    with pytest.raises(WireError, match="never reached the autopilot"):
        refused.admit(message)


def test_a_plan_announced_before_neighbours_fell_silent_is_withdrawn():
    (rules,), (link,) = commit.new_commitments(), np.zeros(1, dtype_of(LinkState))
    link["echo_tick"], link["known_until_s"] = -20, 1e9
    commit.announce(rules, PLAN, 0, 0.0, 1, False)
    assert commit.objection_to(rules, 4, link, True, True) == commit.Objection.FELL_SILENT
