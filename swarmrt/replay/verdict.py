"""Whether a replay matched."""

from typing import NamedTuple


class Verdict(NamedTuple):
    compared: str
    first_difference: str | None

    def __str__(self) -> str:
        if self.first_difference:
            return f"DIFFERENT: first {self.first_difference}"
        return f"MATCHED: {self.compared}"
