"""The rows of a CSV whose delimiter, and whose header's place, have yet to be found."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_ROWS, _HEADER_WITHIN_CHARACTERS = 50, 100_000
_RULE = re.compile(r"[-=:+ ]*")


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Without those that are empty, or only draw a line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if not all(map(_RULE.fullmatch, stripped := [cell.strip() for cell in cells])):
            yield Row(reader.line_num, stripped)


def possible_headers(text: str) -> Iterator[tuple[str, Row]]:
    """The first rows under each delimiter, since a title may stand above the header."""
    for delimiter in _DELIMITERS:
        rows = rows_of(text[:_HEADER_WITHIN_CHARACTERS], delimiter)
        for row in itertools.islice(rows, _HEADER_WITHIN_ROWS):
            yield delimiter, row


def squashed(title: str) -> str:
    """Only its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", title.lower()[:100])
