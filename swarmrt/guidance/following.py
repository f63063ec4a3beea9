"""The steps of following a route, as kernels."""

from typing import NamedTuple

import numpy as np

from swarmrt.guidance.atlas import FIRST, Atlas, Lattice
from swarmrt.guidance.cubes import Ways
from swarmrt.guidance.sight_lines import follow_route
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of

NO_ROUTE = np.empty((0, 3))
# In cells: a drone that is further than this from its route has left it.
_OFF_ROUTE = 7.0
# A way that is longer than the straight line by less than this is no way round.
_STRAIGHT_CELLS = 0.2


class Chart(NamedTuple):
    """A map, and how a drone with its present margin reads it."""

    atlas: Atlas
    lattice: Lattice
    blocked: int  # these two are those of `Ways`
    comfortable: int
    separation_m: float  # from bodies at rest
    braking_m: float  # at 1 m/s
    ahead: int  # how many points of a route are looked at


@kernel
def in_cells(lattice: Lattice, places: Array) -> Array:
    """For places (N, 3) in metres."""
    cells = np.empty(places.shape)
    for place in range(len(places)):
        for axis in range(3):
            cells[place, axis] = (places[place, axis] - lattice.zero[axis]) / lattice.cell_m
    return cells


@kernel
def cell_of(lattice: Lattice, place: Point) -> Point:
    """The nearest place within the bounds."""
    zero, cell_m, last = lattice
    return (
        min(max((place[0] - zero[0]) / cell_m, float(FIRST)), last[0]),
        min(max((place[1] - zero[1]) / cell_m, float(FIRST)), last[1]),
        min(max((place[2] - zero[2]) / cell_m, float(FIRST)), last[2]),
    )


@kernel
def look_along(
    chart: Chart, route: Array, at: Point, speed: float, crowd: Array
) -> tuple[int, int]:
    """The route's nearest point, and the furthest in plain sight or else HAS_TO_CHANGE."""
    lattice = chart.lattice
    bodies = in_cells(lattice, crowd.reshape(2 * len(crowd), 3)).reshape(crowd.shape)
    separation = chart.separation_m / lattice.cell_m
    ways = Ways(lattice.last, chart.blocked, chart.comfortable, bodies, separation)
    # At speed a drone swings wide.
    within = _OFF_ROUTE + chart.braking_m * speed**2 / lattice.cell_m
    cells = in_cells(lattice, route[: 4 * chart.ahead])
    return follow_route(chart.atlas, ways, cells, cell_of(lattice, at), within, chart.ahead)


@kernel
def is_straight_on(route: Array, cell_m: float, at: Point, aim: Point) -> bool:
    """Whether the rest of a route is no way round, for a drone that aims at a point of it."""
    end, middle = point_of(route[-1]), point_of(route[len(route) // 2])
    by_aim_m = distance(at, aim) + distance(aim, end)
    by_middle_m = distance(at, middle) + distance(middle, end)
    return max(by_aim_m, by_middle_m) - distance(at, end) < _STRAIGHT_CELLS * cell_m
