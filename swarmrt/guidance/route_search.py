"""Weighted A* from cube to cube, with unknown space as free. Lengths are in cells here."""

import heapq
from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.guidance.atlas import Atlas, Cell, cell_at, closeness_at, cube_of, key_of, slot_of
from swarmrt.guidance.cubes import (
    Ways,
    beside,
    entry_to,
    first_cell,
    is_in_bounds,
    level_at,
    nearest_in,
)
from swarmrt.guidance.segments import gap_to
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Float32, Int32, Rows, Vector32
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of

NO_WAY, OUT_OF_ROOM = -1, -2
_OPEN, _DONE = 1, 2
# Tolls are detours for each unit flown. The first is that of a cell that is almost blocked. The
# second is that of passing through a drone, which has to be asked to move.
_CLOSE_TOLL, _CROWD_TOLL = 1.5, 12.0
# A gap that the cells only just allow may be one that no primitive fits through.
_TIGHT_SHARE, _SQUEEZE_TOLL = 0.8, 40.0
# A goal may lie nearer to a wall than any free cell does. A route then ends this near to it.
_GOAL_SLACK = 3.0
# A drone may be nearer to things than its map allows. So within these cells of it, the way out may
# be closer by so many steps, and further on it only has to lead away.
_START_CELLS, _START_LEEWAY = 1.6, 35
# Lengths are measured by chords over this many cubes, or every way would be a staircase.
_CHORD_CUBES = 4
# A cube's face has at most so many smaller ones on it.
_MOST_BESIDE = 1 << 14
_DIAGONALS = np.array([step for step in np.ndindex(3, 3, 3) if step.count(1) == 1]) - 1


class Visit(TypedDict):
    at: Vector32
    length: Float32
    toll: Float32
    before: Int32
    state: Int32


class Quest(NamedTuple):
    start: Point
    goal: Point
    lanes: Array  # segments; with any, the search is for the nearest place clear of them
    lane_width: float
    top: int  # the level of the largest cubes
    greed: float  # routes are at most this many times dearer, and take far fewer cubes
    bearing: Point  # its length is the toll for leaving at right angles to it
    bearing_reach: float  # how far from the start that toll is paid
    climb_toll: float  # for each unit up or down


@kernel
def _list_beside(atlas: Atlas, ways: Ways, key: int, top: int, out: Array) -> int:
    """Write the keys of the cubes that touch a cube's faces, and return how many there are."""
    (level, first), count, cells = cube_of(key), 0, 0
    for face in range(6):
        number = 0
        while number < 1 << 2 * level and count < len(out):
            cell = beside(level, first, face, number)
            found = level_at(atlas, ways, cell, top)
            if is_in_bounds(ways, first_cell(found, cell)):
                out[count], count = key_of(found, cell), count + 1
                at = float(cell[0]), float(cell[1]), float(cell[2])
                cells += level == found == 0 and closeness_at(atlas, at) >= ways.blocked
            number = (number >> 2 * found) + 1 << 2 * found
    # A slanting gap may join its cells only by their edges.
    for step in _DIAGONALS[: len(_DIAGONALS) if cells > 1 else 0]:
        cell = first[0] + step[0], first[1] + step[1], first[2] + step[2]
        if is_in_bounds(ways, cell):
            out[count], count = key_of(level, cell), count + 1
    return count


@kernel
def _toll(ways: Ways, quest: Quest, before: Point, at: Point, closeness: int, width: int) -> float:
    share = max(closeness - ways.comfortable, 0) / (ways.blocked - ways.comfortable)
    squeeze = max(share - _TIGHT_SHARE, 0.0) / (1 - _TIGHT_SHARE)
    toll = width * (_CLOSE_TOLL * share**2 + _SQUEEZE_TOLL * squeeze**2)
    toll += width * _CROWD_TOLL * (gap_to(ways.crowd, at) < ways.separation)
    toll += quest.climb_toll * abs(at[2] - before[2])
    left, step = quest.bearing_reach - distance(quest.start, before), distance(before, at) + 1e-9
    if left > 0:
        x, y, z = quest.bearing
        along = x * (at[0] - before[0]) + y * (at[1] - before[1]) + z * (at[2] - before[2])
        toll += min(step, left) * (distance(quest.bearing, (0.0, 0.0, 0.0)) - along / step)
    return float(toll)


