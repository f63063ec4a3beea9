"""The gate: each check by example, against its slow twin, and against the true world."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from safety import slow_gate
from safety.gate_scenes import (
    CONTACT_M,
    EAST,
    HERE,
    NORTH,
    TUBE_MARGIN_M,
    UP,
    Scene,
    beside,
    line,
    wall,
)
from safety.slow_gate import STANDARDS, STEP_M
from twins import (
    clearance,
    knots_of,
    new_plan,
    positions_of,
    random_plan,
    random_world,
    shape_of,
    unit,
)

from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.plan import stopping_length
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import FLARE_M, SAMPLE_S, TOUCHDOWN_SPEED
from swarmrt.safety import admit as gate
from swarmrt.safety.admit import DUE, ESCAPE, FOUND, HELD, KEPT, NEW, Reason
from swarmrt.safety.belief import Kind
from swarmrt.safety.tubes import NO_MEETING
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.sensors.sensors import Sensors

seeds = st.integers(0, 2**32)
each_standard = pytest.mark.parametrize("standard", STANDARDS.values(), ids=STANDARDS)
CAMERA = {"field_of_view": (80.0, 60.0), "occludes": True, "cloud_frames": 15}
LIDAR = {"occludes": True, "cloud_frames": 15}
WEAK_ROTORS = {"max_tilt": 0.2, "least_lift": 8.5, "drag_per_s": 0.3}
PAD = np.array([0.0, 0.0, 0.15])
# For the twin's steps and for float32.
SLACK_M = 2e-3


def on_pad(library, height_m, **keys):
    scene = Scene(library, PAD + height_m * UP, **keys)
    scene.now["pad"], scene.now["landed"] = PAD, height_m == 0
    return scene


def with_now(scene, **values):
    for name, value in values.items():
        scene.now[name] = value
    return scene


def sampled_plan(library, rng, start_s=0.0):
    """A random plan that ends within the tubes' samples."""
    plan = random_plan(library, rng, HERE, start_s=start_s)
    shortest_m = stopping_length(library.timing, int(plan["arc"][0]), float(plan["speed"][0]))
    longest_m = library.spec.length * plan["speed_cap"][0] / library.spec.max_speed
    plan["length"] = max(min(plan["length"][0], longest_m), shortest_m, 0.05)
    return plan


def somewhere_on(library, rng, plan):
    """Often it is the start, where a thing may already be inside a clearance."""
    return shape_of(library.timing, plan, [plan["length"][0] * max(rng.uniform(-0.2, 1), 0)])[0]


