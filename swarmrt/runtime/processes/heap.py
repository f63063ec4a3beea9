"""Prepares a host's memory, so that the children that it forks share as much of it as they can."""

import ctypes
import gc
import sys
from collections.abc import Callable
from functools import partial

from swarmrt.startup import USUAL_THRESHOLDS

_LARGEST_SMALL_OBJECT = 512
_POOL_BYTES = 16 * 1024
_PAGE_BYTES = 4096
_MOST_BLOCKS = 200_000
_ballast: list[object] = []


def settle_heap() -> None:
    """Call it before the first fork. It also keeps the collector out of what is shared."""
    # The method cache owns its names, so a child would write to a page for each that it replaced.
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    gc.collect()
    gc.freeze()
    gc.set_threshold(*USUAL_THRESHOLDS)
    fill_holes()


def fill_holes() -> None:
    """Make the next objects lie together. A child copies each page on which it touches one."""
    for size in range(_LARGEST_SMALL_OBJECT, 32, -16):
        _fill(partial(_keep_bytes, size), size, _POOL_BYTES // size // 2)
    malloc = ctypes.CDLL(None).malloc
    malloc.restype = ctypes.c_size_t
    for size in (_PAGE_BYTES, 1024, 256, 64, 32):
        _fill(partial(malloc, size - 8), size, 2 * _PAGE_BYTES // size)


def _keep_bytes(size: int) -> int:
    _ballast.append(bytes(size - sys.getsizeof(b"")))
    return id(_ballast[-1])


def _fill(allocate: Callable[[], int], size: int, run: int) -> None:
    """Allocate until `run` blocks in a row follow each other, as they do in fresh memory."""
    last, adjacent = 0, 0
    for _ in range(_MOST_BLOCKS):
        address = allocate()
        adjacent = adjacent + 1 if address == last + size else 0
        if adjacent >= run:
            return
        last = address
