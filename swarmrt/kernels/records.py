"""State that kernels share with Python, as NumPy records. A TypedDict names a record's fields.

The record's layout follows from that class, and mypy checks every key against it.
"""

from collections.abc import Iterator
from functools import cache
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    TypeAlias,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    overload,
)

import numpy as np

from swarmrt.kernels.memory import zeros

_Row = TypeVar("_Row")
# A plain float or int has 64 bits. A flag is an int.
Float32 = Annotated[float, "<f4"]
Int16 = Annotated[int, "<i2"]
Int32 = Annotated[int, "<i4"]
Uint16 = Annotated[int, "<u2"]
Uint32 = Annotated[int, "<u4"]
Vector = Annotated[Any, ("<f8", 3)]
Vector32 = Annotated[Any, ("<f4", 3)]


class _Typed(Generic[_Row], np.ndarray[Any, Any]):
    """Only mypy reads it."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override, no-overload-impl]
        def __getitem__(self, key: int) -> _Row: ...
        @overload
        def __getitem__(self, key: slice) -> "_Typed[_Row]": ...
        @overload
        def __getitem__(self, key: Any) -> Any: ...
        def __setitem__(self, key: Any, value: Any) -> None: ...
        def __iter__(self) -> Iterator[_Row]: ...  # type: ignore[override]


# An array of records. As a field of another, it holds one. `Any` lets a plain array pass for it.
Rows: TypeAlias = _Typed[_Row] | Any


@cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is Annotated:
        return np.dtype(get_args(kind)[1])  # type: ignore[no-any-return]
    if get_origin(kind) is Union:  # as Rows is
        (row,) = get_args(get_args(kind)[0])
        return np.dtype((dtype_of(row), (1,)))
    if kind in (float, int):
        return np.dtype("<f8" if kind is float else "<i8")
    fields = [(name, dtype_of(field)) for name, field in kind.__annotations__.items()]
    return np.dtype(fields, align=True)


def new_rows(kind: type[_Row], count: int = 1) -> Rows[_Row]:
    """They are zeroed."""
    return zeros(count, dtype_of(cast(Any, kind)))
