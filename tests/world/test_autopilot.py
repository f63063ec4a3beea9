"""The references that vehicles get, the estimate, and what a frame says of both."""

import numpy as np
import pytest
from twins import positions_of, random_plan

from swarmrt.protocol.autopilot import Plans
from swarmrt.protocol.clock import LEAD_S, TICK_S
from swarmrt.protocol.plan import remainder, stopping_length
from swarmrt.scenario.resolve import resolve
from swarmrt.world.autopilot.estimator import Estimator
from swarmrt.world.autopilot.references import References
from swarmrt.world.simulation import Simulation
from swarmrt.world.vehicles.inertial import InertialUnits
from swarmrt.world.vehicles.seam import CONTROL_STEP_S, CONTROL_STEPS


def test_references_have_bounded_jerk_and_keep_to_plans_that_change_without_warning(library):
    rng, timing, starts = np.random.default_rng(1), library.timing, np.zeros((1, 3))
    plans, references = Plans(timing, starts), References(starts, np.zeros(1), 1.0, smooth=True)
    rows, planned = [], []
    for tick in range(400):
        now_s = tick * TICK_S
        times_s = now_s + CONTROL_STEP_S * np.arange(CONTROL_STEPS)
        planned.append(positions_of(timing, plans.latest.copy(), times_s))
        if tick % 4 == 0:
            left = remainder(timing, plans.latest.copy(), now_s + LEAD_S)
            plan = random_plan(library, rng, left["origin"][0], start_s=now_s + LEAD_S)
            plan["speed"], plan["heading"] = left["speed"], left["heading"]
            while stopping_length(timing, int(plan["arc"][0]), float(left["speed"][0])) > 100:
                plan["arc"] = rng.integers(len(timing.length))
            bend = np.cross(left["heading"][0], rng.normal(size=3))
            plan["bend"], plan["length"] = bend / np.linalg.norm(bend), timing.length[plan["arc"]]
            plan["speed_cap"] = rng.choice([0.1, 1.0])
            assert plans.accept(0, plan, now_s, 0.0)
        references.advance(plans, now_s, np.zeros(1))
        rows.append(references.rows[0, :CONTROL_STEPS].copy())
    positions, velocities, accels = np.split(np.concatenate(rows)[:, :9], 3, axis=1)

    def most(vectors):
        return np.linalg.norm(vectors, axis=1).max()

    assert 2.9 < most(accels) < 3.05
    assert 45 < most(np.diff(accels, axis=0)) / CONTROL_STEP_S < 61
    assert most(positions - np.concatenate(planned)) < 1.3e-3
    assert most(np.gradient(positions, CONTROL_STEP_S, axis=0)[1:-1] - velocities[1:-1]) < 2e-3
    assert most(np.gradient(velocities, CONTROL_STEP_S, axis=0)[1:-1] - accels[1:-1]) < 0.2


def estimate(sigmas_m, drift=0.0):
    """The errors (T, N, 3) and the claimed noise (T, N) of swaying drones, a sigma to a tick."""
    rng, starts = np.random.default_rng(2), np.zeros((200, 3))
    units, estimator, errors, claimed = InertialUnits(starts, rng), Estimator(starts), [], []
    for tick, sigma_m in enumerate(sigmas_m, 1):
        now_s = tick * TICK_S
        positions = starts + (1 - np.cos(3 * now_s)) / 3
        units.read(positions, starts + np.sin(3 * now_s))
        fixes = positions + drift * now_s + rng.normal(0, sigma_m, starts.shape)
        estimator.update(units.readings, fixes)
        errors.append(estimator.positions - positions)
        claimed.append(estimator.noise_m.copy())
    return np.array(errors), np.array(claimed)


def test_exact_fixes_are_taken_as_they_are():
    errors, claimed = estimate([0.0] * 200)
    assert not errors.any()
    assert not claimed.any()


@pytest.mark.parametrize("quiet_ticks", [0, 100])
@pytest.mark.parametrize(("sigma_m", "left"), [(0.005, 0.5), (0.05, 0.31), (0.3, 0.26)])
def test_noise_is_filtered_and_known_from_its_first_cycle(sigma_m, left, quiet_ticks):
    errors, claimed = (one[quiet_ticks:] for one in estimate([0] * quiet_ticks + [sigma_m] * 400))
    settled_m = errors[100:].std()
    assert settled_m < left * sigma_m
    assert errors.std(axis=(1, 2)).max() < 1.2 * settled_m
    assert claimed[100:].mean() == pytest.approx(settled_m, rel=0.1)
    assert np.median(claimed[3]) == pytest.approx(settled_m, rel=0.2)
    # The first fixes of a slight noise can pass for exact, by a sixth of the least margin.
    assert (abs(errors).max(axis=2) - 5.5 * claimed).max() < 5e-3


def test_the_filter_notices_when_noise_ends():
    errors, claimed = estimate([0.05] * 200 + [0.0] * 100)
    assert abs(errors[-1]).max() < 1e-3
    assert claimed[-1].max() < 1e-3


@pytest.mark.parametrize("drift", [0.01, 1.0])
def test_the_estimate_follows_a_drift(drift):
    errors, _ = estimate([0.0] * 200, drift)
    np.testing.assert_allclose(errors[-1], 10 * drift, rtol=0.01)


def world_with(library, **keys):
    room = {"world": {"bounds": [[-2, -2, 0], [2, 2, 2]]}, "drones": [{"start": [0, 0, 1]}]}
    return Simulation(resolve(room | keys), library)


def test_a_frame_tells_how_far_any_model_strayed_since_the_last_one(library, tmp_path):
    (tmp_path / "hop.py").write_text("""
class Hop:
    def __init__(self, starts):
        self.steps = 0
    def step(self, dt_s, position, velocity, acceleration, yaw):
        self.steps += 1
        return position + [0, 0, 0.1 * (5 < self.steps <= 10)], velocity
""")
    world, strayed_m = world_with(library, vehicle={"model": f"{tmp_path}/hop.py:Hop"}), []
    for _ in range(2):
        for _ in range(4):
            world.step()
        strayed_m.append(world.frames.of(0).strayed_m)
    assert strayed_m == pytest.approx([0.1, 0.0], abs=1e-9)


@pytest.mark.parametrize("model", ["quadrotor", "ideal"])
def test_a_frame_holds_the_estimate_and_not_the_truth(library, model):
    faults = [
        {"kind": "position_noise", "sigma": 0.05},
        {"kind": "drift", "velocity": [0.05, 0, 0]},
    ]
    world, frames = world_with(library, vehicle={"model": model}, faults=faults), []
    while world.time_s < 10:
        world.step()
        frames.append(world.frames.of(0))
    assert world.positions[0, 0] == pytest.approx(-0.5, abs=0.06)
    assert max(frame.strayed_m for frame in frames) < 0.05
    assert frames[-1].strayed_m == pytest.approx(
        np.linalg.norm(np.subtract(frames[-1].position, (0, 0, 1)))
    )
    assert frames[-1].noise_m == pytest.approx(0.015, rel=0.15)
