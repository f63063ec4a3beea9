"""Writes the frames of all the drones that wake on a tick into their slots at once."""

from typing import NamedTuple

from swarmrt.kernels.buckets import Buckets
from swarmrt.kernels.compiled import Array, kernel, threaded_kernel, whole
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import point_of
from swarmrt.protocol.slots import MAX_BODIES, MAX_POINTS, Board
from swarmrt.world.sensors.scan import detect, scan
from swarmrt.world.sensors.surfaces import Surfaces


class Instruments(NamedTuple):
    """What frames are made of. Each array has a row for each drone, and is the world's own."""

    positions: Array  # as estimated
    velocities: Array
    noise_m: Array
    strayed_m: Array
    yaws: Array
    flying: Array
    skews_s: Array
    goals: Array
    lands: Array
    legs: Array


@threaded_kernel
def write_clouds(
    board: Board,
    drones: Array,
    fine: Surfaces,
    coarse: Surfaces,
    shells_m: Point,
    unit_m: float,
    bodies: Array,
    buckets: Buckets,
    fits: Array,
    first: int,
    end: int,
) -> None:
    """For a sensor that sees everything in range. `fits` says for whom that fitted."""
    for row in range(first, end):
        drone, slot = whole(drones[row]), board.slots[drones[row]]
        cloud = scan(fine, coarse, point_of(bodies[drone]), shells_m, unit_m).ravel()
        seen = detect(bodies, buckets, drone, shells_m[2])
        fits[row] = len(cloud) <= 3 * MAX_POINTS and len(seen) <= MAX_BODIES
        if fits[row]:
            slot["frame"]["points"], slot["frame"]["bodies"] = len(cloud) // 3, len(seen)
            _copy(cloud, slot["cloud"][:])
            _copy(seen.ravel(), slot["bodies"].ravel())


@kernel
def write_headers(
    board: Board, drones: Array, read: Instruments, landed: Array, tick: int, now_s: float
) -> None:
    for drone in drones:
        frame, leg = board.slots[drone]["frame"], read.legs[drone]
        frame["time_s"], frame["yaw"] = now_s + read.skews_s[drone], read.yaws[drone]
        frame["strayed_m"], frame["noise_m"] = read.strayed_m[drone], read.noise_m[drone]
        frame["blind"], frame["landed"], frame["lands"] = False, landed[drone], read.lands[drone]
        frame["goes_on"], frame["waypoint_count"] = leg["goes_on"], leg["count"]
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
