"""Refuses goals that the drones fit on, but cannot all reach while they keep their margins."""

import itertools
import math

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.errors import InputError
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.schema import Scenario

# Just inside the 0.1 m that count as arrival.
_ARRIVED_M = 0.09
_STEPS = np.array([step for step in itertools.product(range(-2, 3), repeat=3) if any(step)])
_ARRIVALS = _ARRIVED_M * _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)


def check_goal_spacing(scenario: Scenario) -> None:
    """For a flight, and not for loading: the folder of a run that failed this way still opens."""
    settings, drones = pilot_settings(scenario), scenario.drones
    if not settings.shield or settings.bare_protocol:
        return
    flatten = np.array([1, 1, 1 / settings.downwash])
    ends = np.array([(drone.waypoints or [drone.start])[-1] for drone in drones]) * flatten
    tree = cKDTree(ends)
    gaps_m, nearest = tree.query(ends, k=2)
    for crowded in np.flatnonzero(gaps_m[:, 1] < settings.separation_m).tolist():
        drone = drones[crowded]
        if all(math.dist(drone.start, goal) <= _ARRIVED_M for goal in drone.waypoints):
            continue
        # The nearest end to each place of arrival is the drone's own, or one that is in the way.
        room_m = tree.query(ends[crowded] + _ARRIVALS * flatten, k=2)[0][:, 1]
        if room_m.max() < settings.separation_m:
            needed_m = math.ceil(100 * settings.separation_m) / 100
            in_height = f" ({needed_m * settings.downwash:.2f} m in height)"
            raise InputError(
                f"drones: the goal of drone {drone.id} is {gaps_m[crowded, 1]:.3g} m from that of "
                f"drone {drones[nearest[crowded, 1]].id}, too close to reach with a margin of "
                f"{settings.margin_m:g} m; put goals {needed_m} m apart or more"
                + (in_height if settings.downwash > 1 else "")
            )
