"""Makes a scenario stand alone, by copying the files that it names into its folder."""

import shutil
from dataclasses import replace
from pathlib import Path

from swarmrt.scenario.resolve import Resolved


def bundle(resolved: Resolved, folder: Path) -> str:
    """Copy the map into `folder`, and return the TOML that names the copy."""
    scenario = resolved.scenario
    if scenario.world.map:
        name = "map.ply" if scenario.world.map.lower().endswith(".ply") else "map.pcd"
        shutil.copyfile(scenario.world.map, folder / name)
        world = scenario.world.model_copy(update={"map": name})
        scenario = scenario.model_copy(update={"world": world})
    return replace(resolved, scenario=scenario).to_toml()
