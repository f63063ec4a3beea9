"""What the belief itself rules out, whatever guidance asks for."""

from dataclasses import replace

import numpy as np
import pytest
from flights import fly
from pilots import EASTWARD, NORTHWARD, SETTINGS, Drone

from swarmrt.perception.cloud import UNCONFIRMED
from swarmrt.protocol.messages import NO_BODIES, NO_CLOUD, Frame
from swarmrt.protocol.plan import straight_between
from swarmrt.safety.free_space import faces
from swarmrt.scenario.resolve import resolve

CAMERA = replace(SETTINGS, field_of_view=(80.0, 60.0), occludes=True, cloud_frames=15)


def belief_after(drone, *looks):
    """Each look is a yaw, whether the sensor is blind, and a cloud."""
    for cycle, (yaw, blind, cloud) in enumerate(looks):
        tick, at = 4 * cycle, drone.start
        drone.pilot.step(
            Frame(tick, tick / 20, at, yaw, at, drone.flying, blind, cloud, NO_BODIES), []
        )
    return drone.pilot.senses.belief


@pytest.mark.parametrize("blind", [False, True])
def test_a_blind_drone_has_no_horizon(library, blind):
    drone = Drone(library, 0, EASTWARD, replace(SETTINGS, drones=1))
    belief = belief_after(drone, *[(0.0, False, NO_CLOUD)] * 20, (0.0, blind, NO_CLOUD))
    assert (belief.now[0]["horizon_m"] == 0) == blind


@pytest.mark.parametrize("frames", [1, 15])
def test_a_view_counts_only_while_its_points_are_kept(library, frames):
    drone = Drone(library, 0, EASTWARD, replace(CAMERA, cloud_frames=frames))
    ahead = np.array([[2000], [0], [0]], np.int16)
    belief = belief_after(drone, (0.0, False, ahead), (np.pi, False, NO_CLOUD))
    views = belief.views[: belief.now[0]["views"]]
    has_looked = any(faces(belief.drone[0], view, (0.5, 0.0, 1.0)) for view in views)
    assert has_looked == (belief.now[0]["points"] > 0) == (frames > 1)


def test_a_stored_beacon_without_a_radius_is_of_the_drones_own_size(library):
    first, second = Drone(library, 0, EASTWARD), Drone(library, 1, NORTHWARD)
    second.wake(0)
    beacon = second.beacon.copy()
    beacon["radius_mm"] = 0
    assert first.wake(4, beacon).dropped == 0
    assert first.pilot.peers.beacons["radius_mm"].tolist() == [150]


def test_a_lone_drone_needs_no_broker(library):
    keys = {"world": {"bounds": [[-4, -4, 0], [4, 4, 3]]}, "faults": [{"kind": "broker_down"}]}
    fly(resolve(keys | {"drones": [{"start": [-3, 0, 1], "goal": [3, 0, 1]}]})).assert_right()


def test_points_that_showed_once_stay_solid_and_are_mapped_when_they_show_again(library):
    drone = Drone(library, 0, EASTWARD, replace(CAMERA, sees_points_only=True))
    edge = np.array([[3000, 3000], [0, 200], [0, 0]], np.int16)
    away = [(np.pi, False, NO_CLOUD)] * 5
    belief = belief_after(drone, (0.0, False, edge), *away)
    assert belief.now[0]["points"] == 2 and (belief.marks[:2] & UNCONFIRMED).all()
    belief = belief_after(drone, (0.0, False, edge))
    assert belief.now[0]["points"] == 2 and not (belief.marks[:2] & UNCONFIRMED).any()


def test_the_pad_stays_on_the_ground_while_a_slow_vehicle_has_yet_to_lift_off(library):
    pad, top = (0.0, 0.0, 0.15), (0.0, 0.0, 0.6)
    pilot = Drone(library, 0, (pad, top)).pilot
    frame = Frame(0, 0.0, pad, 0.0, top, straight_between(pad, top), False, NO_CLOUD, NO_BODIES)
    pilot.step(replace(frame, landed=True), [])
    assert pilot.senses.belief.now[0]["pad"] == pytest.approx(pad)
