"""What sensors report, against the true shapes and a slow sensor."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import cKDTree
from slow_sensor import slow_sense, visible
from twins import clearance, random_world

from swarmrt.protocol.records import CLOUD_UNIT_M
from swarmrt.protocol.settings import NEAR_M, PilotSettings
from swarmrt.protocol.slots import MAX_POINTS, NO_TICK, frame_in, new_board, port_of
from swarmrt.protocol.wire import encode_frame
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.resolve import resolve
from swarmrt.scenario.schema import World
from swarmrt.world.sensors.noise import degrade
from swarmrt.world.sensors.sensors import Sensors
from swarmrt.world.simulation import Simulation

seeds = st.integers(0, 2**32)
BOUNDS = [[-9, -9, 0], [9, 9, 3]]
WALL = World(bounds=BOUNDS, boxes=[{"center": [2.1, 0, 1.5], "size": [0.2, 4, 3]}])
EYE = (0.0, 0.0, 1.5)
KINDS = {
    "sphere": {},
    "lidar": {"occludes": True},
    "depth": {"occludes": True, "field_of_view": (80.0, 60.0)},
}


def sense(world, eye=EYE, yaw=0.0, others=(), dropout=0.0, **keys):
    """Return the points and the detections, in the world."""
    sensors = Sensors(
        Obstacles.of(world), PilotSettings(world.bounds, **keys), dropout, np.random.default_rng(1)
    )
    sensors.set_bodies(np.array([(*place, 0.5, 0, 0, 0.15) for place in (eye, *others)], float))
    cloud, bodies = sensors.sense(0, eye, yaw)
    return cloud.T * CLOUD_UNIT_M + eye, bodies + np.array([*eye, 0, 0, 0, 0])


def to_shapes(world, places):
    """Like `clearance`, but the bounds do not count: no sensor reports them."""
    floor = world.bounds[0][2]
    taller = [one.model_copy(update={"height": one.height + floor + 99}) for one in world.cylinders]
    wide = world.model_copy(update={"bounds": [[-99] * 3, [99] * 3], "cylinders": taller})
    return clearance(wide, places)


def scene(seed):
    rng = np.random.default_rng(seed)
    world, places = random_world(rng), rng.uniform((-4, -4, 0), (4, 4, 3), (20_000, 3))
    room = clearance(world, places)
    return world, tuple(places[room > 0.2][0].tolist()), places


@settings(max_examples=15)
@given(seeds)
def test_whoever_keeps_the_clearances_from_the_cloud_is_clear_of_the_shapes(seed):
    world, eye, places = scene(seed)
    points, pilot = sense(world, eye)[0], PilotSettings(world.bounds)
    assert np.linalg.norm(points - eye, axis=1).max() <= 5.001
    assert to_shapes(world, points).max() < 2e-3

    low, high = np.array(world.bounds)
    room, away = to_shapes(world, places), np.linalg.norm(places - eye, axis=1)
    inside = ((places > low + 0.18) & (places < high - 0.18)).all(axis=1)
    too_near = inside & (room > 0) & (room < pilot.wall_clearance_m)
    for reach_m, kept_m in ((NEAR_M, pilot.near_clearance_m), (4.7, pilot.far_clearance_m)):
        assert (cKDTree(points).query(places[too_near & (away < reach_m)])[0] < kept_m).all()


@settings(max_examples=8)
@given(seeds)
def test_a_lidar_reports_just_the_first_hits(seed):
    world, eye, _ = scene(seed)
    everything, hits = sense(world, eye)[0][::7], sense(world, eye, occludes=True)[0]
    is_hit = cKDTree(hits).query(everything)[0] < 1e-6
    rays = eye + np.linspace(0, 1, 300)[:, None, None] * (everything - eye)
    depth = -to_shapes(world, rays).min(axis=0)
    assert not is_hit[depth > 0.01].any()
    assert is_hit[to_shapes(world, rays[:-1]).min(axis=0) > 0.01].all()


@pytest.mark.parametrize("yaw", [0.0, 0.8, -0.8, 3.0])
def test_a_camera_sees_what_a_lidar_does_within_its_field_of_view(yaw):
    everything = sense(WALL, occludes=True)[0]
    seen = sense(WALL, yaw=yaw, occludes=True, field_of_view=(80.0, 60.0))[0]
    x, y, z = (everything - EYE).T
    in_view = (np.cos(np.arctan2(y, x) - yaw) > np.cos(np.radians(40))) & (
        abs(np.arctan2(z, np.hypot(x, y))) < np.radians(30)
    )
    np.testing.assert_array_equal(seen, everything[in_view])
    assert len(seen) > 0 if abs(yaw) < 1 else len(seen) == 0


def test_noise_lies_along_the_ray_and_has_its_size():
    exact, noisy = sense(WALL)[0] - EYE, sense(WALL, sensor_noise_m=0.05)[0] - EYE
    errors = np.linalg.norm(noisy, axis=1) - np.linalg.norm(exact, axis=1)
    assert errors.std() == pytest.approx(0.05, rel=0.1) and abs(errors.mean()) < 0.01
    assert abs(np.cross(exact, noisy)).max() < 0.01


def test_dropout_loses_its_share():
    assert len(sense(WALL, dropout=0.3)[0]) / len(sense(WALL)[0]) == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "seen"),
    [
        ({}, [-1, 1, 3]),
        ({"occludes": True}, [-1, 1]),
        ({"occludes": True, "field_of_view": (80.0, 60.0)}, [1]),
    ],
    ids=["sphere", "lidar", "depth"],
)
def test_other_drones_are_detected_where_the_sensor_can_see(keys, seen):
    bodies = sense(WALL, others=[(x, 0, 1.5) for x in (-5.1, -1, 1, 3)], **keys)[1]
    np.testing.assert_allclose(
        sorted(bodies.tolist()), [(x, 0, 1.5, 0.5, 0, 0, 0.15) for x in seen]
    )


@pytest.mark.parametrize("thickness_m", [1e-6, 0.001, 0.003, 0.005, 0.008, 0.012])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_thin_pane_shows_to_a_lidar_and_hides_what_is_behind_it(thickness_m, side):
    pane = {"center": [2 * side, 0, 1.5], "size": [thickness_m, 4, 3]}
    world, behind = World(bounds=BOUNDS, boxes=[pane]), [(3 * side, 0, 1.5)]
    points, bodies = sense(world, others=behind, occludes=True)
    assert cKDTree(points).query(sense(world)[0])[0].max() <= thickness_m + 2 * CLOUD_UNIT_M
    assert len(bodies) == 0


@pytest.mark.parametrize("radius_m", [0.0005, 0.0015, 0.003])
def test_a_wire_shows_to_a_lidar(radius_m):
    world = World(bounds=BOUNDS, cylinders=[{"center": [1, 0.3], "radius": radius_m}])
    assert len(sense(world, occludes=True)[0]) == len(sense(world)[0]) > 0


@pytest.mark.parametrize("has_map", [False, True], ids=["shapes", "map"])
@pytest.mark.parametrize("as_points", [False, True], ids=["tracked", "points"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_sensor_agrees_with_the_slow_one(kind, as_points, has_map):
    found = differing = 0
    for seed in range(8):
        (world, eye, places), rng = scene(seed), np.random.default_rng([seed, 1])
        obstacles, yaw = Obstacles.of(world), np.arctan2(-eye[1], -eye[0])
        obstacles = replace(obstacles, points=places[-1000:]) if has_map else obstacles
        pilot = PilotSettings(world.bounds, sees_points_only=as_points, **KINDS[kind])
        states = rng.uniform((-4, -4, 0, -1, -1, -1, 0.05), (4, 4, 3, 1, 1, 1, 0.5), (20, 7))
        states[0, :3], states[1, :2] = eye, eye[:2]  # one is straight above or below
        sensors = Sensors(obstacles, pilot, 0.0, rng)
        sensors.set_bodies(states)
        cloud, bodies = sensors.sense(0, eye, yaw)
        slow_cloud, slow_bodies = slow_sense(obstacles, pilot, states, yaw)
        np.testing.assert_allclose(sorted(bodies.tolist()), sorted(slow_bodies.tolist()), atol=1e-6)
        clouds = cloud.T * CLOUD_UNIT_M, slow_cloud
        for these, others in (clouds, clouds[::-1]):
            differing += np.count_nonzero(cKDTree(others).query(these)[0] > 2 * CLOUD_UNIT_M)
        found += len(slow_cloud)
    # Rounding decides for a point on the very edge of a shadow.
    assert differing <= found / 2000 and found > 1000


@pytest.mark.parametrize("kind", ["lidar", "depth"])
def test_a_place_shows_if_a_sensor_that_faces_it_would_see_it_at_any_range(kind):
    world, eye, places = scene(1)
    obstacles, ways = Obstacles.of(world), places[-200:] - eye
    pilot = PilotSettings(world.bounds, sees_points_only=True, **KINDS[kind])
    sensors = Sensors(obstacles, pilot, 0.5, np.random.default_rng(1))
    expected = [
        visible(way[None], None, obstacles, pilot, np.array(eye), np.arctan2(way[1], way[0]))[0]
        for way in ways
    ]
    assert [sensors.shows(eye, way) for way in ways] == expected
    assert 20 < sum(expected) < 180


def test_errors_are_normal_and_points_drop_out_independently():
    count = 1_000_000
    points = np.zeros((3, count), np.float32)
    points[0] = 1
    kept = degrade(points, np.ones(count, bool), 0.01, 0.0, 7)
    errors = (points[0, :kept] - 1.0) / 0.01
    assert kept == count and stats.kstest(errors, "norm").pvalue > 0.001
    assert stats.binomtest(int(sum(abs(errors) > 4)), count, 2 * stats.norm.sf(4)).pvalue > 0.001
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.004

    points[0] = np.arange(count)
    kept = degrade(points, np.ones(count, bool), 0.0, 0.3, 8)
    gaps = np.bincount(np.diff(points[0, :kept]).astype(int))[1:5] / kept
    np.testing.assert_allclose(gaps, 0.7 * 0.3 ** np.arange(4), atol=0.002)


def forest_flight(library, seed=0, faults=(), **sensor):
    keys = {
        "seed": seed,
        "world": {"bounds": BOUNDS, "forest": {"trees": 60}},
        "drones": [{"start": [x, 0, 1], "goals": [[x, 2, 1], [x, 4, 1]]} for x in (-1, 0, 1)],
        "sensor": sensor,
        "faults": list(faults),
    }
    world = Simulation(resolve(keys), library)
    while world.tick < 1:
        world.step()
    return world


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_is_the_same_in_a_slot_and_as_a_message_whoever_else_is_sensed(library, kind):
    faults = [{"kind": "blackout", "at": 0, "duration": 1, "drones": [2]}]
    together, alone = (forest_flight(library, faults=faults, kind=kind) for _ in range(2))
    board = new_board(3)
    assert not together.frames.post(board, np.arange(3, dtype=np.int32))
    for drone in (2, 1, 0):
        frame = alone.frames.of(drone)
        assert encode_frame(frame, True) == encode_frame(frame_in(port_of(board, drone)), True)
        assert frame.blind == (drone == 2) == (frame.cloud.size == 0)
    assert together.tally.broken == alone.tally.broken == {"sensing": {2}}


def test_errors_differ_between_drones_ticks_and_seeds():
    def clouds(seed):
        pilot = PilotSettings(BOUNDS, sensor_noise_m=0.01)
        sensors = Sensors(Obstacles.of(WALL), pilot, 0.0, np.random.default_rng(seed))
        for _ in range(2):
            sensors.set_bodies(np.zeros((2, 7)))
            yield from (sensors.sense(drone, EYE, 0.0)[0].tobytes() for drone in (0, 1))

    assert len({*clouds(0), *clouds(1)}) == 8


def test_a_frame_that_is_too_large_for_its_slot_is_returned_whole(library):
    world, board = forest_flight(library, spacing=0.03, range=10), new_board(3)
    board.slots["frame"]["tick"] = NO_TICK
    frames = world.frames.post(board, np.array([1], np.int32))
    assert list(frames) == [1] and frames[1].cloud.shape[1] > MAX_POINTS
    assert frames[1].tick == world.tick and (board.slots["frame"]["tick"] == NO_TICK).all()
