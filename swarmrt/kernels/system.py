"""Reads numbers in the network's byte order."""

from swarmrt.kernels.compiled import Array, kernel, whole


@kernel
def big_endian(data: Array, first: int, size: int) -> int:
    """The signed number in some bytes that came over a socket."""
    number = -whole(data[first] >> 7)
    for at in range(first, first + size):
        number = number << 8 | data[at]
    return number
