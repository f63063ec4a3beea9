"""The library as a replan reads it, with the room that a replan writes to."""

from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.library.tables import Library, Occupancy, Paths
from swarmrt.planner.from_rest import HEADINGS
from swarmrt.safety.belief import samples_for


class _Asked(TypedDict):
    speed: float
    speed_cap: float
    horizon_m: float
    first_sample: int


class Kit(NamedTuple):
    paths: Paths
    spatial: Occupancy
    temporal: Occupancy
    costs: Array  # (HEADINGS, P): what users' terms take off each path's score
    # The last timetable, and what it was made for: a cruising drone needs the same in every cycle.
    times: Array
    timed_for: Rows[_Asked]


def new_kit(library: Library) -> Kit:
    times = np.zeros((samples_for(library) + 1, len(library.timing.length)), np.float32)
    costs = np.zeros((HEADINGS, library.spec.path_count))
    tables = library.paths, library.spatial, library.temporal
    return pin(Kit(*tables, costs, times, new_rows(_Asked)))
