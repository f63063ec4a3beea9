"""The arrays that a library consists of, as kernels take them."""

from dataclasses import dataclass
from typing import NamedTuple

from swarmrt.kernels.compiled import Array
from swarmrt.library.spec import LibrarySpec


class Timing(NamedTuple):
    """Speed profiles of A arcs, for S start speeds, on G evenly spaced points. Arc 0 is straight.

    All rotations of an arc share its profiles.
    """

    curvature: Array  # (A,) 1/m
    length: Array  # (A,) m
    feasible: Array  # (A,) how many start speeds, counted from rest, can fly the arc
    profile: Array  # (A, S, G) squared speed; zero for the start speeds that are left out
    braking: Array  # (A, G) the highest squared speed that can stop within that distance
    speed_step: float


class Paths(NamedTuple):
    """P paths, each an arc rolled about the x axis so that it bends towards (0, y, z)."""

    arc: Array
    curvature: Array
    bend_y: Array
    bend_z: Array


class Occupancy(NamedTuple):
    """For each voxel, the paths that pass within a clearance of it, as compressed sparse rows."""

    first: Array  # (X * Y * Y + 1,) where each voxel's entries begin
    path: Array
    enter: Array  # the reach at which the path enters the voxel's neighbourhood
    leave: Array  # and at which it leaves; empty in the spatial table
    grid: Array  # voxel size, metres behind the origin, metres to each side, X, Y


@dataclass(frozen=True, eq=False)
class Library:
    spec: LibrarySpec
    timing: Timing
    paths: Paths
    spatial: Occupancy
    temporal: Occupancy
