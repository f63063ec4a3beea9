"""Keeps the kernels' machine code where it can. The cache only saves time, so it stops no run."""

import os
import pickle
import stat
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

# A full disk, another user's file, or a file that was cut short.
_TROUBLES = (OSError, EOFError, pickle.UnpicklingError)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, *arguments: Any) -> Any:
        with suppress(*_TROUBLES):
            return super().load_overload(*arguments)
        with suppress(OSError):
            self.flush()  # a damaged index would never be replaced otherwise
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except _TROUBLES:
            _warn_of_no_cache()


def enable_cache(dispatcher: Any) -> None:
    """As numba's `cache=True`, which raises if it finds no folder that it can write."""
    found = _cache_in(numba.config.CACHE_DIR, dispatcher)
    if not found and (spare := spare_folder()):
        found = _cache_in(str(spare), dispatcher)
    if found:
        dispatcher._cache = found
    else:
        _warn_of_no_cache()


def has_to_compile(kernel: Any) -> bool:
    """Whether a kernel has a cache, and nothing in it yet."""
    found = getattr(kernel, "_cache", None)
    with suppress(*_TROUBLES):
        return isinstance(found, _ForgivingCache) and not found._cache_file._load_index()
    return False


def spare_folder() -> Path | None:
    """A temporary place for the caches of a user who has no home to write in."""
    try:
        folder = Path(tempfile.gettempdir()) / f"swarmrt-cache-{os.geteuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    # What is in it gets executed, and anyone could have made a folder of this name.
    is_private = found.st_uid == os.geteuid() and not found.st_mode & 0o077
    return folder if is_private and stat.S_ISDIR(found.st_mode) else None


def _cache_in(folder: str, dispatcher: Any) -> _ForgivingCache | None:
    """numba tries that folder, then `__pycache__`, then the user's cache."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return _ForgivingCache(dispatcher.py_func)
    except RuntimeError:
        return None
    finally:
        numba.config.CACHE_DIR = before


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "swarmrt cannot keep its compiled kernels, so every start compiles them again; "
        "set NUMBA_CACHE_DIR to a writable folder",
        RuntimeWarning,
        stacklevel=1,
    )
