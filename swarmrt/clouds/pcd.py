"""The Point Cloud Library's PCD format: ascii, binary and binary_compressed."""

import itertools
import struct
from dataclasses import dataclass

import lzf
import numpy as np

from swarmrt.clouds import body
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array

_KINDS = {"f4", "f8"} | {f"{sign}{size}" for sign in "iu" for size in (1, 2, 4, 8)}
# The best that LZF can do: 3 bytes stand for 264.
_MAX_LZF_RATIO = 88


@dataclass(frozen=True)
class Header:
    points: int
    storage: str
    kinds: list[str]  # of each field, as NumPy names them
    counts: list[int]
    axes: list[int]  # the fields that are x, y and z
    body_at: int

    @property
    def offsets(self) -> list[int]:
        """Of each field in a binary point, and last the size of the point."""
        sizes = (int(kind[1]) * count for kind, count in zip(self.kinds, self.counts, strict=True))
        return [0, *itertools.accumulate(sizes)]

    def read(self, data: bytes) -> tuple[Array, Array]:
        """The points (N, 3), and the triangles, of which a PCD has none."""
        columns = _READERS[self.storage](self, data) if self.points else [np.empty(0)] * 3
        return np.column_stack(columns), np.empty((0, 3), int)


def parse_header(start: bytes) -> Header:
    lines, body_at = body.split_header(start, "DATA")
    words = {line[0]: line[1:] for line in lines if line}
    names = words.get("fields", words.get("columns", []))
    axes = body.axes_of(names)
    defaults = {"size": "4", "type": "f", "count": "1"}
    listed = {key: words.get(key, [default] * len(names)) for key, default in defaults.items()}
    for key, values in listed.items():
        if len(values) != len(names):
            raise InputError(f"it has {len(names)} FIELDS, but {len(values)} in {key.upper()}")
    kinds = [sign + size for sign, size in zip(listed["type"], listed["size"], strict=True)]
    counts = [body.whole_number(word, "COUNT") for word in listed["count"]]
    for name, kind in zip(names, kinds, strict=True):
        if kind not in _KINDS:
            raise InputError(f"the TYPE and SIZE of {name[:30]!r} are not those of a number")
    if any(counts[axis] != 1 for axis in axes):
        raise InputError("x, y and z should each have a COUNT of 1")
    storage = " ".join(words["data"])
    if storage not in _READERS:
        raise InputError(f"DATA should be one of {', '.join(_READERS)}, not {storage[:30]!r}")
    return Header(_claimed_points(words), storage, kinds, counts, axes, body_at)


def _claimed_points(words: dict[str, list[str]]) -> int:
    sizes = {
        key: body.whole_number(" ".join(words[key]), key.upper())
        for key in ("points", "width", "height")
        if key in words
    }
    if "points" not in sizes and "width" not in sizes:
        raise InputError("its header has neither POINTS nor WIDTH")
    points = sizes.get("points", sizes.get("width", 0) * sizes.get("height", 1))
    body.refuse_too_many(points)
    return points


def _ascii(header: Header, data: bytes) -> list[Array]:
    rows = body.text_rows(data)
    if len(rows) < header.points:
        raise body.truncated(header.points, len(rows))
    if len(rows) > header.points:
        raise InputError(f"its header claims {header.points:,} points, but it holds {len(rows):,}")
    values = body.parse_rows(rows, sum(header.counts))
    return [
        body.as_declared(values[:, sum(header.counts[:axis])], header.kinds[axis])
        for axis in header.axes
    ]


def _binary(header: Header, data: bytes) -> list[Array]:
    *offsets, stride = header.offsets
    if len(data) < header.points * stride:
        raise body.truncated(header.points, len(data) // stride)
    body.refuse_leftovers(data[header.points * stride :], header.points)
    return [
        np.ndarray(header.points, f"<{header.kinds[axis]}", data, offsets[axis], (stride,))
        for axis in header.axes
    ]


def _compressed(header: Header, data: bytes) -> list[Array]:
    """Two sizes, then LZF over one whole field after another."""
    *offsets, stride = header.offsets
    if len(data) < 8:
        raise body.truncated(header.points, 0)
    packed, unpacked = struct.unpack_from("<II", data)
    if packed > len(data) - 8:
        raise body.truncated(packed, len(data) - 8, "bytes of compressed points")
    if unpacked != header.points * stride:
        held = unpacked // stride
        raise InputError(f"its header claims {header.points:,} points, but it holds {held:,}")
    try:
        possible = unpacked <= _MAX_LZF_RATIO * packed
        fields = lzf.decompress(data[8 : 8 + packed], unpacked) if possible else None
    except ValueError:
        fields = None
    if fields is None or len(fields) != unpacked:
        raise InputError("its compressed points are damaged")
    return [
        np.frombuffer(
            fields, f"<{header.kinds[axis]}", header.points, offsets[axis] * header.points
        )
        for axis in header.axes
    ]


_READERS = {"ascii": _ascii, "binary": _binary, "binary_compressed": _compressed}
