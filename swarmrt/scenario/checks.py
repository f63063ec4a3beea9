"""Mistakes that no single key shows. Each error starts with the key at fault."""

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.errors import InputError
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.records import FINE_SPACING_M, MAX_COORDINATE_M
from swarmrt.scenario.derived import library_spec, pilot_settings
from swarmrt.scenario.faults import MAX_CUTS, Fault, OneWay, Partition
from swarmrt.scenario.fields import MAX_OBSTACLES
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import Scenario

# At the default spacing of the sensor's points.
MAX_SURFACE_M2 = 250_000
# The flight's zero is in its middle, to a metre.
MAX_SITE_M = 2 * (MAX_COORDINATE_M - 1)
# Touching is allowed, and decimals that touch on paper may not in binary.
_ROUNDING_M = 1e-7


def check_outline(scenario: Scenario) -> None:
    """What has to hold before forests and formations can be generated."""
    low, high = scenario.world.bounds
    for axis, bottom, top in zip("xyz", low, high, strict=True):
        if top - bottom <= 2 * scenario.vehicle.radius:
            raise InputError(
                f"world.bounds: {axis} runs from {bottom} to {top}, "
                "which leaves no room for a drone"
            )
        if top - bottom > MAX_SITE_M and max(-bottom, top) > MAX_COORDINATE_M:
            raise InputError(
                f"world.bounds: {axis} runs for {top - bottom:,.0f} m, "
                f"and a site can be {MAX_SITE_M:,.0f} m across at most"
            )
    if bool(scenario.drones) == bool(scenario.formation):
        found = "not both" if scenario.drones else "since there are no drones"
        raise InputError(f"drones: give either [[drones]] or a [formation], {found}")
    if not (scenario.planner.shield or "planner.kind" in scenario.code):
        raise InputError("planner.shield: it can be off only for a class in planner.kind")
    if scenario.vehicle.recharge and not scenario.vehicle.endurance:
        raise InputError("vehicle.recharge: it needs a vehicle.endurance")
    if scenario.sensor.field_of_view and scenario.sensor.kind != "depth":
        raise InputError('sensor.field_of_view: only kind = "depth" has one')
    for number, drone in enumerate(scenario.drones):
        if drone.goal and drone.goals:
            raise InputError(f"drones[{number}].goals: give either goal or goals")
        for key, values in (("tolerance", drone.tolerance), ("dwell", drone.dwell)):
            goals = len(drone.waypoints)
            if values is not None and (goals < 2 or len(values) not in (1, goals - 1)):
                raise InputError(
                    f"drones[{number}].{key}: it is for the goals before the last, of which there "
                    f"are {max(goals - 1, 0)}; give one number for all, or one for each"
                )
        if drone.waypoints and scenario.dispatch:
            raise InputError(
                f"drones[{number}].goal: with [dispatch], the dispatcher gives the goals"
            )


def check_complete(scenario: Scenario, obstacles: Obstacles) -> None:
    """What has to hold once every drone has its id and every obstacle is spelled out."""
    ids: dict[int | None, int] = {}
    for number, drone in enumerate(scenario.drones):
        if ids.setdefault(drone.id, number) != number:
            raise InputError(
                f"drones[{number}].id: duplicate id {drone.id}, "
                f"which drones[{ids[drone.id]}] has too"
            )
    _check_size(obstacles, scenario.sensor.spacing or FINE_SPACING_M)
    _check_places(scenario, obstacles)
    _check_overlaps(scenario)
    _check_ranges(scenario)
    library_spec(scenario)
    for number, fault in enumerate(scenario.faults):
        check_fault(fault, f"faults[{number}]", scenario, scenario.faults[:number])


def refuse_too_many_obstacles(count: int) -> None:
    if count > MAX_OBSTACLES:
        raise InputError(
            f"world: it has {count:,} cylinders and boxes, and can have {MAX_OBSTACLES:,} at most"
        )


def check_fault(fault: Fault, key: str, scenario: Scenario, others: list[Fault]) -> None:
    ids = {drone.id for drone in scenario.drones}
    for name in ("drones", "to"):
        for drone_id in getattr(fault, name, None) or []:
            if drone_id not in ids:
                raise InputError(f"{key}.{name}: there is no drone with id {drone_id}")
    if fault.kind == "late_start" and fault.at:
        raise InputError(f"{key}.at: a late start begins at 0; its duration says how late")
    if fault.kind == "gust" and scenario.vehicle.model == "ideal":
        raise InputError(f'{key}.kind: wind cannot move a vehicle with model = "ideal"')
    if sum(isinstance(one, Partition | OneWay) for one in [*others, fault]) > MAX_CUTS:
        raise InputError(f"{key}: at most {MAX_CUTS} partitions and one-way links are possible")


