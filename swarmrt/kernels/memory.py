"""Arrays that take memory only where they are touched."""

import mmap
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array

# Smaller arrays come from the heap, since a mapping costs system calls.
_MAPPED_FROM_BYTES = 32 * 1024


def zeros(count: int, dtype: Any) -> Array:
    size = count * np.dtype(dtype).itemsize
    if size < _MAPPED_FROM_BYTES:
        return np.zeros(count, dtype)
    # NumPy would ask for huge pages, and malloc might reuse and clear memory; a private mapping
    # costs only the pages that are touched, and returns them when it is dropped.
    return np.ndarray(count, dtype, mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE))
