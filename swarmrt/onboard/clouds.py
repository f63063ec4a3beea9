"""From a sensor's message, in any layout, to the cloud that a pilot takes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.settings import PilotSettings

MAX_POINTS = 1_000_000
# Points this near to the bounds are the floor or a wall, which the drone avoids anyway.
_AT_BOUNDS_M = 0.05


class Layout(NamedTuple):
    fields: Iterable[tuple[str, int, str]]  # the name, offset and NumPy type of each
    width: int
    height: int
    point_step: int
    row_step: int


def unpack_points(data: bytes | memoryview, layout: Layout) -> Array:
    """(N, 3) float32, with whatever NaN the sensor has put there."""
    fields, width, height, point_step, row_step = layout
    found = {name: (offset, kind) for name, offset, kind in fields}
    if width * height > MAX_POINTS:
        raise WireError("a cloud with too many points")
    if not width * height:
        return np.empty((0, 3), np.float32)
    try:
        if not 0 < width * point_step <= row_step:
            raise ValueError
        columns = [
            np.ndarray(
                (height, width), found[axis][1], data, found[axis][0], (row_step, point_step)
            )
            for axis in "xyz"
        ]
    except (KeyError, TypeError, ValueError):
        raise WireError("a cloud without x, y and z, or shorter than it says") from None
    with np.errstate(all="ignore"):
        return np.stack(columns, axis=-1).reshape(-1, 3).astype(np.float32)


def thinned(points: Array, position: Array, settings: PilotSettings) -> Array:
    """(3, K) int16 from the drone: one of the points (N, 3) for each cell that holds any."""
    low, high = np.array(settings.bounds) + np.array([[_AT_BOUNDS_M], [-_AT_BOUNDS_M]])
    ways = (points - position).astype(np.float32)
    squares = np.einsum("ij,ij->i", ways, ways)
    is_kept = (squares > settings.radius_m**2) & (squares < settings.sensor_range_m**2)
    for axis in range(3):
        is_kept &= (points[:, axis] > low[axis]) & (points[:, axis] < high[axis])
    fine_m = settings.fine_m
    is_near = squares[is_kept] < fine_m**2
    # Half the spacing that clearances allow for, since a point may lie anywhere in its cell.
    cells_m = np.where(is_near, settings.spacing_m, settings.coarse_m) / 2
    cells = np.floor(points[is_kept] / cells_m[:, None]).astype(np.int64) & 0xFFFF
    keys = cells @ np.array([2, 2 << 16, 2 << 32]) + is_near
    kept = ways[is_kept][np.unique(keys, return_index=True)[1]]
    return np.ascontiguousarray(np.rint(kept.T / settings.cloud_unit_m), np.int16)
