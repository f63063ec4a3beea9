"""A sparse octree of how close each place is to what was sensed. Places are in cells here.

A cube of level L is 2**L cells wide. Only blocks, the cubes of level 2, hold data, and only those
near a point exist. Larger cubes are listed if they hold a block, so open space costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, whole
from swarmrt.perception.voxels import SCRAMBLE
from swarmrt.protocol.messages import Point

BLOCK_LEVEL, TOP_LEVEL, BLOCK_CELLS = 2, 7, 64
# Closeness is how far the nearest point is inside this many cells, in so many steps to a cell.
REACH, STEPS = 4.5, 50
# The cells that can be flown in begin here, so that points just outside the bounds have cells too.
FIRST = 1 << TOP_LEVEL
ABSENT = -1
Cell = tuple[int, int, int]

# What one point can add at most.
_BLOCKS_A_POINT, _KEYS_A_POINT = 64, 160
_AXIS_BITS = 19
_OFFSETS = np.indices((4, 4, 4), np.float32).reshape(3, BLOCK_CELLS)


class Atlas(NamedTuple):
    keys: Array  # (H,) int64: a hash table of cubes, where 0 is unused
    rows: Array  # (H,) int32: where a block's cells are
    closeness: Array  # (B, 64) uint8
    marked: Array  # (B, 64) uint8: which eighths of a cell have held a point
    used: Array  # (2,) int64: rows and keys


class Lattice(NamedTuple):
    zero: Point  # the centre of cell (0, 0, 0), in metres
    cell_m: float
    last: Point  # the last cell that can be flown in


@kernel
def key_of(level: int, cell: Cell) -> int:
    key = whole(level + 1)
    for along in cell:
        key = key << _AXIS_BITS | along >> level
    return int(key)


@kernel
def cube_of(key: int) -> tuple[int, Cell]:
    """A cube's level and its first cell."""
    level, mask = (key >> 3 * _AXIS_BITS) - 1, (1 << _AXIS_BITS) - 1
    x, y, z = key >> 2 * _AXIS_BITS & mask, key >> _AXIS_BITS & mask, key & mask
    return level, (x << level, y << level, z << level)


@kernel
def slot_of(keys: Array, key: int) -> int:
    """Where a key is in a hash table, or where it would go."""
    mask = len(keys) - 1
    slot = whole(np.uint64(key) * SCRAMBLE >> np.uint64(36)) & mask
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def row_of(atlas: Atlas, cell: Cell) -> int:
    slot = slot_of(atlas.keys, key_of(BLOCK_LEVEL, cell))
    return int(atlas.rows[slot]) if atlas.keys[slot] else ABSENT


@kernel
def column_of(cell: Cell) -> int:
    return (cell[0] & 3) << 4 | (cell[1] & 3) << 2 | cell[2] & 3


@kernel
def cell_at(at: Point) -> Cell:
    return whole(at[0] + 0.5), whole(at[1] + 0.5), whole(at[2] + 0.5)


@kernel
def closeness_at(atlas: Atlas, at: Point) -> int:
    cell = cell_at(at)
    row = row_of(atlas, cell)
    return whole(0 if row == ABSENT else atlas.closeness[row, column_of(cell)])


@kernel
def _add_block(atlas: Atlas, cell: Cell) -> int:
    """Return its row, whether or not it is new."""
    keys, row = atlas.keys, atlas.used[0]
    for level in range(BLOCK_LEVEL, TOP_LEVEL + 1):
        key = key_of(level, cell)
        slot = slot_of(keys, key)
        if keys[slot]:
            return int(atlas.rows[slot] if level == BLOCK_LEVEL else row)
        keys[slot], atlas.rows[slot] = key, row
        atlas.used[0], atlas.used[1] = row + 1, atlas.used[1] + 1
    return int(row)


@kernel
def _draw(atlas: Atlas, x: float, y: float, z: float) -> None:
    for i in range(math.ceil(x - REACH) & ~3, int(x + REACH) + 1, 4):
        for j in range(math.ceil(y - REACH) & ~3, int(y + REACH) + 1, 4):
            for k in range(math.ceil(z - REACH) & ~3, int(z + REACH) + 1, 4):
                dx, dy, dz = x - i, y - j, z - k
                off = max(-dx, dx - 3, 0) ** 2 + max(-dy, dy - 3, 0) ** 2 + max(-dz, dz - 3, 0) ** 2
                if off >= REACH**2:
                    continue
                cells = atlas.closeness[_add_block(atlas, (i, j, k))]
                for cell in range(BLOCK_CELLS):
                    u = np.float32(dx) - _OFFSETS[0, cell]
                    v = np.float32(dy) - _OFFSETS[1, cell]
                    w = np.float32(dz) - _OFFSETS[2, cell]
                    inside = np.float32(REACH) - np.sqrt(u * u + v * v + w * w)
                    cells[cell] = max(np.int32(cells[cell]), np.int32(inside * np.float32(STEPS)))


@kernel
def mark_points(atlas: Atlas, lattice: Lattice, points: Array, first: int) -> int:
    """Take in points (3, N) in metres, from `first` until the atlas is full. Return the next."""
    zero, last = lattice.zero, lattice.last
    most_rows, most_keys = len(atlas.closeness) - _BLOCKS_A_POINT, 0.8 * len(atlas.keys)
    for point in range(first, points.shape[1]):
        x = (points[0, point] - zero[0]) / lattice.cell_m
        y = (points[1, point] - zero[1]) / lattice.cell_m
        z = (points[2, point] - zero[2]) / lattice.cell_m
        if min(x, y, z) < FIRST - REACH or max(x - last[0], y - last[1], z - last[2]) > REACH:
            continue
        if atlas.used[0] > most_rows or atlas.used[1] + _KEYS_A_POINT > most_keys:
            return point
        cell = cell_at((x, y, z))
        row, column = _add_block(atlas, cell), column_of(cell)
        eighth = 1 << (4 * (x > cell[0]) + 2 * (y > cell[1]) + (z > cell[2]))
        if not atlas.marked[row, column] & eighth:
            atlas.marked[row, column] |= eighth
            _draw(atlas, x, y, z)
    return int(points.shape[1])


@kernel
def copy_blocks(source: Atlas, slots: Array, copy: Atlas) -> None:
    for slot in slots:
        old, new = source.rows[slot], _add_block(copy, cube_of(source.keys[slot])[1])
        for cell in range(BLOCK_CELLS):
            copy.closeness[new, cell] = source.closeness[old, cell]
            copy.marked[new, cell] = source.marked[old, cell]


def blocks_of(atlas: Atlas) -> tuple[Array, Array]:
    """The slots (B,) of the blocks, and their first cells (B, 3)."""
    slots = np.flatnonzero(atlas.keys >> 3 * _AXIS_BITS == BLOCK_LEVEL + 1)
    shifted = atlas.keys[slots, None] >> _AXIS_BITS * np.arange(2, -1, -1)
    return slots, (shifted & (1 << _AXIS_BITS) - 1) << BLOCK_LEVEL
