"""What imported files leave open."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ValidationError

from swarmrt.errors import InputError
from swarmrt.scenario.fields import MAX_DRONES
from swarmrt.scenario.schema import Vehicle, World


@dataclass(frozen=True)
class Layout:
    cell_m: float = 1.0
    height_m: float = 3.0
    altitude_m: float = 1.0
    drones: int = 8  # for a world alone
    radius_m: float = Vehicle().radius
    floor_m: float | None = None  # if the user gives the bounds

    def __post_init__(self) -> None:
        for name, value in (("cell", self.cell_m), ("height", self.height_m)):
            if not 0 < value < math.inf:
                raise InputError(f"--{name}: should be a number above 0, not {value}")
        if not math.isfinite(self.altitude_m):
            raise InputError(f"--altitude: should be a finite number, not {self.altitude_m}")

    def given(self, keys: dict[str, Any], drones: int | None) -> "Layout":
        """With the scenario keys that the user sets. Their mistakes are reported later."""
        layout = replace(self, drones=min(max(drones or 0, self.drones), MAX_DRONES))
        with suppress(ValidationError):
            layout = replace(layout, radius_m=Vehicle.model_validate(keys.get("vehicle")).radius)
        with suppress(ValidationError):
            layout = replace(layout, floor_m=World.model_validate(keys.get("world")).bounds[0][2])
        return layout
