"""How a scenario is run, as opposed to what is flown."""

import math
from dataclasses import dataclass

from swarmrt.errors import InputError

ENGINES = ("processes", "inline")


@dataclass(frozen=True)
class RunOptions:
    """Plain values only: the launcher hands them to the world process as JSON."""

    engine: str = "processes"
    speed: float | None = None
    record_inputs: bool = False
    # Where the live view listens for the flight.
    view_endpoint: str | None = None
    # Where the world takes commands, besides its private socket.
    control_endpoint: str | None = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"engine: {self.engine!r} is not one of {', '.join(ENGINES)}")
        if self.speed is not None and not 0 <= self.speed < math.inf:
            raise InputError(f"speed: should be a number from 0 up, not {self.speed}")

    @property
    def pace(self) -> float:
        """Simulated seconds a second; 0 is as fast as the machine can."""
        return float(self.engine == "processes") if self.speed is None else self.speed
