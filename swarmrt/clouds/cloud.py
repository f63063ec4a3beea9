"""Reads a point-cloud map, whichever format its first bytes say that it is in."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarmrt.clouds import pcd, ply
from swarmrt.clouds.body import MAX_POINTS
from swarmrt.clouds.mesh import sample_faces
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.text import decode, wide_encoding

_MAX_HEADER_BYTES = 1 << 20
MAX_FILE_BYTES = 2 << 30


@dataclass(frozen=True)
class Cloud:
    points: Array  # (N, 3) float64, all finite
    in_file: int
    not_finite: int

    def describe(self) -> str:
        text, finite = f"{self.in_file:,} points", self.in_file - self.not_finite
        if self.not_finite:
            text += f", of which {self.not_finite:,} are not finite and were dropped"
            text += f", leaving {finite:,}"
        if len(self.points) > finite:
            text += f", and {len(self.points) - finite:,} more to cover its faces"
        return text


def read_cloud(path: Path) -> Cloud:
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return _finite(*_read(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> tuple[Array, Array]:
    if path.exists() and not path.is_file():
        raise InputError("it is not a file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"a map's file can have {MAX_FILE_BYTES >> 30} GB at most")
    with path.open("rb") as file:
        start = file.read(_MAX_HEADER_BYTES)
        if wide_encoding(start):
            start = decode(start + file.read()).encode()
        start = start.removeprefix(codecs.BOM_UTF8)
        # The header is checked before the rest is read, so that a bad file is refused at once.
        header = _parse_header(start[:_MAX_HEADER_BYTES])
        return header.read(start[header.body_at :] + file.read())


def _parse_header(start: bytes) -> pcd.Header | ply.Header:
    if re.match(rb"\s*ply\s", start, re.IGNORECASE):
        return ply.parse_header(start)
    if re.search(rb"(?:^|[\r\n])[ \t]*(?:FIELDS|COLUMNS|# \.PCD)\s", start, re.IGNORECASE):
        return pcd.parse_header(start)
    if not start.strip():
        raise InputError("it is empty")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer; fetch the map itself with `git lfs pull`")
    if start.lower().startswith(b"type octile"):
        raise InputError("it is a MovingAI grid, which `swarmrt import` turns into boxes")
    raise InputError("it is neither a PCD nor a PLY file")


def _finite(points: Array, triangles: Array) -> Cloud:
    points = points.astype(np.float64)
    finite = np.asarray(np.isfinite(points).all(axis=1))
    if not finite.any():
        raise InputError(
            f"none of its {len(points):,} points is finite" if len(points) else "it has no points"
        )
    whole = triangles[finite[triangles].all(axis=1)]
    on_faces = sample_faces(points[whole], MAX_POINTS - len(points))
    return Cloud(np.concatenate([points[finite], on_faces]), len(points), int((~finite).sum()))
