"""Calls to kernels that skip numba's search for the code that fits the arguments' types.

With cold caches that search takes a sixth of a replan. Without it, an array of another rank or
order would be misread, so only drone processes skip it: all their inputs come from the decoders.
Everything else still searches, and a test checks that it always finds the code of the warm-up.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Each kernel, and the way to change what its callers call.
_registered: list[tuple[Any, Callable[[Any], None]]] = []


def direct(kernel: _Function) -> _Function:
    """For a kernel that only Python calls, once a cycle or so, and always with the same types."""
    entry = kernel

    @wraps(kernel, updated=())
    def call(*arguments: Any) -> Any:
        return entry(*arguments)

    def redirect(code: Any) -> None:
        nonlocal entry
        entry = code

    _registered.append((kernel, redirect))
    return cast(_Function, call)


def trust_types() -> list[str]:
    """Call it after the warm-up. It returns the kernels that have not exactly one code to call."""
    searched = []
    for kernel, redirect in _registered:
        if len(kernel.overloads) == 1:
            redirect(kernel.overloads[kernel.signatures[0]].entry_point)
        else:
            searched.append(kernel.__name__)
    return searched
