"""Calls to kernels that skip numba's search for the code that fits the arguments' types.

With cold caches that search takes a sixth of a replan. Without it, an array of another rank or
order would be misread, so only drone processes skip it: all their inputs come from the decoders.
Everything else still searches, and a test checks that it always finds the code of the warm-up.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

from numba.types import unliteral

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Each kernel, and what its callers call.
_registered: list[tuple[Any, Any]] = []


def direct(kernel: _Function) -> _Function:
    """For a kernel that Python calls once a cycle or so, and always with the same types."""
    call = update_wrapper(partial(kernel), kernel, updated=())
    vars(call)["_numba_type_"] = getattr(kernel, "_numba_type_", None)  # for other kernels
    _registered.append((kernel, call))
    return cast(_Function, call)


def trust_types() -> list[str]:
    """Call it after the warm-up. It returns the kernels that have not exactly one code to call."""
    searched = []
    for kernel, call in _registered:
        # Another kernel that passes it a constant gets a code of its own.
        general = [kinds for kinds in kernel.signatures if kinds == tuple(map(unliteral, kinds))]
        if len(general) == 1:
            code = kernel.overloads[general[0]].entry_point
            call.__setstate__((code, (), {}, vars(call)))  # in place: its callers hold on to it
        else:
            searched.append(kernel.__name__)
    return searched
