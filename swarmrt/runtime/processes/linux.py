"""Process controls that Python's standard library lacks."""

import ctypes
import os
import resource
import signal
import tempfile
from contextlib import suppress

from swarmrt.errors import InputError

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_MFD_CLOEXEC = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK = -1, -3, 32 << 20
_libc = ctypes.CDLL(None)
_IS_LINUX = hasattr(_libc, "prctl")


def require_linux() -> None:
    """Elsewhere a process cannot be made to end with its parent."""
    if not _IS_LINUX:
        raise InputError("a process for each drone needs Linux; here, fly with --engine inline")


def set_process_name(name: str) -> None:
    """What ps and top show. Linux keeps 15 bytes."""
    if _IS_LINUX:
        _libc.prctl(_PR_SET_NAME, name.encode()[:15], 0, 0, 0)


def take_turns() -> None:
    """When this process or a later thread of it wakes, it lets what is running finish first."""
    with suppress(OSError):  # some sandboxes forbid it, and it is only for speed
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def end_with_parent(parent: int, number: signal.Signals) -> None:
    """Get a signal when the parent dies, however it does. Only Linux sends it."""
    if _IS_LINUX:
        _libc.prctl(_PR_SET_PDEATHSIG, int(number), 0, 0, 0)
    if os.getppid() != parent:
        signal.raise_signal(number)


def new_memory_file(name: str) -> int:
    """Its descriptor. Some builds of Python, such as conda's, lack `os.memfd_create`."""
    create = getattr(_libc, "memfd_create", None)
    if create and (descriptor := int(create(name.encode(), _MFD_CLOEXEC))) >= 0:
        return descriptor
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def return_free_memory() -> None:
    """Give the holes in the heap back to the system. Only glibc keeps them, and has this call."""
    if trim := getattr(_libc, "malloc_trim", None):
        trim(0)


def keep_free_memory() -> None:
    """For a process that frees and takes megabytes on every tick. glibc would give them back."""
    if set_option := getattr(_libc, "mallopt", None):
        set_option(_M_TRIM_THRESHOLD, 2 * _LARGEST_HEAP_BLOCK)
        set_option(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)


def raise_limit(kind: int) -> int:
    """Raise a soft limit as far as it goes, and return it."""
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (hard, hard))
    return 2**62 if hard == resource.RLIM_INFINITY else hard
