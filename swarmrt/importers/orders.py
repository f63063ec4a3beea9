"""Turns orders into drones' waypoints."""

import itertools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from swarmrt.importers.coordinates import Place


def share_out(orders: list[tuple[Place, Place]]) -> list[list[Place]]:
    """Each drone's places, from each order's pickup and drop-off.

    Orders that share a place go to one drone, so that none starts or stays where another must go.
    """
    numbers: dict[tuple[float, ...], int] = {}
    ends = np.array(
        [[numbers.setdefault(tuple(place[:2]), len(numbers)) for place in one] for one in orders]
    )
    links = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(numbers), len(numbers)))
    drone_at = connected_components(links, directed=False)[1]
    tours: dict[int, list[Place]] = {}
    for order, drone in zip(orders, drone_at[ends[:, 0]].tolist(), strict=True):
        tours.setdefault(drone, []).extend(order)
    return [[place for place, _ in itertools.groupby(tour)] for tour in tours.values()]
