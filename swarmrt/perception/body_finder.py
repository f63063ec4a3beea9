"""Takes the bodies out of a cloud that does not label them, and finds their velocities.

A body is a sphere. One that beacons or earlier frames lead us to expect is fitted where it should
be, even beside a tree. Any other is found from a point that was not there before.
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, Vector, new_rows
from swarmrt.perception.cloud import join, nearest_of, squares_from
from swarmrt.perception.own_clock import own_time_s
from swarmrt.perception.peers import FORGET_TICKS, OVERDUE_TICKS, SILENT_TICKS, Roll
from swarmrt.perception.spheres import mask, settle, sphere_through
from swarmrt.perception.strangers import LONGEST_COAST_S, RESTING_SPEED
from swarmrt.perception.voxels import twins_of
from swarmrt.protocol.clock import CYCLE_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of, state_at
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import NOISE_SIGMAS
from swarmrt.protocol.slots import MAX_BODIES, FrameRecord, Port
from swarmrt.safety.belief import Belief, Drone, set_point

# How far from where it is expected a body is looked for.
_SEARCH_M = 0.12
# A sphere of a drone's size, give or take this share, is a drone. Any other may be a piece of a
# tree, until it has moved this far sideways.
_SIZE_SHARE, _MOVED_M = 0.08, 0.05
# A search for a sphere starts from one in so many new points. The others take turns too, since a
# body at rest may have come into view bit by bit.
_NEW_STRIDE, _STRIDE = 4, 64
# Each search reads the whole cloud, so only the nearest are made.
_MOST_SEEDS = 400
_ZERO = (0.0, 0.0, 0.0)


class _Body(TypedDict):
    """The corner of a box fits a sphere too, so one that was never apart has to keep a course."""

    radius_m: float
    seen_s: float
    is_certain: int  # it is a drone, or has moved
    is_apart: int  # from other things, at some time
    place: Vector
    velocity: Vector
    first: Vector


class Bodies(NamedTuple):
    rows: Rows[_Body]  # those that no beacon explains
    used: Array  # (1,)


def new_bodies() -> Bodies:
    return pin(Bodies(new_rows(_Body, MAX_BODIES), np.zeros(1, np.int64)))


@kernel
def find_bodies(bodies: Bodies, belief: Belief, roll: Roll, port: Port) -> None:
    """Rewrite a frame as a sensor with a tracker would give it."""
    drone, frame = belief.drone[0], port.frame[0]
    if frame["blind"]:
        return
    cloud = port.cloud[: 3 * frame["points"]].reshape(3, frame["points"])
    points, is_static = np.empty(cloud.shape, np.float32), np.ones(cloud.shape[1], np.bool_)
    join(belief, 0, cloud, _ZERO, points)
    now_s, frame["bodies"] = own_time_s(frame["tick"]), 0
    is_unclaimed = _find_heard(belief, roll, port, points, is_static)
    _find_known(bodies, drone, port, points, is_static)
    _find_new(bodies, drone, frame, points, _seeds(belief, frame, cloud, is_static), is_static)
    # Only now, since a hidden body that was expected wrongly would mask the right one.
    for body in bodies.rows[: bodies.used[0]]:
        if body["is_certain"]:
            mask(points, _padded(drone, _expected(body, frame)), is_static)
        if body["is_certain"] and body["seen_s"] == now_s:
            _report(port, _expected(body, frame), point_of(body["velocity"]))

    filled = 0
    for axis in range(3):
        for point in range(len(is_static)):
            port.cloud[filled] = cloud[axis, point]
            filled += is_static[point] & is_unclaimed[point]
    frame["points"] = filled // 3


@kernel
def _skin_m(drone: Drone) -> float:
    """A surface's points lie this close to it, for rounding and for noise."""
    return float(4 * drone["cloud_unit_m"] + (NOISE_SIGMAS + 0.5) * drone["sensor_noise_m"])


@kernel
def _padded(drone: Drone, sphere: Array) -> Array:
    return np.array([sphere[0], sphere[1], sphere[2], sphere[3] + 2 * _skin_m(drone)])


@kernel
def _expected(body: _Body, frame: FrameRecord) -> Array:
    """As a sphere, relative to the eye."""
    sphere, age_s = np.full(4, body["radius_m"]), own_time_s(frame["tick"]) - body["seen_s"]
    for axis in range(3):
        sphere[axis] = (
            body["place"][axis] + body["velocity"][axis] * age_s - frame["position"][axis]
        )
    return sphere


@kernel
def _report(port: Port, sphere: Array, velocity: Point) -> None:
    row = port.bodies[min(port.frame[0]["bodies"], len(port.bodies) - 1)]
    row[0], row[1], row[2], row[6] = sphere[0], sphere[1], sphere[2], sphere[3]
    row[3], row[4], row[5] = velocity
    port.frame[0]["bodies"] = min(port.frame[0]["bodies"] + 1, len(port.bodies))


