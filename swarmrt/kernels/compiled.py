"""The decorators that turn plain loops into cached machine code."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from swarmrt.kernels.cache import enable_cache

Array = NDArray[Any]
# A number as an int of 64 bits, whatever its width was.
whole = cast(Callable[[Any], int], np.int64)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[1]


@cache
def _sources(module: str) -> frozenset[bytes]:
    """The text of a module, and of all the modules of this package that it imports from."""
    path = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if not path.is_file():
        return frozenset()
    text = path.read_bytes()
    imported = re.findall(r"^from (swarmrt[\w.]*) import", text.decode(), re.MULTILINE)
    return frozenset([text]).union(*map(_sources, imported))


def _compile(function: _Function, **options: Any) -> _Function:
    # numba notices a change only in a kernel's own file. It names cache files after the kernel,
    # so this suffix makes a change in a kernel that it calls count too.
    sources = _sources(function.__module__) | _sources("swarmrt.kernels.pinned")
    digest = hashlib.sha256(b"".join(sorted(sources))).hexdigest()
    function.__qualname__ += f"_{digest[:8]}"
    # Inlined, a helper leaves its caller's loop free to vectorise. And a call would go to whichever
    # copy of the helper was loaded first, though each is optimised, and so rounds, in its own way.
    compiled = numba.njit(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, **options)(
        function
    )
    if not numba.config.DISABLE_JIT:
        enable_cache(compiled)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile for speed. The inputs must be finite."""
    return _compile(function, fastmath=True)


def stage(function: _Function) -> _Function:
    """A part of one large kernel. It is compiled only within that, which spares a second pass."""
    return _compile(function, fastmath=True, inline="always")


def threaded_kernel(function: _Function) -> _Function:
    """A kernel that several threads can run at once."""
    return _compile(function, fastmath=True, nogil=True)


def strict_kernel(function: _Function) -> _Function:
    """Compile with IEEE semantics, for code that has to notice NaN and infinity."""
    return _compile(function, fastmath=False)
