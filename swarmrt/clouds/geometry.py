"""What a map's file holds, whatever its format."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array

NO_TRIANGLES = np.empty((0, 3), np.int64)
UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


class Geometry(NamedTuple):
    points: Array  # (N, 3)
    triangles: Array = NO_TRIANGLES  # (F, 3): rows of the points
    unit_m: float = 1.0  # as the file or its format says
    up: str = "z"
    is_solid: bool = False  # the points already cover its surfaces

    def in_metres(self, unit: str | None = None, up: str | None = None) -> Array:
        """The points with z up. The arguments overrule the file."""
        points = np.asarray(self.points, np.float64)
        if (unit_m := UNITS_M[unit] if unit else self.unit_m) != 1:
            points = points * unit_m
        match up or self.up:
            case "y":
                return np.asarray(points[:, [0, 2, 1]] * (1, -1, 1))
            case "x":
                return np.asarray(points[:, [1, 2, 0]] * (-1, -1, 1))
        return points