# Each is a scene and a new plan that only one check refuses.
REFUSALS = {
    "too fast": lambda library: (
        with_now(Scene(library), speed_cap=0.9), line(2), Reason.LIMITS),
    "beyond the horizon": lambda library: (
        with_now(Scene(library), horizon_m=1.9), line(2), Reason.LIMITS),
    "beyond its arc": lambda library: (
        with_now(Scene(library), horizon_m=99), line(library.spec.length + 0.01), Reason.LIMITS),
    "too short to stop": lambda library: (Scene(library), line(0.02, speed=1), Reason.LIMITS),
    "a point": lambda library: (Scene(library).put_points(HERE + EAST), line(2), Reason.SOLID),
    "the ceiling": lambda library: (
        Scene(library, HERE + 9 * UP), line(0.83, UP, HERE + 9 * UP), Reason.SOLID),
    "the floor": lambda library: (Scene(library, UP), line(0.83, -UP, UP), Reason.SOLID),
    "along the ground": lambda library: (on_pad(library, 0), line(1, EAST, PAD), Reason.SOLID),
    "a fence": lambda library: (Scene(library).put_fence(EAST, 1.99), line(2), Reason.FENCE),
    "a body": lambda library: (Scene(library).put_body(HERE + EAST), line(2), Reason.TUBE),
    "a body at rest": lambda library: (
        Scene(library).put_body(HERE + 2 * EAST, moves_s=0), line(2), Reason.TUBE),
    "a body that comes to where it rests": lambda library: (
        Scene(library).put_body(HERE + EAST + 4 * NORTH, -NORTH), line(1), Reason.TUBE),
    "a dive": lambda library: (
        Scene(library, **WEAK_ROTORS | {"max_tilt": 1.0}), line(2, -UP), Reason.THRUST),
    "a dash": lambda library: (Scene(library, **WEAK_ROTORS), line(2), Reason.THRUST),
    "too much drag": lambda library: (
        Scene(library, max_tilt=0.35, drag_per_s=8.0), line(2), Reason.THRUST),
    "out of range": lambda library: (Scene(library, sensor_range_m=2.1), line(2), Reason.UNSEEN),
    "never looked": lambda library: (Scene(library, looks=False), line(1), Reason.UNSEEN),
    "seen too long ago": lambda library: (
        with_now(Scene(library), seen_since_s=0.1), line(1), Reason.UNSEEN),
    "beside a camera": lambda library: (
        Scene(library, HERE - EAST, **CAMERA), line(2, NORTH), Reason.UNSEEN),
    "above a camera": lambda library: (
        Scene(library, HERE - EAST, **CAMERA), line(2, UP), Reason.UNSEEN),
    "its side out of view": lambda library: (
        Scene(library, HERE - (0.8, 0.6, 0), **CAMERA), line(1, (0.8, 0.6, 0)), Reason.UNSEEN),
    "its top out of view": lambda library: (
        Scene(library, HERE - (0.8, 0, 0.35), **CAMERA), line(1, (0.8, 0, 0.35)), Reason.UNSEEN),
    "behind a wall": lambda library: (
        Scene(library, HERE - 2 * EAST, **LIDAR).put_points(wall(HERE - EAST, 0.3)),
        line(1), Reason.UNSEEN),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSALS)
def test_a_new_plan_is_refused_for_the_right_reason(library, case):
    scene, plan, reason = REFUSALS[case](library)
    assert scene.reason(plan) == reason


@pytest.mark.parametrize(
    ("check", "answer", "reason"),
    [
        ("_keeps_limits", True, Reason.LIMITS),
        ("solid_length", 1e3, Reason.SOLID),
        ("length_within", 1e3, Reason.FENCE),
        ("first_meeting", NO_MEETING, Reason.TUBE),
        ("followed_length", 1e3, Reason.THRUST),
        ("seen_length", 1e3, Reason.UNSEEN),
        ("is_over_pad", True, Reason.UNSEEN),
    ],
)
def test_without_a_check_just_the_plans_that_it_refused_pass(
    library, monkeypatch, check, answer, reason
):
    """So the test above fails if any one check is taken out."""
    cases = [make(library) for make in REFUSALS.values()]
    monkeypatch.setattr(gate, check, lambda *_: answer)
    rulings = [gate.admit.py_func(plan[0], scene.belief, NEW) for scene, plan, _ in cases]
    passed = [ruling.reason == Reason.NONE for ruling in rulings]
    assert any(passed)
    assert passed == [expected == reason for *_, expected in cases]


def test_the_shortest_stop_passes_whatever_the_horizon(library):
    scene, shortest_m = (
        with_now(Scene(library), horizon_m=0),
        stopping_length(library.timing, 0, 1.0),
    )
    assert scene.reason(line(shortest_m, speed=1)) == Reason.NONE
    assert scene.reason(line(shortest_m + 0.01, speed=1)) == Reason.LIMITS


@given(seeds)
def test_an_admitted_plan_keeps_to_the_speed_and_the_acceleration(library, seed):
    rng, scene = np.random.default_rng(seed), Scene(library)
    scene.now["speed_cap"] *= rng.choice([0.7, 1])
    plan = random_plan(library, rng, HERE)
    plan["length"] *= rng.choice([0.3, 1])
    if scene.reason(plan) == Reason.NONE:
        times_s, speeds = knots_of(library.timing, plan)
        assert speeds.max() <= 1.001 * max(scene.now["speed_cap"], plan["speed"][0])
        assert (abs(np.diff(speeds)) <= 1.05 * library.spec.max_accel * np.diff(times_s)).all()