def check_goals(scenario: Scenario, obstacles: Obstacles, index: int, may_share: bool) -> None:
    """For a drone that is given new goals in flight."""
    try:
        _check_places(scenario.model_copy(update={"drones": [scenario.drones[index]]}), obstacles)
        if not may_share:
            _check_overlaps(scenario)
    except InputError as error:
        raise InputError(f"goal: {str(error).partition(': ')[2]}") from None


def _check_places(scenario: Scenario, obstacles: Obstacles) -> None:
    named = []
    for number, drone in enumerate(scenario.drones):
        named.append((f"drones[{number}].start", "start", drone.id, drone.start))
        for order, goal in enumerate(drone.waypoints):
            key = f"goals[{order}]" if drone.goals else "goal"
            named.append((f"drones[{number}].{key}", "goal", drone.id, goal))
    radius = scenario.vehicle.radius
    distances, culprits = obstacles.nearest(np.array([entry[3] for entry in named]), radius)
    for row in np.flatnonzero(distances < radius - _ROUNDING_M):
        key, what, drone_id, place = named[row]
        culprit = obstacles.describe(culprits[row])
        where = f"{'outside' if culprits[row] < 0 else 'inside'} {culprit}"
        if distances[row] > 0:
            where = f"{distances[row]:.3g} m from {culprit}, less than its radius of {radius} m"
        raise InputError(f"{key}: the {what} of drone {drone_id}, {place}, is {where}")


def _check_overlaps(scenario: Scenario) -> None:
    drones, width = scenario.drones, 2 * scenario.vehicle.radius
    flatten = np.array([1, 1, 1 / scenario.vehicle.downwash])
    starts = [drone.start for drone in drones] * flatten
    # A drone without a goal ends where it starts.
    ends = [(drone.waypoints or [drone.start])[-1] for drone in drones] * flatten
    for key, places in (("start", starts), ("goal", ends)):
        # Not every pair: thousands of drones pasted in one place would make millions.
        tree, reach = cKDTree(places), width - _ROUNDING_M
        for first in np.flatnonzero(tree.query(places, k=2)[0][:, 1] <= reach)[:1]:
            second = min(
                set(tree.query_ball_point(places[first], reach + _ROUNDING_M / 2)) - {first}
            )
            gap = np.linalg.norm(np.subtract(places[first], places[second]))
            hovers = key == "goal" and not (drones[first].waypoints and drones[second].waypoints)
            raise InputError(
                f"drones[{second}].{key}: the {key}s of drones {drones[first].id} and "
                f"{drones[second].id} overlap: they are {gap:.3g} m apart and need {width} m"
                + ("" if flatten[2] == 1 else ", with heights divided by vehicle.downwash")
                + ("; a drone without a goal stays at its start" if hovers else "")
            )


def _check_ranges(scenario: Scenario) -> None:
    """A drone has to be able to stop within what it senses, and within half of what it hears."""
    settings = pilot_settings(scenario)
    speed = settings.max_speed
    braking_m = settings.braking_m(speed) + speed * CYCLE_S
    stopping_m = braking_m + speed * (LEAD_S + CYCLE_S)
    needs = {
        "sensor.range": (settings.sensor_range_m, stopping_m + settings.far_clearance_m),
        "radio.range": (
            settings.radio_range_m,
            2 * (stopping_m + speed * CYCLE_S) + settings.separation_m,
        ),
        "library.length": (library_spec(scenario).length, braking_m),
    }
    for key, (given_m, needed_m) in needs.items():
        if given_m < needed_m:
            raise InputError(
                f"{key}: {given_m} m is too short to stop from {speed} m/s; "
                f"make it {needed_m + 0.05:.1f} m or more, or lower vehicle.max_speed"
            )


def _check_size(obstacles: Obstacles, spacing_m: float) -> None:
    refuse_too_many_obstacles(len(obstacles.cylinders) + len(obstacles.boxes))
    low, high = obstacles.bounds
    radii, tops = obstacles.cylinders[:, 2], np.minimum(obstacles.cylinders[:, 3], high[2])
    sides = np.minimum(2 * obstacles.boxes[:, 3:], high - low)
    area = (2 * np.pi * radii * (tops - low[2] + radii * (tops < high[2]))).sum()
    area += 2 * (sides * np.roll(sides, 1, axis=1)).sum()
    most_m2 = MAX_SURFACE_M2 * (spacing_m / FINE_SPACING_M) ** 2
    if area > most_m2:
        raise InputError(
            f"world: the obstacles have {area:,.0f} square metres of surface; "
            f"the sensor model holds {most_m2:,.0f} at most, or more with a wider sensor.spacing"
        )
