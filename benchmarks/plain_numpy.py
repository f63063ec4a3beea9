"""The paper's replan in plain NumPy, on the same tables and inputs, to set the kernels against.

It does less than a pilot: no exact checks nearby, no verification and no commit rules.
"""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library, Occupancy
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.records import CLOUD_UNIT_M, NO_TIME, PLAN, Plan
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

_SHARES = np.linspace(0, 1, 33)


class PlainPlanner:
    def __init__(self, settings: PilotSettings, library: Library) -> None:
        self._library, self._settings = library, settings
        timing, paths = library.timing, library.paths
        self._grid = np.linspace(0, timing.length, timing.braking.shape[1], axis=1)
        self._times_s = np.arange(0, library.spec.length / settings.max_speed + 1, SAMPLE_S)
        # Each path as a row of places, with their distances along it and their reaches.
        self._lengths = timing.length[paths.arc, None] * _SHARES
        ahead, aside = _on_arc(paths.curvature[:, None], self._lengths)
        self._places = np.stack(
            [ahead, aside * paths.bend_y[:, None], aside * paths.bend_z[:, None]]
        )
        self._reaches = _reach(paths.curvature[:, None], self._lengths)

    def replan(self, frame: Frame, beacons: Array) -> Array:
        """The plan that ends nearest the goal; it has no length if no path is free."""
        start_s = frame.time_s + LEAD_S + CYCLE_S
        origin, axes, speed = self._align(frame, start_s)
        free = np.full(len(self._lengths), np.inf, np.float32)

        points = axes @ (frame.cloud * CLOUD_UNIT_M + (frame.position - origin)[:, None])
        table = self._library.spatial
        entries, _ = _entries(table, np.unique(_cells(table, points)[0]))
        np.minimum.at(free, table.path[entries], table.enter[entries])

        plans = [*beacons["committed"], *beacons["announced"][beacons["announced_s"] < NO_TIME]]
        if plans:
            tracks = np.hstack([self._positions(plan, start_s + self._times_s) for plan in plans])
            self._mark_neighbours(axes @ (tracks - origin[:, None]), speed, free)

        places = np.tensordot(self._places, axes, (0, 0)) + origin
        low, high = np.array(self._settings.bounds)
        room = np.minimum(places - low, high - places).min(axis=2)
        usable = (room >= self._settings.wall_clearance_m) & (self._reaches < free[:, None])
        usable = np.logical_and.accumulate(usable, axis=1)
        distances = np.where(usable, np.linalg.norm(places - frame.goal, axis=2), np.inf)
        path, stop = np.unravel_index(distances.argmin(), distances.shape)

        paths, cap = self._library.paths, self._settings.max_speed
        bend = paths.bend_y[path] * axes[1] + paths.bend_z[path] * axes[2]
        arc, length = paths.arc[path], self._lengths[path, stop]
        return np.array([(start_s, origin, axes[0], bend, arc, speed, length, cap)], PLAN)

    def _align(self, frame: Frame, start_s: float) -> tuple[Array, Array, float]:
        origin, soon = self._positions(frame.flying[0], start_s + np.array([0, 1e-3])).T
        speed = float(np.linalg.norm(soon - origin) / 1e-3)
        heading = soon - origin if speed > 0.01 else frame.goal - origin
        ahead = heading / np.linalg.norm(heading)
        left = np.array([-ahead[1], ahead[0] + 1e-9, 0])
        left /= np.linalg.norm(left)
        return origin, np.array([ahead, left, np.cross(ahead, left)]), speed

    def _mark_neighbours(self, tracks: Array, speed: float, free: Array) -> None:
        timing, table = self._library.timing, self._library.temporal
        edges_s = np.append(self._times_s - SAMPLE_S / 2, np.inf)
        flown = [
            self._flown(arc, speed, length, edges_s) for arc, length in enumerate(timing.length)
        ]
        progress = _reach(timing.curvature[:, None], np.array(flown))
        cells, inside = _cells(table, tracks)
        entries, owners = _entries(table, cells)
        sample = np.flatnonzero(inside)[owners] % len(self._times_s)
        path, enter = table.path[entries], table.enter[entries]
        arc = self._library.paths.arc[path]
        met = (enter <= progress[arc, sample + 1]) & (table.leave[entries] >= progress[arc, sample])
        np.minimum.at(free, path[met], enter[met])

    def _flown(self, arc: int, speed: float, length: float, elapsed_s: Array) -> Array:
        timing, grid, along = self._library.timing, self._grid[arc], length * _SHARES
        row = min(round(speed / timing.speed_step), timing.feasible[arc] - 1)
        squares = np.interp(along, grid, timing.profile[arc, row])
        speeds = np.sqrt(np.minimum(squares, np.interp(length - along, grid, timing.braking[arc])))
        knots_s = np.cumsum(2 * np.diff(along) / (speeds[1:] + speeds[:-1] + 1e-9))
        return np.interp(elapsed_s, np.append(0, knots_s), along)

    def _positions(self, plan: Plan, times_s: Array) -> Array:
        flown = self._flown(plan["arc"], plan["speed"], plan["length"], times_s - plan["start_s"])
        offsets = np.array(_on_arc(self._library.timing.curvature[plan["arc"]], flown))
        return np.asarray(
            plan["origin"][:, None] + np.array([plan["heading"], plan["bend"]]).T @ offsets
        )


def _on_arc(curvature: Array, length: Array) -> tuple[Array, Array]:
    curvature = np.maximum(curvature, 1e-6)
    return np.sin(curvature * length) / curvature, 2 * np.sin(
        curvature * length / 2
    ) ** 2 / curvature


def _reach(curvature: Array, length: Array) -> Array:
    curvature = np.maximum(curvature, 1e-6)
    return np.asarray(2 * np.tan(curvature * length / 2) / curvature)


def _cells(table: Occupancy, points: Array) -> tuple[Array, Array]:
    """The voxels of the points (3, N) that are inside the grid, and which points those are."""
    voxel, behind, side, depth, width = table.grid.tolist()
    i, j, k = np.floor((points + np.array([[behind], [side], [side]])) / voxel)
    inside = (i >= 0) & (j >= 0) & (k >= 0) & (i < depth) & (j < width) & (k < width)
    return ((i * width + j) * width + k)[inside].astype(np.intp), inside


def _entries(table: Occupancy, cells: Array) -> tuple[Array, Array]:
    """All entries of some voxels, and for each the voxel's place in `cells`."""
    starts = table.first[cells].astype(np.intp)
    counts = table.first[cells + 1] - starts
    owners = np.repeat(np.arange(len(cells)), counts)
    return np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners], owners