@pytest.mark.parametrize("case", REFUSALS)
def test_the_gate_changes_nothing(library, case):
    scene, plan, _ = REFUSALS[case](library)
    before = scene.memory(), plan.tobytes()
    rulings = [[scene.ruling(plan, one) for one in STANDARDS.values()] for _ in range(2)]
    assert (scene.memory(), plan.tobytes()) == before
    assert rulings[0] == rulings[1]


def test_the_belief_cannot_be_written(library):
    belief = Scene(library).belief
    for array in list(belief)[1:]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = array[0]
    with pytest.raises((ValueError, RuntimeError), match="read-only"):
        belief.now[0]["margin_m"] = 0


@each_standard
@given(seeds)
def test_points_bounds_and_fences_stop_a_plan_where_they_stop_the_twin(library, standard, seed):
    rng = np.random.default_rng(seed)
    plan, low, high = sampled_plan(library, rng), *rng.choice([0.17, 1, 3, *[9] * 9], (2, 3))
    bounds = tuple(HERE - low), tuple(HERE + high)
    scene = Scene(library, bounds=bounds, sensor_noise_m=rng.choice([0, 0.005]))
    scene.now["margin_m"] += rng.choice([0, 0.1])
    points = [beside(rng, somewhere_on(library, rng, plan), 0.15, 0.4) for _ in range(3)]
    scene.put_points(points, rng.random(3) < 0.5)
    for _ in range(rng.integers(3)):
        scene.put_fence(unit(rng), rng.uniform(-0.3, 2))

    cycle_m, whole_m = scene.settings.max_speed * CYCLE_S, float(plan["length"][0])
    strict, lenient = (
        {
            Reason.NONE: whole_m,
            Reason.SOLID: slow_gate.solid_length(scene, plan, standard, slack_m),
            Reason.FENCE: slow_gate.fenced_length(scene, plan, standard, slack_m, cycle_m),
        }
        for slack_m in (SLACK_M, -SLACK_M)
    )
    ruling = scene.ruling(plan, standard)
    assert strict[ruling.reason] - 2 * STEP_M <= ruling.length_m <= min(lenient.values()) + STEP_M
    assert (ruling.reason == Reason.NONE) == (ruling.length_m == whole_m)


@pytest.mark.parametrize("standard", [NEW, ESCAPE], ids=["new", "escape"])
@pytest.mark.parametrize(("is_fine", "reason"), [(True, Reason.NONE), (False, Reason.SOLID)])
def test_a_new_plan_keeps_the_whole_margin_from_a_coarse_point(library, standard, is_fine, reason):
    scene = Scene(library)
    scene.put_points(HERE + EAST + (scene.settings.far_clearance_m - 1e-3) * NORTH, is_fine)
    assert scene.reason(line(2), standard) == reason


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda library: Scene(library).put_points(HERE + 0.16 * EAST), Reason.SOLID),
        (lambda library: Scene(library, bounds=((-9, -9, 0), (0.16, 9, 20))), Reason.SOLID),
        (lambda library: Scene(library).put_fence(EAST, -0.1), Reason.FENCE),
        (lambda library: Scene(library).put_body(HERE + 0.32 * EAST), Reason.TUBE),
    ],
    ids=["point", "bound", "fence", "tube"],
)
def test_a_drone_inside_a_clearance_may_stay_or_leave_but_not_approach(library, make, reason):
    scene = make(library)
    assert scene.reason(line(0)) == scene.reason(line(1, -EAST)) == Reason.NONE
    assert scene.reason(line(0.005)) == scene.reason(line(1, NORTH + 0.2 * EAST)) == reason


