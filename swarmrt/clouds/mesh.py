"""Covers a mesh's faces with points, or drones would fly between its vertices."""

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

SPACING_M = 0.1


def sample_faces(corners: Array, at_most: int) -> Array:
    """Rows of points parallel to the longest edge of each triangle (F, 3, 3) that needs any."""
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    large = opposite.max(axis=1, initial=0) > SPACING_M
    corners, opposite = corners[large], opposite[large]
    faces, tip = np.arange(len(corners)), opposite.argmax(axis=1)
    apex, left, right = (corners[faces, (tip + turn) % 3] for turn in range(3))
    heights = np.linalg.norm(np.cross(left - apex, right - apex), axis=1) / opposite.max(axis=1)
    face, share = _steps(heights, at_most)
    starts = left[face] + share * (apex - left)[face]
    ends = right[face] + share * (apex - right)[face]
    row, share = _steps(np.linalg.norm(ends - starts, axis=1), at_most)
    return np.asarray(starts[row] + share * (ends - starts)[row])


def _steps(lengths: Array, at_most: int) -> tuple[Array, Array]:
    """Even steps along each length, ends included: whose each is, and its share of the way."""
    counts = np.ceil(lengths / SPACING_M) + 1
    if not counts.sum() <= at_most:
        raise InputError(
            f"covering its faces with points {SPACING_M} m apart takes more points than a map "
            "can have; is it in metres?"
        )
    counts = counts.astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, (step / np.maximum(counts - 1, 1)[owner])[:, None]
