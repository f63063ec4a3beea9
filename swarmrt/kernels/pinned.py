"""Named tuples of arrays that kernels can take without unpacking them on every call.

numba inspects and wraps each array of each argument, which costs more than most of our kernels
do. A pinned tuple holds its arrays' addresses and shapes ready, and looks the same from both sides.
"""

from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numba import typeof
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.extending import NativeValue, register_model, typeof_impl, unbox
from numba.np.arrayobj import make_array, populate_array

_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...])
# NumPy's flags for C order, Fortran order, aligned and writable.
_LAYOUT_FLAGS = 0x503
_types: dict[Any, Any] = {}


def pin(fields: _Tuple) -> _Tuple:
    """The fields are arrays, floats, integers or tuples of them, pinned or not.

    Kernels must not return them.
    """
    return cast(_Tuple, _Pinned(fields))


class _PinnedType(types.NamedTuple):  # type: ignore[misc]
    def __init__(self, members: tuple[Any, ...], cls: type) -> None:
        super().__init__(members, cls)
        self.name = f"Pinned{cls.__name__}{members}"


register_model(_PinnedType)(models.TupleModel)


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
            _types[layout] = _PinnedType(tuple(map(typeof, fields)), type(fields))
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
    if isinstance(value, tuple | _Pinned):
        for member in value:
            yield from _words(member)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape, *value.strides)
    elif type(value) is float:
        yield int(np.float64(value).view(np.int64))
    elif type(value) is int:
        yield value
    else:
        raise TypeError(f"a {type(value).__name__} cannot be pinned")


@unbox(_PinnedType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, pinned: Any, c: Any) -> Any:
    """Emit the code that reads back what `_words` wrote."""
    builder, context = c.builder, c.context
    start = builder.bitcast(c.pyapi.long_as_voidptr(pinned), cgutils.intp_t.as_pointer())
    words = (builder.load(cgutils.gep(builder, start, index)) for index in range(1000))

    def read(member: Any) -> Any:
        if isinstance(member, types.BaseTuple):
            return context.make_tuple(builder, member, [read(one) for one in member])
        if not isinstance(member, types.Array):
            return builder.bitcast(next(words), context.get_value_type(member))
        array = make_array(member)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape, strides = ([next(words) for _ in range(member.ndim)] for _ in range(2))
        size = context.get_abi_sizeof(context.get_data_type(member.dtype))
        populate_array(array, data, shape, strides, size, meminfo=None)
        return array._getvalue()

    return NativeValue(read(kind))
