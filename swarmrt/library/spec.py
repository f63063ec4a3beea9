"""Everything that decides what a library holds."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

FORMAT = 1

_RADII_181 = (78, 36, 20, 12, 8, 6, 4, 3, 2, 1.5, 1, 0.5, 0.25, 0.125, 0.0625)

# The paper's libraries, by their number of paths.
PRESETS: dict[int, dict[str, Any]] = {
    37: {"radii": (78, 20, 8), "length": 3.0, "roll_step": 30.0},
    61: {"radii": (78, 36, 20, 12, 6), "length": 3.0, "roll_step": 30.0},
    109: {"radii": _RADII_181[:9], "length": 3.0, "roll_step": 30.0},
    181: {"radii": _RADII_181, "length": 5.0, "roll_step": 30.0},
    361: {"radii": _RADII_181, "length": 6.0, "roll_step": 15.0},
}


@dataclass(frozen=True)
class LibrarySpec:
    """Lengths are in metres and angles in degrees. The straight path is always included."""

    radii: tuple[float, ...]
    length: float
    max_turn: float
    roll_step: float
    roll_offsets: tuple[float, ...]
    max_speed: float
    max_accel: float
    speed_step: float
    grid_points: int
    voxel: float
    obstacle_clearance: float
    drone_clearance: float

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "LibrarySpec":
        # 1 and 1.0 have to give the same key.
        fields: dict[str, Any] = {
            name: tuple(map(float, value)) if isinstance(value, list | tuple) else float(value)
            for name, value in values.items()
        }
        fields["grid_points"] = int(values["grid_points"])
        return cls(**fields)

    @cached_property
    def key(self) -> str:
        text = json.dumps([FORMAT, asdict(self)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def tag(self) -> int:
        """What messages carry, so that a plan is never read against another library."""
        return int(self.key[:8], 16)

    @property
    def rolls(self) -> int:
        return math.ceil(360 / self.roll_step - 1e-9)

    @property
    def path_count(self) -> int:
        return 1 + len(self.radii) * self.rolls

    @property
    def speed_count(self) -> int:
        return 1 + math.ceil(self.max_speed / self.speed_step - 1e-9)
