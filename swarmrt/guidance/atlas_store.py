"""An atlas's memory: it grows up to a limit, and a map that is known beforehand is shared."""

import math
import mmap
import tempfile
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from swarmrt.guidance.atlas import (
    BLOCK_CELLS,
    FIRST,
    Atlas,
    Lattice,
    blocks_of,
    copy_blocks,
    mark_points,
)
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.memory import zeros
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.shapes import Shapes

# With its keys a block takes 152 bytes, so a drone's own map takes 5 MB at most.
_FIRST_BLOCKS, MOST_BLOCKS = 1 << 12, 1 << 15
# The outermost cells lie this far inside where a plan may go, so that a plan can end on them.
_WALL_SLACK_M = 0.02
# Two cells are a little less than the clearance, and a little more than a hole among far points.
_CELL_CLEARANCES, _CELL_SPACINGS = 0.49, 0.39


def lattice_for(settings: PilotSettings) -> Lattice:
    cell_m = max(_CELL_CLEARANCES * settings.near_clearance_m, _CELL_SPACINGS * settings.coarse_m)
    low, high = np.array(settings.bounds)
    inset_m = np.minimum(settings.wall_clearance_m + _WALL_SLACK_M, (high - low) / 2)
    zero = low + inset_m - FIRST * cell_m
    last = np.floor((high - inset_m - zero) / cell_m + 1e-6)
    return Lattice(tuple(zero.tolist()), cell_m, tuple(last.tolist()))


def empty_atlas(blocks: int = _FIRST_BLOCKS) -> Atlas:
    return _laid_out(zeros(blocks * (2 * BLOCK_CELLS + 24) + 16, np.uint8))


def _laid_out(memory: Array) -> Atlas:
    blocks = len(memory) // (2 * BLOCK_CELLS + 24)
    keys, rows, closeness, marked, used = np.split(memory, blocks * np.cumsum([16, 8, 64, 64]))
    cells = closeness.reshape(blocks, -1), marked.reshape(blocks, -1)
    return Atlas(keys.view(np.int64), rows.view(np.int32), *cells, used.view(np.int64))


def with_points(
    atlas: Atlas, lattice: Lattice, points: Array, most_blocks: float = MOST_BLOCKS
) -> Atlas:
    """At its limit, it forgets the half of its blocks that is furthest from these points."""
    done = 0
    while (done := mark_points(atlas, lattice, points, done)) < points.shape[1]:
        (slots, cells), blocks = blocks_of(atlas), len(atlas.closeness)
        if blocks < most_blocks:
            blocks *= 2
        else:
            middle = (points.mean(axis=1) - lattice.zero) / lattice.cell_m
            slots = slots[np.argsort(np.linalg.norm(cells - middle, axis=1))[: len(slots) // 2]]
        atlas, before = empty_atlas(blocks), atlas
        copy_blocks(before, slots, atlas)
        if blocks == len(before.closeness):
            atlas.marked[:] = 0  # a point that was kept may have been drawn in a block that went
    return atlas


def known_atlas(settings: PilotSettings) -> Atlas:
    """A copy of the given map that takes memory only where it is changed."""
    file = _known_file(settings.known_map, lattice_for(settings), settings.coarse_m)
    return _laid_out(np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), np.uint8))


@lru_cache(maxsize=1)
def _known_file(known_map: bytes, lattice: Lattice, spacing_m: float) -> BinaryIO:
    atlas = empty_atlas()
    for points in Shapes.from_bytes(known_map).surfaces(spacing_m):
        atlas = with_points(atlas, lattice, np.ascontiguousarray(points.T, np.float32), math.inf)
    # With room for what the drones add, which would otherwise make each copy all of it.
    roomy = empty_atlas(1 << math.ceil(math.log2(atlas.used[1] + MOST_BLOCKS)))
    copy_blocks(atlas, blocks_of(atlas)[0], roomy)
    file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the cache holds it)
    for array in roomy:
        file.write(array.data)
    file.flush()
    return file
