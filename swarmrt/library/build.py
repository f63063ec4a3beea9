"""Builds a library from its parameters."""

import math
from collections.abc import Callable

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.arcs import reach_of
from swarmrt.library.occupancy import fill_occupancy
from swarmrt.library.profiles import time_arc
from swarmrt.library.spec import LibrarySpec
from swarmrt.library.tables import Library, Paths, Timing


def build_library(spec: LibrarySpec, on_progress: Callable[[float], None]) -> Library:
    """`on_progress` is told the share of the work that is done."""
    curvature = np.array([0, *(1 / radius for radius in spec.radii)], np.float32)
    turn = math.radians(spec.max_turn)
    length = np.array([spec.length, *(min(spec.length, r * turn) for r in spec.radii)], np.float32)
    arcs, steps = len(length), len(length) + 2

    feasible = np.zeros(arcs, np.int32)
    profile = np.zeros((arcs, spec.speed_count, spec.grid_points), np.float32)
    braking = np.zeros((arcs, spec.grid_points), np.float32)
    for arc in range(arcs):
        profiles, braking[arc] = time_arc(spec, float(curvature[arc]), float(length[arc]))
        feasible[arc] = len(profiles)
        profile[arc, : len(profiles)] = profiles
        on_progress((arc + 1) / steps)
    speed_step = spec.max_speed / (spec.speed_count - 1)
    timing = Timing(curvature, length, feasible, profile, braking, speed_step)

    paths = _roll_arcs(spec, curvature)
    reach = np.array([reach_of(float(curvature[arc]), float(length[arc])) for arc in paths.arc])
    spatial = fill_occupancy(paths, reach, spec.voxel, spec.obstacle_clearance, timed=False)
    on_progress((arcs + 1) / steps)
    temporal = fill_occupancy(paths, reach, spec.voxel, spec.drone_clearance, timed=True)
    on_progress(1.0)
    return Library(spec, timing, paths, spatial, temporal)


def _roll_arcs(spec: LibrarySpec, curvature: Array) -> Paths:
    arc = np.concatenate([[0], np.repeat(np.arange(1, len(curvature)), spec.rolls)])
    # Staggered offsets spread the paths of neighbouring radii between each other.
    offsets = np.resize(spec.roll_offsets, len(spec.radii))
    rolls = offsets[:, None] + spec.roll_step * np.arange(spec.rolls)
    roll = np.radians(np.concatenate([[0], rolls.ravel()]))
    bend_y, bend_z = np.cos(roll).astype(np.float32), np.sin(roll).astype(np.float32)
    return Paths(arc.astype(np.int32), curvature[arc], bend_y, bend_z)
