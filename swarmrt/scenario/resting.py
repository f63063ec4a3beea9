"""Starts and goals on the floor, on a roof or on a map's surface: there, a drone stands."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import Drone

# Decimals that meet on paper may not in binary, and a map's points are rounded.
_ROUNDING_M = 1e-6
# A place this little above its resting height rests too.
_RESTS_WITHIN_M = 0.002
# A place given on a map's surface may lie this share of a radius under the points round it.
_SUNKEN_SHARE = 0.5


def resting_heights(obstacles: Obstacles, places: Array, radius_m: float) -> Array:
    """(N,): the centre's height on whatever is within a radius or so below each place, or -inf."""
    floor_m, z = obstacles.bounds[0, 2], places[:, 2]
    tops = np.where(z >= floor_m - _ROUNDING_M, floor_m, -np.inf)
    reach_m = radius_m + _RESTS_WITHIN_M
    distances, culprits = obstacles.nearest(places, reach_m)
    for row in np.flatnonzero((distances <= reach_m) & (culprits >= 0)).tolist():
        tops[row] = max(tops[row], _top_under(obstacles, places[row], radius_m))
    return np.where(z <= tops + reach_m, tops + radius_m, -np.inf)


def rests(obstacles: Obstacles, places: Array, radius_m: float) -> Array:
    return np.isfinite(resting_heights(obstacles, places, radius_m))


def settled(drones: list[Drone], obstacles: Obstacles, radius_m: float) -> list[Drone]:
    """The drones, with each place that means resting lifted to where the centre then is."""
    places = np.array([place for drone in drones for place in (drone.start, *drone.waypoints)])
    heights = resting_heights(obstacles, places, radius_m)
    is_low = heights > places[:, 2] + _ROUNDING_M / 1000
    if not is_low.any():
        return drones
    places[is_low, 2] = np.ceil(np.round(heights[is_low] * 1e6, 3)) / 1e6
    lifted, rows = [], iter(places.tolist())
    for drone in drones:
        start, goals = next(rows), [next(rows) for _ in drone.waypoints]
        keys = {"goal": goals[0]} if drone.goal else {"goals": goals or None}
        lifted.append(drone.model_copy(update={"start": start, **keys}))
    return lifted


def _top_under(obstacles: Obstacles, place: Array, radius_m: float) -> float:
    boxes, cylinders = obstacles.boxes, obstacles.cylinders
    in_box = (abs(boxes[:, :2] - place[:2]) <= boxes[:, 3:5]).all(axis=1)
    in_cylinder = np.hypot(*(cylinders[:, :2] - place[:2]).T) <= cylinders[:, 2]
    tops = np.concatenate([boxes[in_box, 2] + boxes[in_box, 5], cylinders[in_cylinder, 3]])
    top_m = tops[tops <= place[2] + _ROUNDING_M].max(initial=-np.inf)

    points = obstacles.points_near(place, 2 * radius_m)
    aside = ((points[:, :2] - place[:2]) ** 2).sum(axis=1)
    below = (aside < radius_m**2) & (points[:, 2] <= place[2] + _SUNKEN_SHARE * radius_m)
    # The sphere sinks between the points until it touches one, which has to be under it.
    centres = points[below, 2] + np.sqrt(radius_m**2 - aside[below])
    if len(centres) and aside[below][centres.argmax()] <= radius_m**2 / 2:
        top_m = max(top_m, centres.max() - radius_m)
    return float(top_m)
