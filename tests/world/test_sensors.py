"""What sensors report, against the true shapes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from twins import clearance, random_world

from swarmrt.protocol.records import CLOUD_UNIT_M
from swarmrt.protocol.settings import NEAR_M, PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import World
from swarmrt.world.sensors.sensors import Sensors

seeds = st.integers(0, 2**32)
BOUNDS = [[-9, -9, 0], [9, 9, 3]]
WALL = World(bounds=BOUNDS, boxes=[{"center": [2.1, 0, 1.5], "size": [0.2, 4, 3]}])
EYE = (0.0, 0.0, 1.5)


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
