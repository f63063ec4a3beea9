"""When nothing passes, the drone takes the most room."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from safety.gate_scenes import CONTACT_M, EAST, HERE, NORTH, UP, Scene, beside, line, wall
from safety.slow_gate import walk
from twins import knots_of, positions_of, random_plan, unit

from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.plan import plan_is_valid, remainder, stopping_length
from swarmrt.protocol.records import PLAN
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.admit import ESCAPE, Reason
from swarmrt.safety.belief import Kind
from swarmrt.safety.fallback import room_at_m, take_most_room

seeds = st.integers(0, 2**32)
# It leaves a drone no way aside.
DUCT = ((-20, -0.19, 9.81), (20, 0.19, 10.19))


def fall_back(scene, rest, speed_cap=1.0):
    """The plan to fly instead, or None."""
    out = np.zeros(1, PLAN)
    return out if take_most_room(rest, scene.belief, speed_cap, out) else None


def closest_m(scene, plan, until_s=np.inf):
    """To the centre of any body."""
    centres = scene.belief.centres[: scene.now["tubes"]]
    samples_s = SAMPLE_S * np.arange(centres.shape[2])
    times_s = np.arange(0, min(until_s, samples_s[-1]), 0.01)
    bodies = np.array([[np.interp(times_s, samples_s, axis) for axis in one] for one in centres])
    return np.linalg.norm(bodies - positions_of(scene.timing, plan, times_s).T, axis=1).min()


def end_of(scene, plan):
    return walk(scene.timing, plan)[1][-1]


@pytest.mark.parametrize("rest", [line(0), line(2, speed=1)], ids=["at rest", "under way"])
def test_a_drone_with_room_keeps_its_plan(library, rest):
    assert fall_back(Scene(library).put_body(HERE + 3 * NORTH), rest) is None


@pytest.mark.parametrize("rest", [line(0), line(3, speed=1)], ids=["at rest", "under way"])
def test_it_dodges_a_body_that_comes_head_on(library, rest):
    """It may put off a part of the dodge, so it is asked in every cycle."""
    assert closest_m(Scene(library).put_body(HERE + 2.5 * EAST, -EAST), rest) < CONTACT_M
    for now_s in np.arange(0, 4, CYCLE_S):
        scene = Scene(library).put_body(HERE + (2.5 - now_s) * EAST, -EAST)
        plan = fall_back(scene, rest)
        plan = rest if plan is None else plan
        assert closest_m(scene, plan, CYCLE_S) > CONTACT_M
        rest = remainder(library.timing, plan, CYCLE_S)
        rest["start_s"] = 0


def test_it_stops_short_of_a_wall_that_it_saw_late(library):
    scene = Scene(library).put_points(wall(HERE + 0.5 * EAST, 1))
    assert end_of(scene, fall_back(scene, line(3, speed=1)))[0] <= 0.5 - scene.settings.radius_m


def test_it_brakes_at_once_for_a_wall_that_it_cannot_miss(library):
    scene = Scene(library).put_points(wall(HERE + 0.2 * EAST, 1))
    plan = fall_back(scene, line(3, speed=1))
    assert plan["length"][0] < 1.5 * stopping_length(library.timing, 0, 1.0)


def test_a_cramped_drone_moves_out_at_the_speed_that_it_is_given(library):
    scene = Scene(library).put_points(HERE + 0.16 * EAST).put_body(HERE + 0.32 * NORTH)
    plan = fall_back(scene, line(0), speed_cap=0.3)
    before, after = (
        room_at_m(scene.belief, scene.belief.centres, tuple(at), 1.0)
        for at in (HERE, end_of(scene, plan))
    )
    assert before < 0 < after
    assert knots_of(library.timing, plan)[1].max() <= 0.301


def test_it_stays_behind_a_fence_if_there_is_another_way(library):
    scene = Scene(library).put_body(HERE + 2 * EAST - 0.1 * NORTH, -EAST)
    assert end_of(scene, fall_back(scene, line(0)))[1] > 0.1
    plan = fall_back(scene.put_fence(NORTH, 0), line(0))
    assert scene.reason(plan, ESCAPE) == Reason.NONE
    assert closest_m(scene, plan) > CONTACT_M


def barred_behind(library, barrier):
    scene = Scene(library, bounds=DUCT, looks=barrier == "fence")
    return scene.put_fence(-EAST, 0) if barrier == "fence" else scene


@pytest.mark.parametrize("barrier", ["fence", "unseen"])
def test_it_crosses_a_fence_or_enters_unseen_space_rather_than_be_hit(library, barrier):
    scene = barred_behind(library, barrier)
    plan = fall_back(scene.put_body(HERE + 2 * EAST, -EAST, moves_s=2), line(0))
    assert scene.reason(plan, ESCAPE) in (Reason.FENCE, Reason.UNSEEN)
    assert closest_m(scene, plan) > CONTACT_M


@pytest.mark.parametrize("barrier", ["fence", "unseen"])
def test_it_does_neither_for_a_body_that_only_comes_close(library, barrier):
    scene = barred_behind(library, barrier)
    scene.put_body(HERE + (1 + CONTACT_M + 0.01) * EAST, -EAST, moves_s=1)
    plan = fall_back(scene, line(0))
    assert plan is None or scene.reason(plan, ESCAPE) == Reason.NONE


def test_it_does_not_flee_into_a_wall(library):
    scene = Scene(library, bounds=DUCT).put_points(wall(HERE - 0.4 * EAST, 0.2))
    plan = fall_back(scene.put_body(HERE + EAST, -EAST, moves_s=1), line(0))
    assert plan is None or end_of(scene, plan)[0] >= scene.settings.radius_m - 0.4


def test_it_does_not_flee_into_the_ground(library):
    scene = Scene(library, 0.3 * UP).put_body(1.3 * UP, -UP, moves_s=1)
    plan = fall_back(scene, line(0, origin=scene.at))
    assert walk(library.timing, plan)[1][:, 2].min() >= scene.settings.radius_m


@given(seeds)
def test_the_fallback_joins_on_smoothly_and_stays_clear_of_the_points(library, seed):
    rng = np.random.default_rng(seed)
    rest = random_plan(library, rng, HERE) if rng.random() < 0.7 else line(0)
    scene = Scene(library).put_points([beside(rng, HERE, 0.5, 1) for _ in range(20)])
    velocity, when_s = 2 * unit(rng), rng.uniform(0.5, 1.5)
    place = positions_of(library.timing, rest, np.array([when_s]))[0]
    scene.put_body(place - when_s * velocity, velocity)
    before = scene.memory(), rest.tobytes()
    plan = fall_back(scene, rest)
    assert (scene.memory(), rest.tobytes()) == before

    assert plan_is_valid(library.timing, plan[0])
    for name in ("start_s", "origin", "speed", *["heading"] * bool(rest["speed"][0])):
        assert (plan[name] == rest[name]).all()
    shortest_m = stopping_length(library.timing, int(plan["arc"][0]), float(plan["speed"][0]))
    assert plan["length"][0] >= 0.999 * shortest_m
    places = walk(library.timing, plan)[1]
    assert np.linalg.norm(places[:, None] - scene.points, axis=2).min() >= scene.settings.radius_m


def test_it_crosses_a_fence_rather_than_stop_where_a_neighbour_will_fly_much_later(library):
    scene = Scene(library, bounds=DUCT)
    rest, stop_m = line(3, speed=1), stopping_length(library.timing, 0, 1.0)
    scene.put_fence(EAST, stop_m + 0.05).put_body(
        HERE + stop_m * EAST + 4 * NORTH, -NORTH, Kind.COMMITTED, moves_s=4.5
    )
    plan = fall_back(scene, rest)
    assert closest_m(scene, rest if plan is None else plan) > CONTACT_M
