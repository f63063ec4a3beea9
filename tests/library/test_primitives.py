"""Every motion that a library can give keeps the vehicle's limits and ends at rest."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twins import knots_of, new_plan, positions_of, primitive, random_plan, shape_of

from swarmrt.library.build import build_library
from swarmrt.library.spec import PRESETS
from swarmrt.protocol.plan import STRETCHES, hover_at, remainder, sample_plan, stopping_length
from swarmrt.scenario.derived import library_spec
from swarmrt.scenario.load import load_scenario

seeds = st.integers(0, 2**32)
FEW_ARCS = {"library.radii": [20, 2, 0.5, 0.0625], "library.roll_step": 180, "library.voxel": 0.3}
VEHICLES = {
    "fast": {"vehicle.max_speed": 2, "vehicle.max_accel": 6},
    "sluggish": {"vehicle.max_speed": 1.7, "vehicle.max_accel": 0.5},
    "coarse": {"vehicle.max_speed": 1.3, "library.speed_step": 0.5, "library.grid_points": 50},
    "slow": {"vehicle.max_speed": 0.1, "vehicle.max_accel": 10},
}


@pytest.fixture(scope="module", params=["default", *VEHICLES])
def any_library(request, library):
    if request.param == "default":
        return library
    scenario = load_scenario("swap-8", FEW_ARCS | VEHICLES[request.param]).scenario
    return build_library(library_spec(scenario), lambda done: None)


def plans_of(library):
    """Tabulated start speeds and those in between, with early stops and speed caps."""
    timing, top = library.timing, library.spec.max_speed
    speeds = np.linspace(0, top, 3 * library.spec.speed_count - 2)
    for arc, speed in itertools.product(range(len(timing.length)), speeds):
        shortest, longest = stopping_length(timing, arc, speed), timing.length[arc]
        if shortest > longest:
            continue
        for share, cap in itertools.product((0, 0.003, 0.03, 0.3, 1), (top, 0.6 * top)):
            length = shortest + share * (longest - shortest)
            if length > 1e-6:
                yield new_plan((0, 0, 0), (1, 0, 0), (0, 1, 0), arc, speed, length, cap)


def test_every_plan_keeps_its_limits_and_ends_at_rest(any_library):
    spec, timing, arcs = any_library.spec, any_library.timing, set()
    for plan in plans_of(any_library):
        times_s, speeds = knots_of(timing, plan)
        along = np.diff(speeds) / np.diff(times_s)
        across = timing.curvature[plan["arc"]] * np.maximum(speeds[1:], speeds[:-1]) ** 2
        assert speeds[0] == plan["speed"][0] and speeds[-1] == 0, plan
        assert speeds.max() <= spec.max_speed * (1 + 1e-6), plan
        assert np.hypot(along, across).max() <= spec.max_accel, plan
        assert speeds[STRETCHES // 2 :].max() <= max(plan["speed_cap"], plan["speed"]) + 1e-6, plan
        arcs.add(int(plan["arc"][0]))
    assert len(arcs) == len(timing.length)


def test_start_speeds_are_left_out_just_if_the_arc_cannot_be_flown_from_them(any_library):
    spec, timing = any_library.spec, any_library.timing
    for arc, (curvature, length) in enumerate(zip(timing.curvature, timing.length, strict=True)):
        # Braking with all the acceleration that the turn leaves over has a closed form.
        turn = min(2 * curvature * length, np.pi / 2)
        fastest = np.sqrt(spec.max_accel * (np.sin(turn) / curvature if curvature else 2 * length))
        for row, speed in enumerate(np.linspace(0, spec.max_speed, spec.speed_count)):
            offered = stopping_length(timing, arc, speed) <= length
            assert offered == bool(timing.profile[arc, row].any())
            assert not offered if speed > fastest else offered or speed > 0.97 * fastest


def test_the_straight_primitive_is_as_quick_as_the_limits_allow(library):
    spec = library.spec
    plan = new_plan((0, 0, 0), (1, 0, 0), (0, 1, 0), 0, 0, spec.length, spec.max_speed)
    least_s = spec.length / spec.max_speed + spec.max_speed / spec.max_accel
    assert least_s <= knots_of(library.timing, plan)[0, -1] <= 1.01 * least_s


def test_a_speed_cap_is_reached_by_braking_at_once(library):
    plan = new_plan((0, 0, 0), (1, 0, 0), (0, 1, 0), 0, 1.0, 5.0, 0.6)
    times_s, speeds = knots_of(library.timing, plan)
    assert speeds[times_s > 0.3].max() == pytest.approx(0.6)


@pytest.mark.parametrize("paths", PRESETS)
def test_a_preset_has_the_paths_that_it_is_named_for(paths):
    scenario = load_scenario("swap-8", {"library.paths": paths}).scenario
    assert library_spec(scenario).path_count == paths


def test_the_paths_are_distinct_and_turn_a_quarter_circle_at_most(library):
    timing, frame = library.timing, np.vstack([np.zeros(3), np.eye(3)])
    plans = [primitive(library, path, frame) for path in range(181)]
    ends = np.vstack([shape_of(timing, plan, plan["length"]) for plan in plans])
    assert len(np.unique(ends.round(3), axis=0)) == 181
    assert (timing.curvature * timing.length).max() == pytest.approx(np.pi / 2)


@given(seeds)
def test_samples_match_the_twin(library, seed):
    rng, timing = np.random.default_rng(seed), library.timing
    plan = random_plan(library, rng, rng.uniform(-50, 50, 3), start_s=100.0)
    first_s, out = rng.uniform(99, 103), np.empty((3, 120), np.float32)
    knots = np.empty((2, STRETCHES + 1), np.float32)
    resting = sample_plan(timing, plan[0], first_s, 0.1, knots, out)
    wanted = positions_of(timing, plan, first_s + 0.1 * np.arange(120))
    assert abs(out.T - wanted).max() < 2e-4
    assert abs(wanted[resting:] - wanted[-1]).max() < 2e-4


@given(seeds, st.floats(0, 1.1))
def test_the_remainder_of_a_plan_is_the_same_motion(library, seed, share):
    rng, timing = np.random.default_rng(seed), library.timing
    plan = random_plan(library, rng, rng.uniform(-5, 5, 3))
    at_s = share * knots_of(timing, plan)[0, -1]
    rest = remainder(timing, plan, at_s)
    times_s = at_s + np.arange(0, 10, 0.05)
    gaps = positions_of(timing, rest, times_s) - positions_of(timing, plan, times_s)
    assert abs(gaps[[0, -1]]).max() < 2e-4
    assert np.linalg.norm(gaps, axis=1).max() < 0.01


def test_a_hover_stays_where_it_is(library):
    rest = remainder(library.timing, hover_at((1, 2, 3), 0.0), 1e6)[0]
    assert (rest["origin"].tolist(), rest["speed"], rest["length"]) == ([1, 2, 3], 0, 0)
