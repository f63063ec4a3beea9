"""How a scenario is run, as opposed to what is flown."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from swarmrt.errors import InputError

ENGINES = ("processes", "inline")
CLOCKS = ("lockstep", "free")


@dataclass(frozen=True)
class RunOptions:
    """Plain values only: the launcher hands them to the world process as JSON."""

    engine: str = "processes"
    speed: float | None = None
    record_inputs: bool = False
    # For each watcher, the module:function that opens it and the endpoint that it is given.
    watchers: tuple[tuple[str, str | None], ...] = ()
    clock: str = "lockstep"
    # With an address, the world waits there for hosts that others start, and leaves them running.
    listen: str = ""
    keys: str = ""
    join_timeout_s: float = 600.0  # by default enough for a first start, which compiles

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"engine: {self.engine!r} is not one of {', '.join(ENGINES)}")
        if self.speed is not None and not 0 <= self.speed < math.inf:
            raise InputError(f"speed: should be a number from 0 up, not {self.speed}")
        if self.clock not in CLOCKS:
            raise InputError(f"clock: {self.clock!r} is not one of {', '.join(CLOCKS)}")
        if self.clock == "free" and self.engine != "processes":
            raise InputError("clock: a free clock needs the processes engine")
        if self.clock == "free" and self.speed == 0:
            raise InputError("speed: a free clock keeps to the wall clock, so it cannot be 0")

    def watched_by(
        self, opener: Callable[..., object], endpoint: str | None = None
    ) -> "RunOptions":
        """It goes by name, since it is opened in the process that holds the world."""
        entry = f"{opener.__module__}:{opener.__name__}"
        return replace(self, watchers=(*self.watchers, (entry, endpoint)))

    @property
    def pace(self) -> float:
        """Simulated seconds a second; 0 is as fast as the machine can."""
        return float(self.engine == "processes") if self.speed is None else self.speed