@kernel
def _find_heard(belief: Belief, roll: Roll, port: Port, points: Array, is_static: Array) -> Array:
    """A neighbour that is where it says has the velocity that it says.

    One that is overdue may be on either of its plans. A drone that braked for the edge of that one
    would leave the plan that all count on. Return the points that no plan may explain.
    """
    drone, frame, sphere = belief.drone[0], port.frame[0], np.empty(4)
    at = point_of(frame["position"])
    now_s = own_time_s(frame["tick"])
    is_unclaimed = is_static.copy()
    for row in range(roll.link[0]["rows"]):
        beacon, age = roll.beacons[row], frame["tick"] - roll.heard[row]
        has_two = age > OVERDUE_TICKS and beacon["announced_s"] < NO_TIME
        allowed_m = beacon["margin_m"] + belief.now[0]["margin_m"]
        radius_m = beacon["radius_mm"] / 1e3
        for is_announced in range((1 + has_two) * (age <= FORGET_TICKS)):
            plan = beacon["announced"] if is_announced else beacon["committed"]
            if (
                distance(point_of(plan["origin"]), at)
                > drone["sensor_range_m"] + plan["length"] + radius_m
            ):
                continue
            (x, y, z), velocity = state_at(belief.timing, plan, now_s)
            told = x - at[0], y - at[1], z - at[2]
            sphere[0], sphere[1], sphere[2] = told
            sphere[3] = radius_m + min(allowed_m, _SEARCH_M)
            if not mask(points, sphere, is_unclaimed) or is_announced or age > SILENT_TICKS:
                continue
            mask(points, sphere, is_static)
            sphere[3] = radius_m
            if (
                settle(points, sphere, _SEARCH_M, _skin_m(drone))
                and distance(point_of(sphere), told) <= allowed_m
            ):
                mask(points, _padded(drone, sphere), is_static)
                _report(port, sphere, velocity)
    return is_unclaimed


@kernel
def _find_known(bodies: Bodies, drone: Drone, port: Port, points: Array, is_static: Array) -> None:
    """Follow the bodies of earlier frames. One that does not show is carried on for a while."""
    frame, older, bodies.used[0] = port.frame[0], bodies.rows[: bodies.used[0]].copy(), 0
    now_s = own_time_s(frame["tick"])
    for body in older:
        sphere, is_drone = _expected(body, frame), body["radius_m"] == drone["radius_m"]
        coasts_s = LONGEST_COAST_S if body["is_certain"] and not is_drone else drone["dodge_s"]
        is_found = False
        for braked in range(1 + is_drone):  # a drone may have come only half as far
            fitted = sphere.copy()
            for axis in range(3):
                fitted[axis] -= braked * body["velocity"][axis] * (now_s - body["seen_s"]) / 2
            if not is_found and settle(points, fitted, _SEARCH_M, _skin_m(drone)):
                is_found, sphere = True, fitted
        is_taken = _is_among(sphere, bodies, frame)
        for heard in port.bodies[: frame["bodies"]]:
            is_taken |= distance(point_of(heard), point_of(sphere)) < sphere[3]
        if not is_taken and now_s <= body["seen_s"] + coasts_s:
            bodies.rows[bodies.used[0]] = body
            bodies.used[0] += 1
            if is_found:
                _move(bodies.rows[bodies.used[0] - 1], drone, frame, sphere)
            if is_found and bodies.rows[bodies.used[0] - 1]["is_certain"]:
                mask(points, _padded(drone, sphere), is_static)


@kernel
def _seeds(belief: Belief, frame: FrameRecord, cloud: Array, is_static: Array) -> Array:
    """The points of a cloud from which to search, among those that no body explains yet."""
    older, turn = belief.now[0]["points"], frame["tick"] // TICKS_PER_CYCLE
    both = np.empty((3, older + cloud.shape[1]), np.float32)
    join(belief, older, cloud, point_of(frame["position"]), both)
    is_new = np.ones(both.shape[1], np.bool_)
    for twin in twins_of(both, belief.drone[0]["spacing_m"] / math.sqrt(3))[:older]:
        is_new[twin] = False
    seeds, count, new = np.empty(cloud.shape[1] + 1, np.uint32), 0, turn
    for point in range(cloud.shape[1]):
        seeds[count], new = point, new + is_new[older + point]
        is_picked = is_new[older + point] & (new % _NEW_STRIDE == 0)
        count += is_static[point] & (is_picked | ((point + turn) % _STRIDE == 0))
    if count <= _MOST_SEEDS:
        return seeds[:count]
    squares = squares_from(both, point_of(frame["position"]))[older:]
    return nearest_of(seeds[:count], squares, belief.drone[0]["sensor_range_m"], _MOST_SEEDS)[0]


