"""From the keys that a user wrote to a checked scenario with everything spelled out."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.checks import check_complete, check_outline
from swarmrt.scenario.derived import flight_origin, pilot_settings
from swarmrt.scenario.expectations import as_conditions, check_expectations
from swarmrt.scenario.fields import MAX_SECONDS
from swarmrt.scenario.files import locate, locate_code
from swarmrt.scenario.generate import build, line_up, plant, scatter
from swarmrt.scenario.geodesy import in_metres
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.maps import read_map
from swarmrt.scenario.orders import Orders, ample_time_s, check_pads, resting_places, with_orders
from swarmrt.scenario.resting import settled
from swarmrt.scenario.schema import Scatter, Scenario
from swarmrt.scenario.sizing import with_sized_defaults
from swarmrt.scenario.slips import validate
from swarmrt.scenario.write import format_toml


@dataclass(frozen=True)
class Resolved:
    """A scenario that is ready to fly. Its drones are in the order of their ids."""

    scenario: Scenario
    obstacles: Obstacles
    # What the user should know about how the input was read.
    notes: tuple[str, ...] = ()
    orders: Orders | None = None

    @property
    def ids(self) -> list[int]:
        return [drone.id or 0 for drone in self.scenario.drones]

    @property
    def library_file(self) -> Path | None:
        return Path(self.scenario.library.file) if self.scenario.library.file else None

    @cached_property
    def origin(self) -> Array:
        """Add it to a place within the flight to get the user's coordinates."""
        return flight_origin(self.scenario.world.bounds)

    @cached_property
    def local_obstacles(self) -> Obstacles:
        return self.obstacles.seen_from(self.origin)

    @property
    def local_starts(self) -> Array:
        return np.asarray([drone.start for drone in self.scenario.drones] - self.origin)

    @cached_property
    def local_pads(self) -> Array:
        """(P, 3): the centre of a drone that rests on each."""
        places = resting_places(self.scenario.pads, self.obstacles, self.scenario.vehicle.radius)
        return np.asarray(places - self.origin)

    @cached_property
    def settings(self) -> PilotSettings:
        """What the drones are told, with the map if the user gives them one."""
        settings = pilot_settings(self.scenario)
        if not self.scenario.world.known:
            return settings
        return replace(settings, known_map=self.local_obstacles.to_bytes(settings.spacing_m))

    def to_toml(self) -> str:
        return format_toml(self.scenario.model_dump(exclude_none=True))


def resolve(keys: dict[str, Any], folder: Path = Path(), as_flown: bool = False) -> Resolved:
    """Files that the scenario names are relative to `folder`.

    `as_flown` is for opening a run: its map and orders are taken as they were for its flight.
    """
    notes: list[str] = []
    if keys.get("expect") is not None:
        keys = keys | {"expect": as_conditions(keys["expect"])}
    scenario = with_sized_defaults(validate(in_metres(keys), notes.append))
    check_outline(scenario)
    scenario, orders = with_orders(scenario, folder, notes.append, as_flown)

    formation, world, drones = scenario.formation, scenario.world, scenario.drones
    if formation and not isinstance(formation, Scatter):
        drones = line_up(formation, scenario.seed)
    cylinders, boxes = world.cylinders, world.boxes
    routes = [at for drone in drones for at in (drone.start, *drone.waypoints)]
    places = np.reshape(routes + [pad.position for pad in scenario.pads], (-1, 3))
    if world.forest:
        cylinders = cylinders + plant(world.forest, scenario, places)
    if world.city:
        boxes = boxes + build(world.city, scenario, places)
    to_ceiling = {"height": world.bounds[1][2] - world.bounds[0][2]}
    cylinders = [one if one.height else one.model_copy(update=to_ceiling) for one in cylinders]
    shapes = {"cylinders": cylinders, "boxes": boxes, "forest": None, "city": None}
    # A run's copy of its map already has every point that was added.
    world = world.model_copy(update=shapes | ({"map_fill": False} if as_flown else {}))
    obstacles = Obstacles.of(world)
    if world.map:
        path = locate(world.map, folder)
        points, settled_keys = read_map(path, scenario, places, notes.append, as_flown)
        world = world.model_copy(update={"map": str(path)} | settled_keys)
        obstacles = replace(obstacles, points=points)
    if isinstance(formation, Scatter):
        drones = scatter(formation, scenario, obstacles)
    drones = settled(drones, obstacles, scenario.vehicle.radius)
    drones = [
        drone.model_copy(update={"id": number}) if drone.id is None else drone
        for number, drone in enumerate(drones)
    ]

    spelled_out = {"world": world, "drones": drones, "formation": None}
    scenario = _with_files_found(scenario.model_copy(update=spelled_out), folder)
    try:
        check_complete(scenario, obstacles)
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        if formation and key.startswith("drones["):
            raise InputError(f"formation: {cause}") from None
        raise
    check_pads(scenario, obstacles)
    if not as_flown:
        check_expectations(scenario, notes.append)
    notes += _speed_notes(scenario) + _accel_notes(scenario)
    finished = {
        "drones": sorted(drones, key=lambda drone: drone.id or 0),
        "duration": scenario.duration or _ample_duration(scenario, orders),
    }
    return Resolved(scenario.model_copy(update=finished), obstacles, tuple(notes), orders)


def _accel_notes(scenario: Scenario) -> list[str]:
    planned, given = pilot_settings(scenario).max_accel, scenario.vehicle.max_accel
    if planned == given:
        return []
    return [
        f"vehicle.max_accel: plans and their library use {planned:g} m/s², since the quadrotor "
        f"cannot follow plans of {given:g}"
    ]


def _speed_notes(scenario: Scenario) -> list[str]:
    settings = pilot_settings(scenario)
    if settings.dodging_speed >= settings.max_speed:
        return []
    return [
        f"sensor.range: {settings.sensor_range_m:g} m shows an oncoming body in time only up to "
        f"{settings.dodging_speed:.2g} m/s, so drones fly no faster; "
        f"{math.ceil(10 * settings.dodging_range_m) / 10} m would allow vehicle.max_speed"
    ]


def _with_files_found(scenario: Scenario, folder: Path) -> Scenario:
    file = scenario.library.file and str(locate(scenario.library.file, folder))
    library = scenario.library.model_copy(update={"file": file})
    return scenario.model_copy(update={"library": library}).with_code(
        lambda key, reference: locate_code(key, reference, folder)
    )


def _ample_duration(scenario: Scenario, orders: Orders | None) -> float:
    if orders:
        return min(float(math.ceil(60 + ample_time_s(scenario, orders))), MAX_SECONDS)
    longest_m = max(
        sum(itertools.starmap(math.dist, itertools.pairwise([drone.start, *drone.waypoints])))
        for drone in scenario.drones
    )
    dwell_s = max(sum(drone.dwells_s) for drone in scenario.drones)
    flying_s = 3 * longest_m / scenario.vehicle.max_speed
    return min(float(math.ceil(60 + flying_s + dwell_s)), MAX_SECONDS)
