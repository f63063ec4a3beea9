"""Users' cost terms."""

from collections.abc import Callable

import numpy as np

from swarmrt.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.planner.query import Query
from swarmrt.planner.settings import PilotSettings

# From the frame, the query and each path's free reach, to each path's cost in metres of progress.
CostFunction = Callable[[Array, Query, Array], Array]


def cost_function(settings: PilotSettings, library: Library) -> CostFunction:
    no_cost = np.zeros(library.spec.path_count)
    return lambda frame, query, free: no_cost