@kernel
def _find_new(
    bodies: Bodies, drone: Drone, frame: FrameRecord, points: Array, seeds: Array, is_static: Array
) -> None:
    is_open, sphere, skin_m = is_static.copy(), np.empty(4), _skin_m(drone)
    for seed in seeds:
        if is_open[seed] and sphere_through(points, seed, skin_m, drone["sensor_range_m"], sphere):
            if abs(sphere[3] - drone["radius_m"]) < _SIZE_SHARE * drone["radius_m"]:
                sphere[3] = drone["radius_m"]
            mask(points, _padded(drone, sphere), is_open)
            if not _is_among(sphere, bodies, frame):
                is_apart = _stands_apart(drone, points, sphere, is_open)
                _add_sighting(bodies, drone, frame, sphere, is_apart)


@kernel
def _stands_apart(drone: Drone, points: Array, sphere: Array, is_open: Array) -> bool:
    """Whether no surface leads on from it, among the points that no body explains."""
    wider, is_beyond = sphere.copy(), is_open.copy()
    is_coarse = distance(point_of(sphere), _ZERO) + sphere[3] > drone["fine_m"]
    is_doubtful = is_coarse and sphere[3] != drone["radius_m"]
    wider[3] += math.sqrt(2) * drone["spacing_m"] * (1 + is_doubtful)
    mask(points, wider, is_beyond)
    return bool(is_beyond.sum() == is_open.sum())


@kernel
def _is_among(sphere: Array, bodies: Bodies, frame: FrameRecord) -> bool:
    """Whether it has been found in this frame already."""
    is_among = False
    for body in bodies.rows[: bodies.used[0]]:
        if body["seen_s"] == own_time_s(frame["tick"]):
            is_among |= distance(point_of(_expected(body, frame)), point_of(sphere)) < sphere[3]
    return is_among


@kernel
def _add_sighting(
    bodies: Bodies, drone: Drone, frame: FrameRecord, sphere: Array, is_apart: bool
) -> None:
    """It is the nearest hidden body of its size that can have got there, or else a new one."""
    row, is_drone = bodies.used[0], sphere[3] == drone["radius_m"]
    least_m = drone["max_speed"] * CYCLE_S + (2 * _SEARCH_M if is_drone else drone["near_m"])
    for other in range(bodies.used[0]):
        body = bodies.rows[other]
        gap_m = distance(point_of(_expected(body, frame)), point_of(sphere))
        is_alike = abs(body["radius_m"] - sphere[3]) < _SIZE_SHARE * sphere[3]
        if is_alike and gap_m < least_m and body["seen_s"] < own_time_s(frame["tick"]):
            row, least_m = other, gap_m
    if row == len(bodies.rows):
        return
    body = bodies.rows[row]
    if row == bodies.used[0]:
        for axis in range(3):
            body["place"][axis] = body["first"][axis] = sphere[axis] + frame["position"][axis]
        set_point(body["velocity"], _ZERO)
        body["seen_s"], body["is_certain"], body["is_apart"] = -1e9, False, False
        bodies.used[0] += 1
    body["is_apart"] |= is_apart
    _move(body, drone, frame, sphere)


@kernel
def _move(body: _Body, drone: Drone, frame: FrameRecord, sphere: Array) -> None:
    """The drone's own noise makes a body seem to shift, so small changes count for little."""
    at, before, now_s = frame["position"], point_of(body["place"]), own_time_s(frame["tick"])
    x, y, z = place = sphere[0] + at[0], sphere[1] + at[1], sphere[2] + at[2]
    age_s, is_drone = max(now_s - body["seen_s"], CYCLE_S), sphere[3] == drone["radius_m"]
    velocity = (x - before[0]) / age_s, (y - before[1]) / age_s, (z - before[2]) / age_s
    if is_drone and distance(place, before) < 2 * NOISE_SIGMAS * frame["noise_m"]:
        velocity = _ZERO
    change = distance(velocity, point_of(body["velocity"]))
    share = 1 / 3 if body["is_certain"] and not is_drone and change < RESTING_SPEED else 1.0
    for axis in range(3):
        body["velocity"][axis] += share * (velocity[axis] - body["velocity"][axis])
    set_point(body["place"], place)
    body["radius_m"], body["seen_s"] = sphere[3], now_s
    has_moved = math.hypot(x - body["first"][0], y - body["first"][1]) > _MOVED_M
    keeps_course = change < distance(velocity, _ZERO) / 2
    body["is_certain"] |= (
        (is_drone or has_moved) if body["is_apart"] else (has_moved and keeps_course)
    )
