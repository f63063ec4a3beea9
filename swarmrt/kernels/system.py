"""The calls into Linux's C library that kernels make."""

import errno
import time

from numba import types

from swarmrt.kernels.compiled import Array, kernel, whole

WOULD_BLOCK, BROKEN = -1, -2
_TRANSFER = types.intp(types.intc, types.uintp, types.intp, types.intc)
_recv, _send = (types.ExternalFunction(name, _TRANSFER) for name in ("recv", "send"))
_errno = types.ExternalFunction("__errno_location", types.CPointer(types.intc)())
_clock_gettime = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.uintp))


@kernel
def receive(descriptor: int, into: Array) -> int:
    """How many bytes a socket had, or why it had none."""
    return _outcome(_recv(descriptor, into.ctypes.data, len(into), 0))


@kernel
def send(descriptor: int, data: Array) -> int:
    """How many bytes a socket took, or why it took none."""
    return _outcome(_send(descriptor, data.ctypes.data, len(data), 0))


@kernel
def _outcome(size: int) -> int:
    if size > 0:
        return size
    return WOULD_BLOCK if size < 0 and _errno()[0] == errno.EAGAIN else BROKEN


@kernel
def monotonic_s(scratch: Array) -> float:
    """As `time.monotonic`. It overwrites (2,) int64."""
    _clock_gettime(time.CLOCK_MONOTONIC, scratch.ctypes.data)
    return float(scratch[0] + 1e-9 * scratch[1])


@kernel
def big_endian(data: Array, first: int, size: int) -> int:
    """The signed number in some bytes that came over a socket."""
    number = -whole(data[first] >> 7)
    for at in range(first, first + size):
        number = number << 8 | data[at]
    return number
