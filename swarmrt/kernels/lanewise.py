"""The larger or smaller of two floats of one width, for a loop that stores it where it read one.

With `max` or `min`, such a loop stores through a mask, which takes three times as long on AMD.
"""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic


def _calling(name: str, kind: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        real = values[0].type
        function = builder.module.declare_intrinsic(name, [real], ir.FunctionType(real, [real] * 2))
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return kind(kind, kind), emit


@intrinsic  # type: ignore[untyped-decorator]
def larger(_: Any, first: Any, second: Any) -> Any:
    return _calling("llvm.maxnum", first)


@intrinsic  # type: ignore[untyped-decorator]
def smaller(_: Any, first: Any, second: Any) -> Any:
    return _calling("llvm.minnum", first)