@kernel
def _least_ahead(quest: Quest, at: Point) -> float:
    return quest.greed * (distance(at, quest.goal) + quest.climb_toll * abs(quest.goal[2] - at[2]))


@kernel
def _is_end(ways: Ways, quest: Quest, level: int, first: Cell, at: Point, slack: float) -> bool:
    if len(quest.lanes):
        return (
            gap_to(quest.lanes, at) > quest.lane_width and gap_to(ways.crowd, at) > ways.separation
        )
    return distance(nearest_in(ways, level, first, quest.goal), quest.goal) <= slack


@kernel
def search_cubes(atlas: Atlas, ways: Ways, quest: Quest, keys: Array, visits: Rows[Visit]) -> int:
    """Fill the zeroed hash table of `keys` and `visits`. Return the slot of the route's end."""
    slack = _GOAL_SLACK if closeness_at(atlas, quest.goal) >= ways.blocked else 0.9
    key = key_of(0, cell_at(quest.start))
    slot, room, around = slot_of(keys, key), 0.75 * len(keys), np.empty(_MOST_BESIDE, np.int64)
    keys[slot], visits[slot]["before"] = key, slot
    for axis in range(3):
        visits[slot]["at"][axis] = quest.start[axis]
    frontier = [(0.0, slot)]
    while frontier:
        slot = heapq.heappop(frontier)[1]
        visit = chord = visits[slot]
        if visit["state"] == _DONE:
            continue
        visit["state"], here = _DONE, point_of(visit["at"])
        level, first = cube_of(keys[slot])
        if _is_end(ways, quest, level, first, here, slack):
            return slot
        for _ in range(_CHORD_CUBES - 1):
            chord = visits[chord["before"]]
        leeway = _START_LEEWAY * (distance(here, quest.start) < _START_CELLS)
        blocked = max(ways.blocked + leeway, closeness_at(atlas, here))
        for key in around[: _list_beside(atlas, ways, keys[slot], quest.top, around)]:
            next_slot = slot_of(keys, key)
            onward = visits[next_slot]
            if onward["state"] == _DONE:
                continue
            level, first = cube_of(key)
            at, closeness = entry_to(atlas, ways, level, first, here)
            if closeness >= blocked:
                continue
            length = chord["length"] + distance(point_of(chord["at"]), at)
            toll = visit["toll"] + _toll(ways, quest, here, at, closeness, 1 << level)
            estimate = length + toll + _least_ahead(quest, at)
            if onward["state"] == _OPEN:
                ahead = _least_ahead(quest, point_of(onward["at"]))
                if estimate >= onward["length"] + onward["toll"] + ahead:
                    continue
            elif (room := room - 1) < 0:
                return OUT_OF_ROOM
            keys[next_slot], onward["before"], onward["state"] = key, slot, _OPEN
            onward["length"], onward["toll"] = length, toll
            for axis in range(3):
                onward["at"][axis] = at[axis]
            heapq.heappush(frontier, (estimate, next_slot))
    return NO_WAY


@kernel
def walk_back(visits: Rows[Visit], end: int) -> Array:
    """The places (R, 3) from the start to a visit, and a spare row."""
    count, slot = 1, end
    while visits[slot]["before"] != slot:
        count, slot = count + 1, visits[slot]["before"]
    route, slot = np.empty((count + 1, 3)), end
    for step in range(count - 1, -1, -1):
        route[step, 0], route[step, 1], route[step, 2] = point_of(visits[slot]["at"])
        slot = visits[slot]["before"]
    return route
