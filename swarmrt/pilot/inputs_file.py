"""The file of one drone's recorded inputs: a header and then entries, as msgpack values.

The messages in it stay bytes here. So a file is found whole or damaged without the wire's decoders,
which may have changed since it was written.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from swarmrt.errors import InputError
from swarmrt.provenance import flight_code

FORMAT = 2
_MAGIC = "swarmrt inputs"


def pack_header(identity: dict[str, Any]) -> bytes:
    header = {"kind": _MAGIC, "format": FORMAT, "code": flight_code()}
    return bytes(msgpack.packb(header | identity))


def pack_entry(value: Any) -> bytes:
    data = msgpack.packb(value)
    return bytes(msgpack.packb([zlib.crc32(data), data]))


def read_header(path: Path) -> dict[str, Any] | None:
    """None if the process died before it had written one."""
    return next(_read(path), None)


def read_entries(path: Path) -> Iterator[Any]:
    """Inputs and decisions in turn. A file that was cut short gives everything up to the cut."""
    values = _read(path)
    next(values, None)
    return values


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: it is damaged")


def _read(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            values = msgpack.Unpacker(file)
            for header in values:
                _check_format(header, path)
                yield header
                yield from map(_unchecked if header["format"] == 1 else _checked, values)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, TypeError, msgpack.UnpackException):
        raise damaged(path) from None


def _check_format(header: Any, path: Path) -> None:
    if not isinstance(header, dict) or header.get("kind") != _MAGIC:
        raise InputError(f"{path}: not a drone's recorded inputs")
    if (version := header.get("format")) not in (1, FORMAT):
        raise InputError(
            f"{path}: inputs format {version!r:.20}, but this swarmrt reads up to {FORMAT}"
        )


def _checked(entry: Any) -> Any:
    checksum, data = entry
    if zlib.crc32(data) != checksum:
        raise ValueError
    return msgpack.unpackb(data)


def _unchecked(entry: Any) -> Any:
    """Format 1 has no checksums, but its messages are msgpack, and batches have a 4-byte topic."""
    first, second = entry
    batches = [] if isinstance(second, bytes) else [batch[4:] for batch in second]
    if not all(isinstance(msgpack.unpackb(message), list) for message in (first, *batches)):
        raise ValueError
    return entry
