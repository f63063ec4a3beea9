"""Starts and goals that the drones fit on, but that leave them no room to fly."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.scenario.schema import Scenario

# Just inside the 0.1 m that count as arrival.
_ARRIVED_M = 0.09
# A drone that ends further from its goal than this was not held up by the goals beside it.
_KEPT_OUT_SPACINGS = 3
# The noise of its inertial unit makes a vehicle wander this far from where it hovers.
_WANDER_M = 0.0005
_STEPS = np.array([step for step in itertools.product(range(-2, 3), repeat=3) if any(step)])
_ARRIVALS = _ARRIVED_M * _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)


def check_room(resolved: Resolved) -> None:
    """For a flight, and not for loading: the folder of a run that failed this way still opens."""
    if resolved.scenario.vehicle.model != "ideal":
        _check_starts(resolved)
    _check_take_offs(resolved)
    check_goal_spacing(resolved.scenario)


def _check_starts(resolved: Resolved) -> None:
    """A drone that starts in touch with something hits it before any plan can take it away."""
    scenario, obstacles, vehicle = resolved.scenario, resolved.obstacles, resolved.scenario.vehicle
    drones, starts = scenario.drones, np.array([drone.start for drone in scenario.drones])
    is_resting = rests(obstacles, starts, vehicle.radius)
    flies = ~is_resting | [bool(drone.waypoints or scenario.dispatch) for drone in drones]
    needed_m = vehicle.radius + _WANDER_M
    lifted = starts + np.outer(is_resting, [0, 0, 2 * _WANDER_M])  # clear of what they stand on
    gaps_m, culprits = obstacles.nearest(lifted, needed_m)
    for row in np.flatnonzero(flies & (gaps_m < needed_m)):
        raise InputError(
            f"drones: the start of drone {drones[row].id}, {drones[row].start}, touches "
            f"{obstacles.describe(culprits[row])}, and no vehicle hovers perfectly still; "
            f"put it {resolved.settings.wall_clearance_m:.3g} m away or more"
        )
    places = starts / (1, 1, vehicle.downwash)
    gaps_m, nearest = cKDTree(places).query(places, k=2)
    for row in np.flatnonzero(flies & (gaps_m[:, 1] < 2 * needed_m)):
        raise InputError(
            f"drones: the starts of drones {drones[row].id} and {drones[nearest[row, 1]].id} "
            "touch, and no vehicle hovers perfectly still; "
            + spacing_advice(_spacing_m(resolved.settings), vehicle.downwash, "starts")
        )


def _check_take_offs(resolved: Resolved) -> None:
    """A drone takes off straight up, whether or not its sensor can look there."""
    scenario, obstacles, settings = resolved.scenario, resolved.obstacles, resolved.settings
    if settings.field_of_view[1] >= 180 or not settings.shield:
        return
    radius_m, ceiling_m = settings.radius_m, obstacles.bounds[1, 2] - settings.wall_clearance_m
    drones = [drone for drone in scenario.drones if drone.waypoints or scenario.dispatch]
    starts = np.array([drone.start for drone in drones]).reshape(-1, 3)
    rises_m = np.linspace(0, settings.take_off_m, math.ceil(2 * settings.take_off_m / radius_m) + 1)
    if not (drones and len(rows := np.flatnonzero(rests(obstacles, starts, radius_m)))):
        return
    for rise_m in rises_m[1:]:
        places = starts[rows] + (0, 0, rise_m)
        places[:, 2] = np.minimum(places[:, 2], ceiling_m)
        gaps_m, culprits = obstacles.nearest(places, radius_m)
        for row in np.flatnonzero((gaps_m < radius_m) & (culprits >= 0)):
            drone = drones[rows[row]]
            raise InputError(
                f"drones: drone {drone.id} would take off from {drone.start} into "
                f"{obstacles.describe(culprits[row])}, which its camera cannot see from there; "
                f"keep {settings.take_off_m + 2 * radius_m:.2f} m free above where it stands"
            )


def check_goal_spacing(scenario: Scenario) -> None:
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
            other = nearest[crowded, 1]
            gap_m = math.dist(ends[crowded] / flatten, ends[other] / flatten)
            raise InputError(
                f"drones: the goal of drone {drone.id} is {gap_m:.3g} m from that of drone "
                f"{drones[other].id}, too close to reach with a margin of {settings.margin_m:g} m; "
                + spacing_advice(_spacing_m(settings), settings.downwash)
            )


def spacing_for(
    settings: PilotSettings, margin_m: float, goals: Array, left_m: Array
) -> float | None:
    """The spacing for a margin that grew in flight, if it kept a drone just short of its goal."""
    places = goals / (1, 1, settings.downwash)
    needed_m = _spacing_m(replace(settings, margin_m=margin_m))
    is_kept_out = left_m < _KEPT_OUT_SPACINGS * needed_m * settings.downwash
    gaps_m = cKDTree(places).query(places[is_kept_out], k=2)[0][:, 1]
    return needed_m if margin_m > settings.margin_m and (gaps_m < needed_m).any() else None


def spacing_advice(spacing_m: float, downwash: float, places: str = "goals") -> str:
    in_height = f" ({spacing_m * downwash:.2f} m in height, for downwash)" if downwash > 1 else ""
    return f"put {places} {spacing_m} m apart or more{in_height}"


def _spacing_m(settings: PilotSettings) -> float:
    return math.ceil(100 * settings.separation_m) / 100
