"""The quadrotor, the ideal model and the autopilot that flies plans on them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from twins import new_plan, positions_of, random_plan

from swarmrt.protocol.clock import LEAD_S, TICK_S
from swarmrt.protocol.messages import Command
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.settings import GRAVITY, PilotSettings
from swarmrt.protocol.slots import as_record
from swarmrt.scenario.derived import library_spec
from swarmrt.scenario.resolve import resolve
from swarmrt.scenario.spacing import check_room
from swarmrt.world.fleet import Fleet
from swarmrt.world.vehicles import quadrotor
from swarmrt.world.vehicles.models import new_vehicles
from swarmrt.world.vehicles.quadrotor import (
    CONTROL_STEP_S,
    MASS_KG,
    MAX_ROTOR_THRUST_N,
    PUSH,
    THRUSTS,
)
from swarmrt.world.vehicles.seam import REFERENCE_SIZE

STILL = (0.0, 0.0, 0.0)
HOVER_M = 3e-3  # the inertial unit's noise moves a hovering quadrotor


def fleet_of(library, count, ideal=False, **settings):
    vehicles = new_vehicles(
        "ideal" if ideal else "quadrotor", np.zeros((count, 3)), np.zeros(count), np.zeros(3)
    )
    return Fleet(vehicles, library.timing, PilotSettings((), **settings), np.pi)


def obeys(fleet, drone=0, plan=None, wish=None, now_s=0.0):
    command, is_taken = Command(0, plan, 0.0, 0, 0, 0, wish), np.ones(1, bool)
    skews_s = np.zeros(len(fleet.positions))
    fleet.obey(as_record(drone, command), {drone: command}, is_taken, now_s, skews_s)
    return is_taken[0]


def fly(fleet, ticks):
    calm, track = np.zeros_like(fleet.positions), []
    for tick in range(ticks):
        fleet.step(tick * TICK_S, calm)
        fleet.locate(calm)
        track.append(fleet.positions.copy())
    return np.array(track)


@pytest.mark.parametrize(("ideal", "least_m", "most_m"), [(True, 0, 1e-4), (False, 1e-3, 0.01)])
def test_plans_from_rest_are_tracked_within_the_margin(library, ideal, least_m, most_m):
    rng, fleet = np.random.default_rng(1), fleet_of(library, 100, ideal)
    plans = [random_plan(library, rng, STILL, start_s=LEAD_S) for _ in range(100)]
    for drone, plan in enumerate(plans):
        plan["speed"] = 0
        assert obeys(fleet, drone, plan)
    track, times_s = fly(fleet, 220), TICK_S * np.arange(1, 221)
    wanted = np.stack([positions_of(library.timing, plan, times_s) for plan in plans], axis=1)
    errors = np.linalg.norm(track - wanted, axis=2)
    assert least_m <= errors.max() <= most_m
    assert errors[-1].max() < HOVER_M


def test_the_autopilot_refuses_a_plan_that_is_late_jumps_or_is_invalid(library):
    fleet = fleet_of(library, 1, ideal=True)
    onward = ((1, 0, 0), (0, 1, 0), 0, 0)
    for plan in (
        new_plan(STILL, *onward, 5, 1, start_s=0),
        new_plan((0.1, 0, 0), *onward, 5, 1, start_s=LEAD_S),
        new_plan(STILL, *onward, np.nan, 1, start_s=LEAD_S),
        hover_at((np.nan, 0, 0), LEAD_S),
    ):
        assert not obeys(fleet, plan=plan)
    assert abs(fly(fleet, 20)).max() < 1e-9


@pytest.mark.parametrize("ideal", [True, False])
def test_yaw_turns_the_short_way_at_a_limited_rate(library, ideal):
    fleet, calm, yaws = fleet_of(library, 1, ideal), np.zeros((1, 3)), [0.0]
    fleet.commanded_yaws[0] = 2 * np.pi - 2.5
    for tick in range(50):
        fleet.step(tick * TICK_S, calm)
        fleet.locate(calm)
        yaws.append(fleet.yaws[0])
    assert yaws[-1] == pytest.approx(-2.5, abs=0.01)
    assert abs(np.diff(yaws)).max() / TICK_S <= 1.1 * np.pi


def fly_wishes(fleet, wishes, ticks, first_tick=0):
    """`wishes` maps ticks to velocities. Return the positions and velocities after each tick."""
    calm, states = np.zeros((1, 3)), []
    for tick in range(first_tick, ticks):
        if tick in wishes:
            assert obeys(fleet, wish=wishes[tick], now_s=tick * TICK_S)
        fleet.step(tick * TICK_S, calm)
        fleet.locate(calm)
        states.append((fleet.positions[0].copy(), fleet.velocities[0].copy()))
    return np.swapaxes(states, 0, 1)


def test_wishes_are_flown_within_the_limits(library):
    fleet, rng = fleet_of(library, 1, True, shield=False), np.random.default_rng(1)
    wishes = {tick: tuple(rng.normal(0, 5, 3)) for tick in range(0, 200, 4)}
    positions, velocities = fly_wishes(fleet, wishes, 200)
    assert 0.9 < np.linalg.norm(velocities, axis=1).max() <= 1 + 1e-9
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() == pytest.approx(3 * TICK_S)
    mean_velocities = (velocities[1:] + velocities[:-1]) / 2
    np.testing.assert_allclose(np.diff(positions, axis=0), mean_velocities * TICK_S, atol=1e-3)


@pytest.mark.parametrize("ideal", [True, False])
def test_a_wish_is_held_while_it_is_renewed_and_then_the_drone_rests(library, ideal):
    fleet, wish = fleet_of(library, 1, ideal, shield=False), (0.6, 0.0, -0.3)
    positions, velocities = fly_wishes(fleet, dict.fromkeys(range(-12, 41, 4), wish), 100, -12)
    assert abs(positions[:12]).max() < HOVER_M  # the countdown
    np.testing.assert_allclose(velocities[12 + 40], wish, atol=0.01)
    # Braking gives back what speeding up lost, so it flew for 2 s and the last wish's 0.5 s.
    np.testing.assert_allclose(positions[-1], np.multiply(wish, 2.5), atol=HOVER_M)
    assert abs(velocities[-1]).max() < 0.01


def test_a_run_flies_either_plans_or_finite_wishes(library):
    shielded, bare = fleet_of(library, 1), fleet_of(library, 1, shield=False)
    assert not obeys(shielded, wish=(1.0, 0.0, 0.0))
    assert not obeys(bare, plan=hover_at(STILL, LEAD_S))
    assert not obeys(bare, wish=(np.nan, 0.0, 0.0))
    assert obeys(bare)
    assert max(abs(fly(fleet, 20)).max() for fleet in (shielded, bare)) < HOVER_M


@pytest.mark.parametrize("wind", [(8, 0, 0), (0, 0, -8), (-4.6, 4.6, 4.6)])
def test_a_gust_of_8_m_s_moves_a_quadrotor_by_less_than_a_centimetre(library, wind):
    fleet, furthest_m = fleet_of(library, 10), 0.0
    for tick in range(60):
        strength = np.sin(np.pi / 2 * min(tick / 10, 1)) ** 2
        fleet.step(tick * TICK_S, np.tile(strength * np.array(wind), (10, 1)))
        fleet.locate(np.zeros((10, 3)))
        furthest_m = max(furthest_m, fleet.off_plan_m.max())
    assert 0.002 < furthest_m < 0.01
    assert fleet.off_plan_m.max() < HOVER_M


def chase(position, steps):
    """The states of a hovering quadrotor that is told to be somewhere else at once."""
    state, states = np.zeros(quadrotor.STATE_SIZE), []
    state[quadrotor.ATTITUDE], state[THRUSTS:PUSH] = 1, MASS_KG * GRAVITY / 4
    reference = np.zeros(REFERENCE_SIZE)
    reference[:3] = position
    for _ in range(steps):
        quadrotor.fly_control_step(state, reference, reference, np.zeros(3))
        states.append(state.copy())
    return np.array(states)


@pytest.mark.parametrize("position", [(0.0, 0.0, 50.0), (0.0, 0.0, -50.0), (50.0, -20.0, 0.0)])
def test_rotors_neither_pull_nor_exceed_their_thrust(position):
    thrusts = chase(position, 100)[:, THRUSTS:PUSH]
    assert 0 <= thrusts.min() <= thrusts.max() <= MAX_ROTOR_THRUST_N


def test_motors_lag_on_their_way_to_full_thrust():
    thrusts = chase((0.0, 0.0, 50.0), 10)[:, THRUSTS]
    left = np.exp(-CONTROL_STEP_S * np.arange(1, 11) / quadrotor.MOTOR_LAG_S)
    wanted = MAX_ROTOR_THRUST_N - left * (MAX_ROTOR_THRUST_N - MASS_KG * GRAVITY / 4)
    np.testing.assert_allclose(thrusts, wanted, rtol=1e-6)


def test_the_body_moves_only_by_thrust_gravity_and_drag():
    states = chase((0.3, -0.2, 0.1), 300)
    velocities, attitudes = states[:, 3:6], states[:, 6:10]
    up = Rotation.from_quat(np.roll(attitudes, -1, axis=1)).apply([0, 0, 1])
    accels = up * states[:, THRUSTS:PUSH].sum(axis=1, keepdims=True) / MASS_KG
    accels -= quadrotor.DRAG_PER_S * velocities + [0, 0, GRAVITY]
    gained = np.cumsum(accels[1:] + accels[:-1], axis=0) * CONTROL_STEP_S / 2
    np.testing.assert_allclose(velocities[1:] - velocities[0], gained, atol=0.03)
    np.testing.assert_allclose(np.linalg.norm(attitudes, axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(states[-1, :3], (0.3, -0.2, 0.1), atol=1e-3)


@pytest.mark.parametrize(
    ("vehicle", "planned"),
    [({"max_accel": 10}, 6), ({"max_accel": 10, "model": "ideal"}, 10), ({"max_accel": 5}, 5)],
)
def test_plans_use_no_more_acceleration_than_the_quadrotor_can_reverse(vehicle, planned):
    world, drones = {"bounds": [[-9, -9, 0], [9, 9, 4]]}, [{"start": [0, 0, 2]}]
    resolved = resolve({"world": world, "vehicle": vehicle, "drones": drones})
    check_room(resolved)
    assert resolved.settings.max_accel == library_spec(resolved.scenario).max_accel == planned
    assert any("max_accel" in note for note in resolved.notes) == (planned < vehicle["max_accel"])