def test_a_camera_takes_off_unseen_but_only_within_the_column_over_its_pad(library):
    scene = on_pad(library, 0, **CAMERA)
    top_m = scene.settings.take_off_m
    assert scene.reason(line(top_m, UP, PAD)) == Reason.NONE
    assert scene.reason(line(top_m, UP + EAST, PAD)) == Reason.SOLID
    scene.now["landed"] = False
    assert scene.reason(line(top_m + 0.2, UP, PAD + 0.1 * UP)) == Reason.UNSEEN
    assert scene.reason(line(0.1, -EAST, PAD + 0.3 * UP)) == Reason.UNSEEN


def test_a_drone_that_has_barely_lifted_off_does_not_skim_the_ground(library):
    scene = on_pad(library, 0.002)
    assert scene.reason(line(2, EAST, scene.at)) == Reason.SOLID


def test_a_roof_over_the_pad_stops_a_take_off(library):
    scene = on_pad(library, 0).put_points(PAD + 0.5 * UP)
    assert scene.reason(line(scene.settings.take_off_m, UP, PAD)) == Reason.SOLID


@pytest.mark.parametrize("roof_m", [0, 5])
def test_only_a_slow_upright_plan_over_the_pad_may_touch_the_ground(library, roof_m):
    pad = PAD + roof_m * UP
    above = pad + 0.4 * UP
    scene = with_now(Scene(library, above), pad=pad)
    if roof_m:
        scene.put_points(roof_m * UP)

    def reason(length_m, heading=-UP, speed_cap=TOUCHDOWN_SPEED):
        return scene.reason(line(length_m, heading, above, speed_cap=speed_cap))

    assert reason(0.4) == reason(0.4 - FLARE_M, speed_cap=1) == Reason.NONE
    assert reason(0.4, speed_cap=1) == reason(0.42) == Reason.SOLID
    assert reason(0.4, 0.1 * EAST - UP) == Reason.SOLID
    scene.now["pad"] = pad + EAST
    assert reason(0.4) == Reason.SOLID


def test_a_landing_does_not_ignore_a_thing_on_the_pad(library):
    scene = on_pad(library, 0.4).put_points(PAD)
    assert scene.reason(line(0.4, -UP, scene.at, speed_cap=TOUCHDOWN_SPEED)) == Reason.SOLID


@each_standard
@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name.lower())
def test_each_standard_keeps_its_share_of_the_margin_of_each_kind_of_tube(library, standard, kind):
    def reason(gap_m):
        scene = Scene(library).put_body(HERE + EAST + gap_m * NORTH, kind=kind)
        return scene.reason(line(2), standard)

    share = slow_gate.TUBE_SHARES[kind].get(standard)
    if share is None:
        assert reason(0) == Reason.NONE
    else:
        radius_m = CONTACT_M + share * TUBE_MARGIN_M
        assert (reason(radius_m - 1e-3), reason(radius_m + 1e-3)) == (Reason.TUBE, Reason.NONE)


@each_standard
@given(seeds)
def test_a_plan_meets_a_tube_when_the_twin_does(library, standard, seed):
    rng, scene = np.random.default_rng(seed), Scene(library)
    plan = sampled_plan(library, rng, start_s=CYCLE_S * rng.integers(3))
    for _ in range(3):
        when_s, velocity = rng.uniform(0, 4), rng.choice([0, 1, 5]) * unit(rng)
        place = beside(rng, positions_of(library.timing, plan, np.array([when_s]))[0], 0.1, 1)
        scene.put_body(
            place - when_s * velocity, velocity, rng.choice(Kind), rng.uniform(when_s, 5),
            growth_m=rng.choice([0, 0.01]), flatten=rng.choice([1, 0.5]),
        )  # fmt: skip
    # The gate takes a plan to be straight between samples. A tube's `contact_m` allows for that.
    slack_m = SLACK_M + library.spec.max_accel * SAMPLE_S**2 / 8
    strict_s, lenient_s = (
        slow_gate.meeting_s(scene, plan, standard, s) for s in (slack_m, -slack_m)
    )
    ruling = scene.ruling(plan, standard)
    meets_s = np.inf if ruling.meets_s == NO_TIME else ruling.meets_s
    assert strict_s - SAMPLE_S - 2 * slow_gate.STEP_S <= meets_s <= lenient_s
    assert (ruling.reason == Reason.TUBE) == (meets_s < np.inf)


