"""ROS time is set, a simulator restarts, or the node itself stalls."""

import numpy as np
import pytest
from node_bench import STEP_S, Bench
from twins import in_between


def under_way(library, drones=1):
    bench = Bench(library, drones)
    bench.enable()
    bench.fly(5)
    assert np.linalg.norm(bench.vehicles.velocities, axis=1).min() > 0.4
    return bench


@pytest.mark.parametrize("step_s", [-1.7e9, -30, -0.15, 0.5, 30, 1e9])
def test_when_the_clock_is_set_drones_keep_to_their_plans_and_fly_on(library, step_s):
    bench = under_way(library, 2)
    paths, wanted = [node.path() for node in bench.nodes], bench.nodes[0].setpoint().position
    bench.clock_s += step_s
    assert bench.nodes[0].setpoint().position == pytest.approx(wanted, abs=1e-3)
    bench.fly(0.9)
    assert [node.status()["why"] for node in bench.nodes] == ["the clock jumped"] * 2
    for node, path in zip(bench.nodes, paths, strict=True):  # neighbours count on those
        assert np.linalg.norm(in_between(path, 50) - node.setpoint().position, axis=1).min() < 0.01
    bench.fly_to_the_goals()


def test_after_a_simulator_restarts_the_vehicle_stays_until_it_is_enabled_again(library):
    bench = under_way(library)
    vehicles, start = bench.vehicles, bench.resolved.local_starts
    bench.clock_s -= 5
    vehicles.positions, vehicles.velocities[:], vehicles.steering[:] = start.copy(), 0, 0
    vehicles.judge = type(vehicles)(bench.resolved).judge
    bench.track.clear()
    bench.fly(8)
    assert abs(np.array(bench.track) - start).max() < 0.02
    bench.assert_all_hold("jumped; disable and enable")
    bench.enable(False)
    bench.fly(0.1)
    bench.enable()
    bench.fly_to_the_goals()


def test_after_a_stall_the_setpoints_begin_where_the_autopilot_has_stopped(library):
    bench = under_way(library)
    for step in range(150):
        bench.steps += 1
        bench.vehicles.steering *= step < 20
        bench.vehicles.fly(STEP_S)
    bench.fly(2 * STEP_S)
    wanted = bench.origins[0].place(bench.nodes[0].setpoint().position)
    assert wanted == pytest.approx(bench.vehicles.positions[0], abs=0.02)
    bench.fly_to_the_goals()


def test_a_vehicle_whose_odometry_ends_with_the_jump_comes_to_rest(library):
    bench = under_way(library)
    before, bench.lost = bench.vehicles.positions, {"odometry"}
    bench.clock_s -= 30
    bench.fly(4)
    bench.assert_all_hold("stale odometry")
    # A new pilot keeps quiet for a second, and then announces its stop.
    assert np.linalg.norm(bench.vehicles.positions - before) < 0.7 + 1.2
