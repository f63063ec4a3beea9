"""Named tuples of arrays that kernels can take without unpacking them on every call.

numba inspects and wraps each array of each argument, which costs more than most of our kernels
do. A pinned tuple holds its arrays' addresses and shapes ready. To a kernel it is one pointer,
through which it reads fields by name, so that it is also quick to compile and to pass on.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, TypeVar, cast

import numpy as np
from numba import typeof
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    register_model,
    typeof_impl,
    unbox,
)
from numba.np.arrayobj import make_array, populate_array

_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...])
# NumPy's flags for C order, Fortran order, aligned and writable.
_LAYOUT_FLAGS = 0x503
_types: dict[Any, Any] = {}


def pin(fields: _Tuple) -> _Tuple:
    """The fields are arrays, floats, integers or tuples of them, pinned or not.

    A kernel can only read them by name, and must not return them.
    """
    return cast(_Tuple, _Pinned(fields))


class _PinnedType(types.Type):  # type: ignore[misc]
    def __init__(self, fields: Any) -> None:
        self.members: dict[str, tuple[Any, int]] = {}  # each one's type and first word
        first = 0
        for name, value in fields._asdict().items():
            self.members[name] = typeof(value), first
            first += len(list(_words(value)))
        super().__init__(f"Pinned{type(fields).__name__}{self.members}")


register_model(_PinnedType)(models.OpaqueModel)


class _Pinned(int):
    """Its value is the address of the words, which a kernel reads faster than an attribute."""

    def __new__(cls, fields: Any) -> "_Pinned":
        words = np.array(list(_words(fields)), np.int64)
        pinned = super().__new__(cls, words.ctypes.data)
        vars(pinned).update(_words=words, _plain=fields)
        return pinned

    def __init__(self, fields: Any) -> None:
        self._fields, self._asdict, self._replace = fields._fields, fields._asdict, fields._replace
        self.__dict__.update(fields._asdict())
        # numba takes milliseconds to type a record, and a drone would copy the pages that it uses.
        if (layout := _layout(fields)) not in _types:
            _types[layout] = _PinnedType(fields)
        self._numba_type_ = _types[layout]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has other addresses."""
        return pin, (vars(self)["_plain"],)

    def __iter__(self) -> Iterator[Any]:
        yield from self._asdict().values()


@typeof_impl.register(_Pinned)  # type: ignore[untyped-decorator]
def _type_of(pinned: _Pinned, _: Any) -> Any:
    return pinned._numba_type_


def _layout(value: Any) -> Any:
    """All that decides a value's type."""
    if isinstance(value, _Pinned):
        return id(value._numba_type_)
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS
    return type(value)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for member in value:
            yield from _words(member)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape, *value.strides)
    elif type(value) is float:
        yield int(np.float64(value).view(np.int64))
    elif type(value) in (int, _Pinned):
        yield int(value)
    else:
        raise TypeError(f"a {type(value).__name__} cannot be pinned")


@unbox(_PinnedType)  # type: ignore[untyped-decorator]
def _unbox(_: Any, pinned: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(pinned))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _PinnedType

    def generic_resolve(self, kind: _PinnedType, name: str) -> Any:
        return kind.members[name][0] if name in kind.members else None


@lower_getattr_generic(_PinnedType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: _PinnedType, address: Any, name: str) -> Any:
    """Emit the code that reads back what `_words` wrote."""
    field, first = kind.members[name]
    start, indices = builder.bitcast(address, cgutils.intp_t.as_pointer()), count(first)

    def word() -> Any:
        loaded = builder.load(cgutils.gep(builder, start, next(indices)))
        # It never changes, so a loop that writes to arrays need not read it again.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    def read(member: Any) -> Any:
        if isinstance(member, _PinnedType):
            return builder.inttoptr(word(), address.type)
        if isinstance(member, types.BaseTuple):
            return context.make_tuple(builder, member, [read(one) for one in member])
        if not isinstance(member, types.Array):
            return builder.bitcast(word(), context.get_value_type(member))
        array = make_array(member)(context, builder)
        data = builder.inttoptr(word(), array.data.type)
        shape, strides = ([word() for _ in range(member.ndim)] for _ in range(2))
        size = context.get_abi_sizeof(context.get_data_type(member.dtype))
        populate_array(array, data, shape, strides, size, meminfo=None)
        return array._getvalue()

    return read(field)
