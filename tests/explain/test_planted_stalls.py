"""Each flight has one planted cause, and the longest wait has to lead to it."""

import depots
import numpy as np
from stalls import CORRIDOR, assert_no_gap, chain_of, dead_on_the_goal, fly, longest_wait

from swarmrt.explain.spans import WAITING, spans_of
from swarmrt.results.reader import RunFolder

CROSSING = {1: ([-5, 0, 1], [5, 0, 1]), 2: ([-5, 2, 1], [5, 2, 1])}


def test_a_flight_without_trouble_has_no_wait(tmp_path):
    run = fly(tmp_path, CROSSING, 20)
    arrivals = {e["drones"][0]: e["t"] for e in run.recording.events() if e["kind"] == "arrival"}
    for drone, spans in spans_of(run).items():
        assert [span.state for span in spans] == ["flying", "arrived"]
        assert abs(spans[1].from_s - arrivals[drone]) <= 0.2
        assert_no_gap(spans, run.end_s)


def test_a_dead_drone_on_the_goal(tmp_path):
    run = dead_on_the_goal(tmp_path)
    wait = longest_wait(run, 10)
    assert chain_of(wait) == [(10, "held up"), (20, "killed")]
    assert wait.root == ("fault", "fault 0: kill of drone 20, from 0 s on")
    assert wait.to_s - wait.from_s > 6


def test_a_dead_drone_closes_the_pad_that_the_orders_need(tmp_path):
    orders = "".join(f"{name},{time_s},depot,east\n" for name, time_s in (("a", 0), ("b", 12)))
    kill = {"kind": "kill", "drones": [0], "at": 6.5, "duration": 15}
    depots.fly(tmp_path, orders, faults=[kill], duration=30, dispatch={"dwell": 5})
    run = RunFolder(tmp_path / "run")
    wait = longest_wait(run, 1)
    assert chain_of(wait) == [(1, "pad closed"), (0, "killed")]
    assert wait.chain[0].phase.place == "depot" and wait.root.kind == "fault"
    assert [span[:2] for span in spans_of(run)[0] if span.state == "killed"] == [(6.5, 21.5)]


def test_a_queue_leads_to_the_busy_pad(tmp_path):
    depots.fly(tmp_path, "a,0,depot,east\nb,0,depot,east\n", duration=16, dispatch={"dwell": 20})
    wait = longest_wait(RunFolder(tmp_path / "run"), 1)
    assert chain_of(wait) == [(1, "queueing"), (0, "loading")]
    assert wait.root == ("busy", "pad depot is busy")


def test_a_blind_drone_holds_up_the_one_behind_it(tmp_path):
    trips = {1: ([-5, 0, 1], [3, 0, 1]), 2: ([-3, 0, 1], [5, 0, 1])}
    faults = [
        {"kind": "clock_skew", "drones": [1], "offset": 5.0},
        {"kind": "blackout", "drones": [2], "at": 1},
    ]
    wait = longest_wait(fly(tmp_path, trips, 16, world=CORRIDOR, faults=faults), 1)
    assert chain_of(wait)[1:] == [(2, "blind")]
    assert wait.root.what.startswith("fault 1: blackout of drone 2")


def test_two_that_cannot_pass_wait_in_a_circle(tmp_path):
    trips = {1: ([-2, 0, 1], [5.5, 0, 1]), 2: ([2, 0, 1], [-5.5, 0, 1])}
    wait = longest_wait(fly(tmp_path, trips, 16, world=CORRIDOR), 1)
    assert wait.root == ("circle", "drones 1, 2 wait for each other, in a circle")


def test_a_wall_makes_the_goal_unreachable(tmp_path):
    world = CORRIDOR | {"boxes": [{"center": [0, 0, 1], "size": [0.5, 2, 2]}]}
    run = fly(tmp_path, {1: ([-2, 0, 1], [2, 0, 1])}, 20, world=world)
    what = "drone 1: it finds no route to its goal at (2.00, 0.00, 1.00)"
    assert longest_wait(run, 1).root == ("unreachable", what)


def test_a_drone_that_holds_makes_no_plan_and_names_the_radio(tmp_path):
    run = fly(tmp_path, CROSSING, 20, faults=[{"kind": "broker_down", "at": 2, "duration": 6}])
    holds = [span for span in spans_of(run)[1] if span.state in WAITING]
    assert holds and all("fault 0: broker_down, from 2 s to 8 s" in one.because for one in holds)
    plans_s = np.array([plan["start_s"][0] for drone, plan in run.recording.plans() if drone == 0])
    assert not ((plans_s > holds[0].from_s + 0.1) & (plans_s < holds[0].to_s - 0.2)).any()


def test_drones_take_turns_at_a_waypoint_that_a_blind_one_is_nearer_to(tmp_path):
    trips = {1: ([-3, 0, 1], [0, 0, 1], [5, 0, 1]), 2: ([0.5, 0, 1], [0, 0, 1], [0, 4, 1])}
    run = fly(tmp_path, trips, 10, faults=[{"kind": "blackout", "drones": [2]}])
    assert chain_of(longest_wait(run, 1)) == [(1, "queueing"), (2, "blind")]


def test_a_drone_that_has_arrived_gives_way_to_the_one_that_asks(tmp_path):
    trips = {7: ([-3, 0, 1], [3, 0, 1]), 9: ([0, 0, 1], [0, 0, 1])}
    spans = spans_of(fly(tmp_path, trips, 12, world=CORRIDOR))
    aside = [span for span in spans[9] if span.state == "giving way"]
    assert spans[9][0].state == "arrived" and aside
    assert all(span.waits_for == [7] for span in aside)


def test_a_lost_host_is_the_root_for_the_drones_behind_its_own(tmp_path):
    def lose_it(world):
        if world.tick == 20:
            world.lose_host("rack-4", [1])

    trips = {1: ([-5, 0, 1], [3, 0, 1]), 2: ([-3, 0, 1], [5, 0, 1])}
    run = fly(tmp_path, trips, 20, world=CORRIDOR, watchers=[lose_it])
    wait = longest_wait(run, 1)
    assert chain_of(wait)[1:] == [(2, "lost")] and wait.root == ("lost", "host rack-4 was lost")


def test_a_moving_obstacle_that_rests_on_the_goal(tmp_path):
    ball = {"kind": "moving_obstacle", "start": [0, 0, 1], "velocity": [0, 0, 0], "radius": 0.6}
    run = fly(tmp_path, {1: ([-3, 0, 1], [0, 0, 1])}, 14, faults=[ball])
    assert longest_wait(run, 1).root == ("fault", "fault 0: moving_obstacle, from 0 s on")
