"""From the keys that a user wrote to a checked scenario with everything spelled out."""

import difflib
import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from swarmrt.errors import InputError
from swarmrt.scenario.checks import check_complete, check_outline
from swarmrt.scenario.fields import Section
from swarmrt.scenario.files import locate, read_map
from swarmrt.scenario.generate import line_up, plant, scatter
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.schema import Scatter, Scenario
from swarmrt.scenario.write import format_toml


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
    try:
        scenario = Scenario.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, keys)) from None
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
    notes: list[str] = []
    if world.map:
        path = locate(world.map, folder)
        points, notes = read_map(path, obstacles.bounds)
        world = world.model_copy(update={"map": str(path)})
        obstacles = replace(obstacles, points=points)
    if isinstance(formation, Scatter):
        drones = scatter(formation, scenario, obstacles)
    drones = [
        drone.model_copy(update={"id": number}) if drone.id is None else drone
        for number, drone in enumerate(drones)
    ]

    library = scenario.library
    if library.file:
        library = library.model_copy(update={"file": str(locate(library.file, folder))})
    spelled_out = {"world": world, "drones": drones, "formation": None, "library": library}
    scenario = scenario.model_copy(update=spelled_out)
    check_complete(scenario, obstacles)
    finished = {
        "drones": sorted(drones, key=lambda drone: drone.id or 0),
        "duration": scenario.duration or _ample_duration(scenario),
    }
    return Resolved(scenario.model_copy(update=finished), obstacles, tuple(notes))


def _ample_duration(scenario: Scenario) -> float:
    longest_m = max(
        sum(itertools.starmap(math.dist, itertools.pairwise([drone.start, *drone.waypoints])))
        for drone in scenario.drones
    )
    return float(math.ceil(60 + 3 * longest_m / scenario.vehicle.max_speed))


def explain(error: ValidationError, keys: Any) -> str:
    """One line on the first mistake. A misspelt key goes first: it also makes one go missing."""
    problem = min(error.errors(), key=lambda one: one["type"] != "extra_forbidden")
    key, at = "", keys
    for position, part in enumerate(problem["loc"]):
        is_last = position == len(problem["loc"]) - 1
        if isinstance(at, dict) and part == at.get("kind") and not (is_last and part in at):
            continue  # pydantic names the kind that it tried
        key += f"[{part}]" if isinstance(part, int) else f".{part}"
        at = None if is_last else at[part]
    key, given = key.lstrip("."), problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            known = {name for section in _sections(Section) for name in section.model_fields}
            name = str(problem["loc"][-1])
            close = difflib.get_close_matches(name, known - {name}, n=1, cutoff=0.7)
            return f"{key}: unknown key" + (f"; did you mean {close[0]}?" if close else "")
        case "missing":
            return f"{key}: this key is required"
        case "union_tag_not_found":
            return f"{key}.kind: this key is required".lstrip(".")
        case "union_tag_invalid":
            kinds = problem["ctx"]["expected_tags"]
            return f"{key}.kind: {given['kind']!r} is not one of {kinds}".lstrip(".")
        case "model_type" | "model_attributes_type":
            return f"{key}: should be a table, not {given!r:.60}"
        case "literal_error" if key == "format":
            newest = max(get_args(Scenario.model_fields["format"].annotation))
            return f"format: this swarmrt reads scenario formats up to {newest}, not {given!r:.60}"
    cause = problem["msg"].removeprefix("Input ").replace(" after validation", "")
    shown = "" if problem["type"] in ("too_long", "too_short") else f", not {given!r:.60}"
    return f"{key}: {cause[0].lower()}{cause[1:]}{shown}"


def _sections(base: type[Section]) -> list[type[Section]]:
    return [base, *(found for child in base.__subclasses__() for found in _sections(child))]
