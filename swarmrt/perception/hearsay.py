"""What drones tell each other of the bodies that send no beacons.

A camera that restarts has forgotten where silent drones rest, and a moving obstacle may come out
from behind a tree too late for anyone who has not heard of it. The news travels in the beacon's
payload, unless a user's planner has put something there.
"""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.peers import SILENT_TICKS
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import MAX_COORDINATE_M, MAX_PAYLOAD

_PLACES_A_BEACON = 2
# With a radius, the two vectors are a mover's place and velocity. Otherwise `count` are places.
_HEARSAY = np.dtype(
    {
        "names": ["vectors", "radius_m", "age_s", "count"],
        "formats": [("<f4", (2, 3)), "<f2", "<f2", "u1"],
        "itemsize": MAX_PAYLOAD,
    }
)


class Mover(NamedTuple):
    """A moving obstacle, as a drone last saw it."""

    place: Point
    velocity: Point
    radius_m: float
    age_s: float


def tell(places: list[Point], movers: list[Mover], cycle: int, beacon: Array) -> None:
    """Write this cycle's share of the news into a beacon (1,). Places and movers take turns."""
    if beacon["payload_size"][0]:
        return
    told = beacon["payload"][0].view(_HEARSAY)
    turn = cycle // 2 if places and movers else cycle
    if movers and (cycle % 2 or not places):
        place, velocity, radius_m, age_s = movers[turn % len(movers)]
        told[0] = (place, velocity), radius_m, age_s, 0
        return
    count = min(len(places), _PLACES_A_BEACON)
    told["count"], told["radius_m"] = count, 0
    for slot in range(count):
        told["vectors"][0, slot] = places[(turn * _PLACES_A_BEACON + slot) % len(places)]


def places_in(beacons: Array) -> list[Point]:
    told = beacons["payload"][beacons["payload_size"] == 0].view(_HEARSAY)[:, 0]
    places = told["vectors"][np.arange(_PLACES_A_BEACON) < told["count"][:, None]]
    is_valid = (abs(places) <= MAX_COORDINATE_M).all(axis=1)
    return [(x, y, z) for x, y, z in places[is_valid].tolist()]


def movers_in(beacons: Array, ages: Array) -> list[Mover]:
    """The beacons' `ages`, in ticks, add to those of the sightings. Old ones have been read."""
    told = beacons["payload"].view(_HEARSAY)[:, 0]
    movers = []
    for row in (told["radius_m"] > 0).nonzero()[0].tolist():
        if ages[row] > SILENT_TICKS or beacons["payload_size"][row]:
            continue
        vectors, radius_m, age_s, _ = told[row].item()
        if age_s >= 0 and (abs(np.append(vectors, (radius_m, age_s))) <= MAX_COORDINATE_M).all():
            place, velocity = map(tuple, vectors.tolist())
            age_s += max(ages.item(row), 0) / TICKS_PER_S
            movers.append(Mover(place, velocity, radius_m, age_s))
    return movers
