"""The one place where users' text is decoded, and made safe for a terminal or a table."""

import codecs
import io
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from swarmrt.errors import InputError

MAX_TEXT_BYTES = 64 << 20
# UTF-32 goes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zero bytes of two leading ASCII characters give UTF-16 away.
_UNMARKED = ((rb"([^\0]\0){2}", "utf-16-le"), (rb"(\0[^\0]){2}", "utf-16-be"))
# Byte by byte, so that one pasted character does not garble the UTF-8 round it.
_CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FENCED = re.compile(r"(\s*+)```\w*[ \t]*(\n.*\n)[ \t]*```\s*", re.DOTALL)
_NOT_TEXT = {b"PK\3\4": "a workbook or another zip archive", b"\x1f\x8b": "compressed with gzip"}


def read_text(path: Path, on_guess: Callable[[str], None] | None = None) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line end as a plain newline.

    A file does not say which code page it is in, so `on_guess` is told when one was assumed.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: it is larger than the {MAX_TEXT_BYTES >> 20} MB that are read")
    try:
        text = decode(data, on_guess)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Text from a chat or a README comes with its fence. The lines keep their numbers.
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if not text.strip():
        raise InputError(f"{path}: it is empty")
    return text


def decode(data: bytes, on_guess: Callable[[str], None] | None = None) -> str:
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"it is {what}; save it as plain text")
    wide = wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"it starts as {wide.upper()} text, but is damaged") from None
        text = data.decode("utf-8", "surrogateescape").translate(_CODE_PAGE)
        if on_guess:
            line = len(data[: error.start + 1].splitlines())
            on_guess(f"line {line} is not UTF-8, so it was read as Windows-1252; save it as UTF-8")
    if "\0" in text:
        raise InputError("it holds zero bytes, so it is not a text file")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(start: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that a file which starts like this is in, if any."""
    marked = (name for mark, name in _MARKS if start.startswith(mark))
    unmarked = (name for pattern, name in _UNMARKED if re.match(pattern, start))
    return next(marked, None) or next(unmarked, None)


def printable(text: str) -> str:
    """Control characters are spelled out, so that a file cannot drive the terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_line(text: str) -> str:
    """Line breaks and tabs are spelled out too, so that the text stays in its row and cell."""
    return printable(text).replace("\n", "\\n").replace("\t", "\\t")


class PrintableStream(io.TextIOWrapper):
    """Spells out control characters, whichever message, name or path brings them."""

    def __init__(self, buffer: io.BufferedWriter, encoding: str) -> None:
        super().__init__(buffer, encoding, "backslashreplace", line_buffering=True)
        self.verbatim = io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=True)

    def write(self, text: str) -> int:
        super().write(printable(text))
        return len(text)


def progress_stream() -> TextIO:
    """Standard error for a progress bar, which draws itself with control characters."""
    return sys.stderr.verbatim if isinstance(sys.stderr, PrintableStream) else sys.stderr
