"""Whether a replay matched, and if not, what explains that."""

from typing import NamedTuple

from swarmrt.provenance import CODE_HAS_CHANGED, flight_code


class Verdict(NamedTuple):
    compared: str
    first_difference: str | None
    flown_by: str | None  # the `flight_code` of the recording, if it has one

    def __str__(self) -> str:
        if not self.first_difference:
            return f"MATCHED: {self.compared}"
        cause = (
            "The same code flew it, so look for an edited scenario or cost term, "
            "or another NumPy, numba or processor."
            if self.flown_by == flight_code()
            else f"That is to be expected: {CODE_HAS_CHANGED}."
        )
        return f"DIFFERENT: first {self.first_difference}\n{cause}"
