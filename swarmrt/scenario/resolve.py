"""From the keys that a user wrote to a checked scenario with everything spelled out."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import InputError
from swarmrt.scenario.checks import check_complete, check_outline
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.fields import MAX_SECONDS
from swarmrt.scenario.files import locate, locate_code, read_map
from swarmrt.scenario.generate import line_up, plant, scatter
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import Scatter, Scenario
from swarmrt.scenario.slips import validate
from swarmrt.scenario.write import format_toml

# m/s². At the usual default its stock controller strays so far that forests close up.
_CRAZYFLOW_ACCEL = 1.0


@dataclass(frozen=True)
class Resolved:
    """A scenario that is ready to fly. Its drones are in the order of their ids."""

    scenario: Scenario
    obstacles: Obstacles
    # What the user should know about how the input was read.
    notes: tuple[str, ...] = ()

    @property
    def ids(self) -> list[int]:
        return [drone.id or 0 for drone in self.scenario.drones]

    @property
    def library_file(self) -> Path | None:
        return Path(self.scenario.library.file) if self.scenario.library.file else None

    def to_toml(self) -> str:
        return format_toml(self.scenario.model_dump(exclude_none=True))


def resolve(keys: dict[str, Any], folder: Path = Path()) -> Resolved:
    """Files that the scenario names are relative to `folder`."""
    notes: list[str] = []
    scenario = _with_models_limits(validate(keys, notes.append))
    check_outline(scenario)

    formation, world, drones = scenario.formation, scenario.world, scenario.drones
    if formation and not isinstance(formation, Scatter):
        drones = line_up(formation, scenario.seed)
    cylinders = world.cylinders
    if world.forest:
        places = [place for drone in drones for place in (drone.start, *drone.waypoints)]
        cylinders = cylinders + plant(world.forest, scenario, np.reshape(places, (-1, 3)))
    to_ceiling = {"height": world.bounds[1][2] - world.bounds[0][2]}
    cylinders = [one if one.height else one.model_copy(update=to_ceiling) for one in cylinders]
    world = world.model_copy(update={"cylinders": cylinders, "forest": None})
    obstacles = Obstacles.of(world)
    if world.map:
        path = locate(world.map, folder)
        points, map_notes = read_map(path, obstacles.bounds)
        notes += map_notes
        world = world.model_copy(update={"map": str(path)})
        obstacles = replace(obstacles, points=points)
    if isinstance(formation, Scatter):
        drones = scatter(formation, scenario, obstacles)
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
    notes += _speed_notes(scenario)
    finished = {
        "drones": sorted(drones, key=lambda drone: drone.id or 0),
        "duration": scenario.duration or _ample_duration(scenario),
    }
    return Resolved(scenario.model_copy(update=finished), obstacles, tuple(notes))


def _with_models_limits(scenario: Scenario) -> Scenario:
    vehicle = scenario.vehicle
    if vehicle.model != "crazyflow" or "max_accel" in vehicle.model_fields_set:
        return scenario
    gentler = vehicle.model_copy(update={"max_accel": _CRAZYFLOW_ACCEL})
    return scenario.model_copy(update={"vehicle": gentler})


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


def _ample_duration(scenario: Scenario) -> float:
    longest_m = max(
        sum(itertools.starmap(math.dist, itertools.pairwise([drone.start, *drone.waypoints])))
        for drone in scenario.drones
    )
    return min(float(math.ceil(60 + 3 * longest_m / scenario.vehicle.max_speed)), MAX_SECONDS)
