"""Writes what frames hold besides the sensor's data, for all the drones that wake on a tick."""

from typing import NamedTuple

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.slots import Board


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
        for waypoint in range(leg["count"]):
            for column in range(4):
                frame["waypoints"][waypoint, column] = leg["waypoints"][waypoint, column]
        if read.blind[drone]:
            frame["points"] = frame["bodies"] = 0
        frame["flying"][0] = read.flying[drone]
        frame["flying"][0]["start_s"] += read.skews_s[drone]
        frame["tick"], read.strayed_m[drone] = tick, 0.0
