"""The quickest level way for a camera among silent drones, which is seldom the shortest.

It creeps near a moving drone and at corners, so it does better to go round a crowd or a thicket.
The map gives a pace for each cell: how many times longer than in the open it takes to cross.
"""

import math

import numpy as np

from swarmrt.guidance.time_field import FAR, gaps_to, times_to, way_down
from swarmrt.kernels.compiled import Array
from swarmrt.perception.fences import OVER_MOVING_M
from swarmrt.perception.ghosts import Ghost
from swarmrt.perception.situation import Situation
from swarmrt.protocol.clock import INSTANT_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings

# The map is a square of so many cells round the drone, and is drawn again this often.
_CELLS, _CELL_M, _RENEW_S = 80, 0.15, 1.0
# Points are forgotten after this long, or this far above or below where they were gathered.
_POINTS_LAST_S, _SAME_LEVEL_M = 40.0, 0.4
# A drone is a mover for this long. Movers are averaged over this long, so that the way holds still.
_MOVES_FOR_S, _CROWD_LASTS_S = 6.0, 4.0
# The navigator's map reaches further. It takes over after this long without a mover, or after this
# long without so much gain, as in a dead end.
_QUIET_S, _PATIENCE_S, _GAIN_M = 10.0, 30.0, 0.5
# The pace that each of these adds, and out to what distance.
_CORNER, _CORNER_M = 1.5, 0.8
_MOVER, _MOVER_M = 3.0, 1.5
_RESTER, _RESTER_M = 1.0, 0.7
_WALL, _WALL_M = 1.0, 0.5
# A drone at rest may yet leave, so the way through it is only slow.
_THROUGH_RESTER, _BLOCKED = 10.0, 200.0
# Movers count less the further off they are, down to this share.
_FADES_M, _FADED = 7.0, 0.2
# All keep right: a mover counts as this far to the left, and the left is this much slower.
_LEFT_M, _LEFT_SLOWER = 0.3, 0.4
# It aims so many cells ahead, and straight at a goal that is this near.
_AIM_CELLS, _NEAR_GOAL_M = 6, 1.2


