"""OctoMap's binary trees (.bt), as points on the faces of their occupied cubes."""

import math
from pathlib import Path

import numpy as np

from swarmrt.clouds import body
from swarmrt.clouds.geometry import Geometry
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array, kernel

_DEPTH = 16
# A node has two bits for each of its eight children.
_OCCUPIED, _INNER = 2, 3
_TRUNCATED, _TOO_DEEP = -1, -2
_CUBES_AT_ONCE = 200_000


def read_octree(path: Path, spacing_m: float) -> Geometry:
    data = path.read_bytes()
    if not data.startswith(b"# Octomap OcTree binary file"):
        is_full = data.startswith(b"# Octomap")
        hint = "; OctoMap's convert_octree makes one from an .ot" if is_full else ""
        raise InputError(f"it is not an OctoMap binary tree{hint}")
    lines, body_at = body.split_header(data[:65536], "data")
    header = {line[0]: line[1] for line in lines if len(line) > 1}
    try:
        resolution_m = float(header["res"])
    except (KeyError, ValueError):
        resolution_m = 0.0
    if not 0 < resolution_m < math.inf:
        raise InputError("its header should give a res above 0")
    nodes = np.frombuffer(data, np.uint8, offset=body_at).copy()
    count = _list_occupied(nodes, np.empty((0, 4), np.int32)) if len(nodes) else 0
    if count < 0:
        raise InputError("it is truncated" if count == _TRUNCATED else "its tree is damaged")
    if not count:
        raise InputError("it has no occupied cells")
    body.refuse_too_many(count)
    cubes = np.empty((count, 4), np.int32)
    _list_occupied(nodes, cubes)
    steps = math.ceil(resolution_m / spacing_m - 1e-6)
    corners = _on_faces(cubes.astype(np.int64) * steps) / steps - (1 << _DEPTH - 1)
    return Geometry(corners * resolution_m, is_solid=True)


@kernel
def _list_occupied(nodes: Array, cubes: Array) -> int:
    """Count the occupied leaves. As far as `cubes` has room, write their low corners and widths."""
    pending, waiting, count = np.zeros((8 * _DEPTH + 8, 4), np.int32), 1, 0
    pending[0, 3] = 1 << _DEPTH
    for at in range(0, len(nodes) - 1, 2):
        waiting -= 1
        x, y, z, half = (
            pending[waiting, 0],
            pending[waiting, 1],
            pending[waiting, 2],
            pending[waiting, 3] // 2,
        )
        if half == 0:
            return _TOO_DEEP
        for child in range(7, -1, -1):  # depth first, so the first child is to be taken next
            state = nodes[at + child // 4] >> 2 * (child % 4) & 3
            cube = (
                x + half * (child & 1),
                y + half * (child >> 1 & 1),
                z + half * (child >> 2),
                half,
            )
            for column in range(4):
                if state == _INNER:
                    pending[waiting, column] = np.int64(cube[column])
                elif state == _OCCUPIED and count < len(cubes):
                    cubes[count, column] = np.int64(cube[column])
            waiting, count = waiting + (state == _INNER), count + (state == _OCCUPIED)
        if waiting == 0:
            return count
    return _TRUNCATED


def _on_faces(cubes: Array) -> Array:
    """The whole-numbered points (N, 3) on the faces of cubes (C, 4), each once."""
    low = cubes[:, :3].min(axis=0)
    shape, found = tuple((cubes[:, :3] + cubes[:, 3:]).max(axis=0) - low + 1), []
    # A cube has six faces, but shares most of its points with others.
    if (cubes[:, 3].astype(float) ** 2).sum() > body.MAX_POINTS:
        raise InputError(body.TOO_FINE)
    for width in np.unique(cubes[:, 3]).tolist():
        square = np.indices((width + 1, width + 1)).reshape(2, -1)
        faces = [np.insert(square, axis, side, 0) for axis in range(3) for side in (0, width)]
        offsets = np.unique(np.ravel_multi_index(tuple(np.hstack(faces)), shape))
        firsts = np.ravel_multi_index(tuple((cubes[cubes[:, 3] == width, :3] - low).T), shape)
        for some in np.array_split(firsts, len(firsts) // _CUBES_AT_ONCE + 1):
            found.append(np.unique(some[:, None] + offsets))
    return np.asarray(
        np.column_stack(np.unravel_index(np.unique(np.concatenate(found)), shape)) + low
    )
