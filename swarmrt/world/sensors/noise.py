"""A sensor's random errors. Each draw is a hash of a key and a number, so no state is shared."""

import numpy as np
from scipy.special import ndtri

from swarmrt.kernels.compiled import Array, kernel, whole

# A normal draw is the sum of three of its quantiles, which reaches 6 standard deviations.
_LEVELS = 4096
_QUANTILES = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS)
_THIRDS = (_QUANTILES / _QUANTILES.std() / np.sqrt(3)).astype(np.float32)
# The top bits of a draw, which those three leave over, decide whether a point drops out.
_CHANCES = 2**28


@kernel
def draw(key: int, number: int) -> int:
    """64 random bits, by SplitMix64."""
    bits = np.uint64(key) + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return whole(bits ^ bits >> np.uint64(31))


@kernel
def degrade(points: Array, visible: Array, noise_m: float, dropout: float, key: int) -> int:
    """Move the visible points that do not drop out to the front, each with noise along its ray.

    Return how many there are.
    """
    xs, ys, zs, kept = points[0], points[1], points[2], np.uint64(0)
    listed, errors = np.empty(len(visible), np.uint32), np.empty(len(visible), np.float32)
    for point in range(len(visible)):
        listed[kept] = point
        kept += np.uint64(visible[point])
    count, kept, lost = whole(kept), np.uint64(0), int(dropout * _CHANCES)
    for number in range(count):
        bits, point, last = draw(key, number), listed[number], _LEVELS - 1
        xs[kept], ys[kept], zs[kept] = xs[point], ys[point], zs[point]
        errors[kept] = (
            _THIRDS[bits & last] + _THIRDS[bits >> 12 & last] + _THIRDS[bits >> 24 & last]
        )
        kept += np.uint64(bits >> 36 & _CHANCES - 1 >= lost)
    for point in range(whole(kept)):
        x, y, z = xs[point], ys[point], zs[point]
        distance = np.sqrt(x * x + y * y + z * z) + np.float32(1e-6)
        stretch = np.float32(1) + np.float32(noise_m) * errors[point] / distance
        xs[point], ys[point], zs[point] = x * stretch, y * stretch, z * stretch
    return whole(kept)
