"""Free space as cubes, each as large as what is near allows. Lengths are in cells here."""

from typing import NamedTuple

from swarmrt.guidance.atlas import (
    ABSENT,
    BLOCK_CELLS,
    BLOCK_LEVEL,
    FIRST,
    Atlas,
    Cell,
    column_of,
    key_of,
    row_of,
    slot_of,
)
from swarmrt.guidance.segments import gap_to
from swarmrt.kernels.compiled import Array, kernel, whole
from swarmrt.protocol.messages import Point

_HALF_DIAGONAL = 0.87


class Ways(NamedTuple):
    """Where a drone can fly, and where it would rather not."""

    last: Point  # the last cell within the bounds
    blocked: int  # the closeness from which it does not fit
    comfortable: int  # the closeness from which it would rather be further off
    crowd: Array  # segments: drones at rest, and snags
    separation: float  # from those


@kernel
def roomy(ways: Ways) -> int:
    """The closeness that a way may have without a reason."""
    return (ways.blocked + ways.comfortable) // 2


@kernel
def nearest_in(ways: Ways, level: int, first: Cell, at: Point) -> Point:
    """The nearest place that is in a cube and in the bounds."""
    width, last = (1 << level) - 1, ways.last
    return (
        min(max(at[0], first[0], FIRST), first[0] + width, last[0]),
        min(max(at[1], first[1], FIRST), first[1] + width, last[1]),
        min(max(at[2], first[2], FIRST), first[2] + width, last[2]),
    )


@kernel
def first_cell(level: int, cell: Cell) -> Cell:
    return cell[0] >> level << level, cell[1] >> level << level, cell[2] >> level << level


@kernel
def is_in_bounds(ways: Ways, first: Cell) -> bool:
    (x, y, z), last = first, ways.last
    return bool(min(x, y, z) >= FIRST and x <= last[0] and y <= last[1] and z <= last[2])


@kernel
def _level_in_block(cells: Array, ways: Ways, cell: Cell) -> int:
    closest = 0
    for column in range(BLOCK_CELLS):
        closest = max(closest, cells[column])
    if closest <= roomy(ways):
        return BLOCK_LEVEL
    corner = column_of(first_cell(1, cell))
    for step in (0, 1, 4, 5, 16, 17, 20, 21):
        if cells[corner + step] >= ways.blocked:
            return 0
    return 1


@kernel
def level_at(atlas: Atlas, ways: Ways, cell: Cell, top: int) -> int:
    """The level of the largest cube round a cell that is all alike. Only cells are blocked."""
    row, level = row_of(atlas, cell), BLOCK_LEVEL
    if row != ABSENT:
        level = whole(_level_in_block(atlas.closeness[row], ways, cell))
    else:
        while level < top and not atlas.keys[slot_of(atlas.keys, key_of(level + 1, cell))]:
            level += 1
    level = min(level, top)
    while level and len(ways.crowd):
        (x, y, z), half = first_cell(level, cell), ((1 << level) - 1) / 2
        gap = gap_to(ways.crowd, (x + half, y + half, z + half))
        if abs(gap - ways.separation) > 2 * half * _HALF_DIAGONAL:
            break
        level -= 1
    return level


@kernel
def entry_to(atlas: Atlas, ways: Ways, level: int, first: Cell, at: Point) -> tuple[Point, int]:
    """Where a way from `at` enters a cube, and the closeness there. In a small one it keeps off."""
    nearest, row = nearest_in(ways, level, first, at), row_of(atlas, first)
    if row == ABSENT:
        return nearest, 0
    cells = atlas.closeness[row]
    best = whole(nearest[0] + 0.5), whole(nearest[1] + 0.5), whole(nearest[2] + 0.5)
    for corner in range(8 if level == 1 else 0):
        cell = first[0] + (corner >> 2), first[1] + (corner >> 1 & 1), first[2] + (corner & 1)
        is_better = max(cells[column_of(cell)], ways.comfortable) < cells[column_of(best)]
        if is_better and is_in_bounds(ways, cell):
            best = cell
    return (float(best[0]), float(best[1]), float(best[2])), whole(cells[column_of(best)])


@kernel
def beside(level: int, first: Cell, face: int, number: int) -> Cell:
    """A cell that touches one of a cube's six faces. They are numbered square by square."""
    across = up = 0
    for bit in range(level):
        across |= (number >> 2 * bit & 1) << bit
        up |= (number >> 2 * bit + 1 & 1) << bit
    (x, y, z), out = first, 1 << level if face & 1 else -1
    if face < 2:
        return x + out, y + across, z + up
    return (x + across, y + out, z + up) if face < 4 else (x + across, y + up, z + out)