@pytest.mark.parametrize(
    ("offset", "tube"), [(0.6 * UP, {"flatten": 0.5}), (0.6 * NORTH, {"growth_m": 0.03})]
)
def test_downwash_and_growth_widen_a_tube(library, offset, tube):
    assert Scene(library).put_body(HERE + EAST + offset).reason(line(2)) == Reason.NONE
    assert Scene(library).put_body(HERE + EAST + offset, **tube).reason(line(2)) == Reason.TUBE


def test_a_tube_stops_growing_when_its_body_rests(library):
    scene = Scene(library).put_body(HERE + EAST + 0.6 * NORTH, moves_s=0.5, growth_m=0.03)
    assert scene.reason(line(2)) == Reason.NONE


def test_a_slow_plan_that_outlasts_the_samples_does_not_pass_through_a_body(library):
    timing = library.timing
    arc = int((timing.curvature * timing.length**2).argmax())
    plan = new_plan(HERE, EAST, NORTH, arc, 0, timing.length[arc], 0.1)
    on_the_way = shape_of(timing, plan, [0.6 * timing.length[arc]])[0]
    assert Scene(library).put_body(on_the_way, kind=Kind.COMMITTED).reason(plan) != Reason.NONE


@pytest.mark.parametrize("standard", [NEW, ESCAPE], ids=["new", "escape"])
@given(seeds)
def test_a_plan_is_refused_if_the_twin_falls_behind_it(library, standard, seed):
    rng = np.random.default_rng(seed)
    scene = Scene(library, **WEAK_ROTORS | {"max_tilt": rng.uniform(0.1, 1)})
    plan = sampled_plan(library, rng)
    lag_m, allowed_m = slow_gate.lag_m(scene, plan), scene.settings.margin_m / 2
    if scene.reason(plan, standard) == Reason.THRUST:
        assert lag_m > allowed_m / 10
    else:
        assert lag_m < 2 * allowed_m


@each_standard
@pytest.mark.parametrize("case", ["a dive", "out of range"])
def test_thrust_and_free_space_are_checked_only_when_a_plan_is_made(library, standard, case):
    scene, plan, reason = REFUSALS[case](library)
    assert scene.reason(plan, standard) == (reason if standard in (NEW, ESCAPE) else Reason.NONE)


@pytest.mark.parametrize("sensor", [LIDAR, CAMERA], ids=["lidar", "camera"])
@given(seeds)
def test_free_space_ends_about_where_the_twin_stops_seeing(library, sensor, seed):
    rng = np.random.default_rng(seed)
    scene = Scene(library, looks=False, sensor_range_m=rng.uniform(2, 6), **sensor)
    for time_s in range(3):
        scene.look(HERE - (1.5 - time_s / 4) * EAST, yaw=rng.normal(0, 0.3), time_s=float(time_s))
    scene.now["seen_since_s"] = rng.choice([0, 1.5])
    plan = sampled_plan(library, rng)
    heading = beside(rng, EAST, 0, 0.7)
    plan["heading"], plan["bend"] = line(0, heading)["heading"], line(0, heading)["bend"]
    ruling, (flown, places) = scene.ruling(plan), slow_gate.walk(library.timing, plan)
    assert slow_gate.was_faced(scene, places[flown < ruling.length_m], -0.05).all()
    # It need not refuse what the newest view shows with plenty of room.
    scene.now["views"] = 1
    assert ruling.reason == Reason.NONE or not slow_gate.was_faced(scene, places, 0.3).all()


@pytest.mark.parametrize(("frames", "reason"), [(1, Reason.NONE), (15, Reason.UNSEEN)])
def test_what_is_hidden_now_stays_free_only_while_its_points_would_be_kept(library, frames, reason):
    scene, eye = Scene(library, **LIDAR), HERE - 2 * EAST
    for _ in range(frames):
        scene.look(eye)
    assert scene.put_points(wall(HERE - EAST, 0.3)).reason(line(1)) == reason


