"""Writes the frames of all the drones that wake on a tick into their slots at once."""

from typing import NamedTuple

from swarmrt.kernels.compiled import Array, kernel, threaded_kernel, whole
from swarmrt.protocol.plan import point_of
from swarmrt.protocol.slots import MAX_BODIES, MAX_POINTS, Board
from swarmrt.world.sensors.sensing import Bodies, Sensor, sense


class Instruments(NamedTuple):
    """What frames are made of. Each array has a row for each drone, and is the world's own."""

    positions: Array  # as estimated
    velocities: Array
    noise_m: Array
    strayed_m: Array
    yaws: Array
    flying: Array
    skews_s: Array
    blind: Array
    goals: Array
    lands: Array
    legs: Array


@threaded_kernel
def write_clouds(
    board: Board,
    drones: Array,
    read: Instruments,
    sensor: Sensor,
    bodies: Bodies,
    fits: Array,
    first: int,
    end: int,
) -> None:
    """`fits` says for whom the slot was large enough."""
    for row in range(first, end):
        drone, slot = whole(drones[row]), board.slots[drones[row]]
        slot["frame"]["points"], slot["frame"]["bodies"], fits[row] = 0, 0, True
        if read.blind[drone]:
            continue
        cloud, seen = sense(sensor, bodies, drone, point_of(bodies.states[drone]), read.yaws[drone])
        fits[row] = cloud.shape[1] <= MAX_POINTS and len(seen) <= MAX_BODIES
        if fits[row]:
            slot["frame"]["points"], slot["frame"]["bodies"] = cloud.shape[1], len(seen)
            _copy(cloud.ravel(), slot["cloud"][:])
            _copy(seen.ravel(), slot["bodies"].ravel())


@kernel
def write_headers(
    board: Board,
    seats: Array,
    drones: Array,
    read: Instruments,
    landed: Array,
    tick: int,
    now_s: float,
) -> None:
    for row in range(len(drones)):
        drone = drones[row]
        frame, leg = board.slots[seats[row]]["frame"], read.legs[drone]
        frame["time_s"], frame["yaw"] = now_s + read.skews_s[drone], read.yaws[drone]
        frame["strayed_m"], frame["noise_m"] = read.strayed_m[drone], read.noise_m[drone]
        frame["blind"], frame["landed"] = read.blind[drone], landed[drone]
        frame["lands"], frame["goes_on"] = read.lands[drone], leg["goes_on"]
        frame["waypoint_count"] = leg["count"]
        for axis in range(3):
            frame["position"][axis] = read.positions[drone, axis]
            frame["velocity"][axis] = read.velocities[drone, axis]
            frame["goal"][axis] = read.goals[drone, axis]
        _copy(leg["waypoints"].ravel()[: 4 * leg["count"]], frame["waypoints"].ravel())
        frame["flying"][0] = read.flying[drone]
        frame["flying"][0]["start_s"] += read.skews_s[drone]
        frame["tick"], read.strayed_m[drone] = tick, 0.0


@kernel
def _copy(source: Array, target: Array) -> None:
    for item in range(len(source)):
        target[item] = source[item]
