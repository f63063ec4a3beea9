"""The core of the on-board node, on a clock that the test turns."""

import threading

import numpy as np
import pytest
from node_bench import TREES, Bench

from swarmrt.errors import InputError, WireError
from swarmrt.gazebo.checks import check_for_gazebo
from swarmrt.onboard.clouds import MAX_POINTS, Layout, unpack_points
from swarmrt.onboard.frames import SAME, Pose
from swarmrt.onboard.senses import State
from swarmrt.replay.drone import NodeLog, replay_drone
from swarmrt.scenario.load import load_scenario


def test_four_nodes_cross_with_loss_and_their_logs_replay(library, tmp_path):
    bench = Bench(library, 4, log=tmp_path / "log")
    bench.relay.links["loss"] = 0.3
    bench.fly(2)
    assert bench.nodes[0].setpoint() is None and bench.nodes[0].status()["state"] == "disabled"
    bench.enable()
    bench.fly(40)
    bench.assert_all_landed_at_their_goals()
    assert replay_drone(NodeLog(tmp_path / "log"), 2).first_difference is None


@pytest.mark.parametrize(
    ("lost", "why"),
    [
        ("odometry", "stale odometry"),
        ("cloud", "stale cloud"),
        ("radio", "no radio"),
        ("", "jumped"),
    ],
)
def test_in_trouble_a_drone_comes_to_rest_says_why_and_flies_on_after(library, lost, why):
    bench = Bench(library, 2)
    bench.enable()
    bench.fly(5)
    assert np.linalg.norm(bench.vehicles.velocities, axis=1).min() > 0.4
    bench.lost, bench.error = {lost}, np.array([0, 0 if lost else 1.0, 0])
    before = bench.vehicles.positions
    bench.fly(4)
    assert abs(bench.vehicles.velocities).max() < 0.02
    # Without the radio, it keeps to the plan that its neighbour counts on until that has stopped.
    most_m = library.spec.length if lost == "radio" else 2.2
    assert np.linalg.norm(bench.vehicles.positions - before, axis=1).max() < most_m
    assert all(why in node.status()["why"] for node in bench.nodes)
    bench.lost, bench.error = set(), np.zeros(3)
    if not lost:
        bench.fly(0.1)
        bench.enable(False)
        bench.fly(0.5)
        bench.enable()
    bench.fly(25)
    bench.assert_all_landed_at_their_goals()


def test_a_parked_drone_stays_down_while_its_odometry_drifts(library):
    bench = Bench(library, 1)
    bench.reported_noise_m = 0.02
    bench.enable()
    bench.fly_to_the_goals()
    bench.fly(3)
    bench.track.clear()
    for _ in range(40):
        bench.error[0] += 0.004
        bench.fly(0.2)
    bench.reported_noise_m = 0.005
    bench.fly(20)
    assert max(places[0, 2] for places in bench.track) < 0.16


def test_setpoints_flow_while_a_replan_is_slow_and_its_plan_is_refused(library, monkeypatch):
    bench = Bench(library, 1)
    bench.enable()
    bench.fly(5)
    (node,), places = bench.nodes, []
    step = node._pilot.step

    def stream():
        for _ in range(15):
            bench.steps += 1
            places.append(node.setpoint().position)

    def slow_step(*inputs):
        streamer = threading.Thread(target=stream)
        streamer.start()
        streamer.join(10)
        return step(*inputs)

    monkeypatch.setattr(node._pilot, "step", slow_step)
    bench.fly(0.2)
    assert len(places) >= 15 and np.linalg.norm(places[14] - places[0]) > 0.1


def test_bad_messages_are_dropped_and_counted_and_a_new_goal_is_flown(library):
    bench = Bench(library, 1)
    bench.enable()
    bench.fly(1)
    (node,), now_s = bench.nodes, bench.clock(0)
    for take in (
        lambda: node.take_odometry(State(now_s + 0.01, SAME, np.full(3, np.nan), 0.0)),
        lambda: node.take_odometry(State(now_s - 5, SAME, np.zeros(3), 0.0)),
        lambda: node.take_odometry(State(now_s + 99, SAME, np.zeros(3), 0.0)),
        lambda: Pose.of([0, 0, 0], [0, 0, 0, 0]),
        lambda: node.take_cloud(np.nan, np.zeros((1, 3))),
        lambda: node.take_goal(np.array([99, 0, 1])),
        lambda: node.take_goal(np.full(3, np.nan)),
        lambda: node.take_beacon(b"short"),
    ):
        with node.receiving("bad"):
            take()
    node.take_goal(np.array([-6, -3, 1.5]))
    bench.fly(10)
    assert node.status()["dropped"]["bad"] == 8
    assert bench.vehicles.positions[0] == pytest.approx([-6, -3, 1.5], abs=0.1)


def test_a_cloud_is_read_in_any_layout_and_refused_if_it_lies():
    kind = np.dtype([("ring", "u2"), ("z", ">f8"), ("x", "<f4"), ("y", "<f4")])
    rows = np.zeros((2, 4), kind)
    rows["x"], rows["z"] = np.arange(8).reshape(2, 4), 2
    fields = [(name, kind.fields[name][1], kind[name].str) for name in kind.names]
    layout = Layout(fields, 3, 2, kind.itemsize, 4 * kind.itemsize)
    assert unpack_points(rows.tobytes(), layout).tolist() == [[x, 0, 2] for x in (0, 1, 2, 4, 5, 6)]
    for wrong in ({"height": 3}, {"fields": fields[:3]}, {"point_step": 0}, {"width": MAX_POINTS}):
        with pytest.raises(WireError):
            unpack_points(rows.tobytes(), layout._replace(**wrong))


def test_gazebo_refuses_by_name_what_it_cannot_fly():
    resolved = load_scenario(TREES, {"faults": [{"kind": "blackout", "at": 1.0}]})
    with pytest.raises(InputError, match=r"faults\[0\].kind = blackout"):
        check_for_gazebo(resolved)


def test_without_the_radio_a_camera_looks_round_and_believes_only_what_it_faced(library):
    bench = Bench(library, 2, {"sensor.kind": "depth"})
    bench.enable()
    bench.fly(3)
    bench.lost = {"radio"}
    bench.fly(2)
    yaws, seen = [], []
    for _ in range(15):
        bench.fly(0.2)
        node = bench.nodes[0]
        view = node._pilot.senses.belief.views[0]
        yaws.append(bench.vehicles.yaws[0])
        seen.append(np.arctan2(view["north"], view["east"]))
    assert np.ptp(yaws) > np.pi
    # The cloud is 0.1 s old or more, in which it turns by 18 degrees.
    behind = (np.array(yaws) - seen + np.pi) % (2 * np.pi) - np.pi
    assert abs(behind).min() > np.radians(17)
