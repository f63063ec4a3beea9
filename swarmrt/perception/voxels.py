"""Finds the points that share a voxel."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel

# Fibonacci hashing: 2**64 over the golden ratio.
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@kernel
def twins_of(points: Array, voxel_m: float) -> Array:
    """For each of `points` (3, N), the last one in its voxel.

    Voxels are fixed in the world. If they moved with the drone, remembered points would merge,
    frame after frame, until holes opened in a surface that is out of view.
    """
    count, scale = points.shape[1], np.float32(1 / voxel_m)
    keys = np.empty(count, np.uint64)
    twins, left = np.empty(count, np.uint32), np.empty(count, np.uint32)
    xs, ys, zs = points[0], points[1], points[2]
    for point in range(count):
        x, y = np.int32(np.floor(xs[point] * scale)), np.int32(np.floor(ys[point] * scale))
        keys[point] = x * 2**42 + y * 2**21 + np.int32(np.floor(zs[point] * scale))
        left[point] = point
    bits, factor = int(math.log2(count + 1)) + 1, SCRAMBLE
    table, shift = np.empty(1 << bits, np.uint32), np.uint64(64 - bits)
    # Of the voxels that fall on one slot, all but one are left for another round. Unlike a search
    # for a free slot, this has no branch to mispredict.
    while count:
        trying, count, factor = left[:count], 0, factor * SCRAMBLE
        for point in trying:
            table[keys[point] * factor >> shift] = point
        for point in trying:
            twins[point] = twin = table[keys[point] * factor >> shift]
            left[np.uint32(count)] = point
            count += keys[twin] != keys[point]
    return twins
