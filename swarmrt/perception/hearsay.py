"""Cameras tell each other where silent drones rest, since one that restarts has forgotten that.

The places travel in the beacon's payload, unless a user's planner has put something there.
"""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import MAX_COORDINATE_M, MAX_PAYLOAD

_PER_BEACON = 2
_HEARSAY = np.dtype(
    [
        ("count", "u1"),
        ("places", "<f4", (_PER_BEACON, 3)),
        ("unused", "u1", MAX_PAYLOAD - 1 - 12 * _PER_BEACON),
    ]
)


def tell(places: list[Point], cycle: int, beacon: Array) -> None:
    """Write this cycle's share of the places into a beacon (1,)."""
    if beacon["payload_size"][0]:
        return
    told, count = beacon["payload"][0].view(_HEARSAY), min(len(places), _PER_BEACON)
    told["count"] = count
    for slot in range(count):
        told["places"][0, slot] = places[(cycle * _PER_BEACON + slot) % len(places)]


def told_in(beacons: Array) -> list[Point]:
    told = beacons["payload"][beacons["payload_size"] == 0].view(_HEARSAY)[:, 0]
    places = told["places"][np.arange(_PER_BEACON) < told["count"][:, None]]
    is_valid = (abs(places) <= MAX_COORDINATE_M).all(axis=1)
    return [(x, y, z) for x, y, z in places[is_valid].tolist()]