SENSORS = {
    "sphere": ({}, 0.0),
    "lidar": (LIDAR | {"sensor_noise_m": 0.005}, 0.05),
    "camera": (CAMERA | {"sensor_noise_m": 0.005}, 0.05),
}


def sensed_scene(library, rng, sensor):
    """A drone that has flown up to a metre through a random world, and turned round once."""
    world, (keys, dropout) = random_world(rng), SENSORS[sensor]
    ends, yaw = rng.uniform((-3, -3, 0.3), (3, 3, 2.7), (200, 3)), rng.uniform(-np.pi, np.pi)
    ways = ends[:, None] - np.outer(np.linspace(1, 0, 6), (np.cos(yaw), np.sin(yaw), 0))
    room_m = clearance(world, ways).min(axis=1)
    way = ways[np.where(room_m > 0.25, room_m, np.inf).argmin()]
    bounds = tuple(map(tuple, world.bounds))
    scene = Scene(library, way[-1], looks=False, bounds=bounds, sensor_range_m=4.0, **keys)
    sensors = Sensors(Obstacles.of(world), scene.settings, dropout, rng)
    sensors.set_bodies(np.array([(*way[-1], 0, 0, 0, 0.15)], float))
    turns = yaw + np.arange(1, 11) * np.pi / 5 if sensor == "camera" else []
    for eye, turn in [*((eye, yaw) for eye in way), *((way[-1], turn) for turn in turns)]:
        cloud, _ = sensors.sense(0, tuple(eye.tolist()), turn)
        scene.look(eye, cloud.T * scene.settings.cloud_unit_m, turn)
    return world, scene


def longest_admitted(library, rng, scene, standard, count):
    """Random plans from rest, each cut to the length that the gate allows."""
    for _ in range(count):
        heading = unit(rng) * (1, 1, rng.choice([0.1, 1]))
        plan = random_plan(library, rng, scene.at, heading / np.linalg.norm(heading))
        plan["speed"], plan["speed_cap"] = 0, library.spec.max_speed
        for _ in range(3):
            ruling = scene.ruling(plan, standard)
            if ruling.reason == Reason.NONE:
                yield plan
                break
            plan["length"] = max(ruling.length_m - 1e-3, 0)


@pytest.mark.parametrize("standard", [NEW, ESCAPE], ids=["new", "escape"])
@pytest.mark.parametrize("sensor", SENSORS)
@settings(max_examples=15, phases=["generate"])
@given(seeds)
@example(184)  # a camera's only two frames of a trunk both lack the same coarse point
def test_no_admitted_plan_touches_the_true_world(library, sensor, standard, seed):
    rng = np.random.default_rng(seed)
    world, scene = sensed_scene(library, rng, sensor)
    plans = list(longest_admitted(library, rng, scene, standard, 100))
    assert max(plan["length"][0] for plan in plans) > 0.5
    places = [shape_of(library.timing, one, np.linspace(0, one["length"][0], 150)) for one in plans]
    assert clearance(world, np.array(places)).min() >= scene.settings.radius_m


@pytest.mark.parametrize("standard", [KEPT, HELD, FOUND], ids=["kept", "held", "found"])
def test_a_plan_that_was_due_needs_no_second_check_but_for_fences(standard):
    """`review` relies on it."""
    is_implied = gate._SHARES[DUE] >= gate._SHARES[standard]
    assert np.delete(is_implied, gate._FENCES).all()


@pytest.mark.parametrize("sensor", SENSORS)
@settings(max_examples=10, phases=["generate"])
@given(seeds)
def test_a_plan_that_is_new_passes_by_every_other_standard(library, sensor, seed):
    rng = np.random.default_rng(seed)
    _, scene = sensed_scene(library, rng, sensor)
    for plan in longest_admitted(library, rng, scene, NEW, 20):
        assert {scene.reason(plan, one) for one in STANDARDS.values()} == {Reason.NONE}