class Traffic:
    def __init__(self, settings: PilotSettings) -> None:
        self._scale, self._cell_m = settings.scale, _CELL_M * settings.scale
        self._first_cell, self._level_m = np.zeros(2, np.int64), math.inf
        self._points_seen_s: Array = np.full((_CELLS, _CELLS), -math.inf)
        self._crowd: Array = np.zeros((_CELLS, _CELLS))
        self._times: Array = np.full((_CELLS, _CELLS), FAR)
        self._drawn_s = self._busy_s = -math.inf
        self._goal: Point | None = None
        self._nearest_m, self._gained_s = math.inf, -math.inf

    def aim(self, now: Situation) -> Point | None:
        """A place on the way. None if the navigator should lead, or no level way is open."""
        frame = now.frame
        if not self._is_of_use(now):
            return None
        if frame.time_s > self._drawn_s + _RENEW_S - INSTANT_S:
            self._draw(now)
        row, column = self._cells(np.array(frame.position[:2])).clip(0, _CELLS - 1).tolist()
        row, column, slowest = way_down(self._times, row, column, _AIM_CELLS)
        if slowest > _BLOCKED / 2:
            return None
        x, y = ((self._first_cell + np.array([row, column])) * self._cell_m).tolist()
        return x, y, frame.goal[2]

    def _is_of_use(self, now: Situation) -> bool:
        frame, now_s = now.frame, now.frame.time_s
        away_m = math.dist(frame.position[:2], frame.goal[:2])
        if any(_is_mover(one, now_s) for one in now.ghosts):
            self._busy_s = now_s
        if frame.goal != self._goal or away_m < self._nearest_m - _GAIN_M * self._scale:
            self._goal, self._nearest_m, self._gained_s = frame.goal, away_m, now_s
        until_s = min(self._busy_s + _QUIET_S, self._gained_s + _PATIENCE_S)
        return now_s < until_s and away_m > _NEAR_GOAL_M * self._scale

    def _draw(self, now: Situation) -> None:
        frame = now.frame
        self._centre_on(frame.position)
        east, north = (self._first_cell[:, None] + np.arange(_CELLS)) * self._cell_m
        places = east[:, None] + 1j * north  # complex, so that a turn is a product
        here, goal = complex(*frame.position[:2]), complex(*frame.goal[:2])
        ahead = (goal - here) / abs(goal - here)

        kept = math.exp((self._drawn_s - frame.time_s) / _CROWD_LASTS_S)
        movers = self._nearness_of_movers(now, places - 1j * ahead * _LEFT_M * self._scale)
        self._crowd = kept * self._crowd + (1 - kept) * movers
        fading = np.maximum(1 - abs(places - here) / (_FADES_M * self._scale), _FADED)
        pace = 1 + _MOVER * fading * self._crowd + self._pace_of_resters(now, places)
        pace += self._pace_of_points(now) + self._pace_of_walls(now.settings, places)
        pace *= 1 + _LEFT_SLOWER * (((places - here) / ahead).imag / self._scale).clip(0, 1)

        row, column = (np.array(frame.goal[:2]) / self._cell_m - self._first_cell).tolist()
        self._times, self._drawn_s = times_to(pace, row, column), frame.time_s

    def _nearness_of_movers(self, now: Situation, places: Array) -> Array:
        nearness = np.zeros(places.shape)
        for one in now.ghosts:
            if _is_mover(one, now.frame.time_s) and _spare_height_m(one, now) < OVER_MOVING_M:
                away_m = abs(places - complex(*one.place[:2]))
                nearness += np.maximum(1 - away_m / (_MOVER_M * self._scale), 0.0)
        return nearness

    def _pace_of_resters(self, now: Situation, places: Array) -> Array:
        pace = np.zeros(places.shape)
        for one in now.ghosts:
            if not _is_mover(one, now.frame.time_s) and _spare_height_m(one, now) < 0:
                away_m = abs(places - complex(*one.place[:2]))
                pace[away_m < _RESTER_M * self._scale] += _RESTER
                pace[away_m < now.settings.separation_m + self._cell_m / 2] += _THROUGH_RESTER
        return pace

    def _pace_of_points(self, now: Situation) -> Array:
        frame, clear_m = now.frame, now.settings.near_clearance_m
        cells = self._cells(now.sensed[:2, abs(now.sensed[2] - frame.position[2]) < clear_m].T)
        rows, columns = cells[((cells >= 0) & (cells < _CELLS)).all(axis=1)].T
        self._points_seen_s[rows, columns] = frame.time_s
        gaps_m = gaps_to(self._points_seen_s > frame.time_s - _POINTS_LAST_S) * self._cell_m
        nearness = (2 - 2 * gaps_m / (_CORNER_M * self._scale)).clip(0, 1)
        return np.where(gaps_m < clear_m, _BLOCKED, _CORNER * nearness)

    def _pace_of_walls(self, settings: PilotSettings, places: Array) -> Array:
        low, high = (complex(*corner[:2]) for corner in settings.bounds)
        above, below = places - low, high - places
        gaps_m = np.minimum.reduce([above.real, above.imag, below.real, below.imag])
        is_near = gaps_m < _WALL_M * self._scale
        return np.where(gaps_m < settings.wall_clearance_m, _BLOCKED, _WALL * is_near)

    def _cells(self, places: Array) -> Array:
        return np.asarray(np.rint(places / self._cell_m).astype(np.int64) - self._first_cell)

    def _centre_on(self, at: Point) -> None:
        shift = self._cells(np.array(at[:2])) - _CELLS // 2
        self._first_cell += shift
        self._points_seen_s = _shifted(self._points_seen_s, shift, -math.inf)
        self._crowd = _shifted(self._crowd, shift, 0.0)
        if abs(at[2] - self._level_m) > _SAME_LEVEL_M * self._scale:
            self._points_seen_s[:], self._level_m = -math.inf, at[2]


def _is_mover(ghost: Ghost, now_s: float) -> bool:
    return ghost.moved_s > now_s - _MOVES_FOR_S


def _spare_height_m(ghost: Ghost, now: Situation) -> float:
    settings = now.settings
    return abs(ghost.place[2] - now.frame.position[2]) - settings.separation_m * settings.downwash


def _shifted(cells: Array, shift: Array, blank: float) -> Array:
    rows, columns = (np.arange(_CELLS) + shift[:, None]).clip(-1, _CELLS) + 1
    return np.asarray(np.pad(cells, 1, constant_values=blank)[np.ix_(rows, columns)])
