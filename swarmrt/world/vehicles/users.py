"""A user's class as the vehicles. docs/vehicles.md says what it is given."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import RunError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.records import MAX_COORDINATE_M
from swarmrt.user_code import explain, load_code
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_POSITION,
    REF_VELOCITY,
    REF_YAW,
)

# No vehicle is this far out or this fast, unless its integration has blown up.
_DIVERGED = 2 * MAX_COORDINATE_M


class UsersVehicles:
    has_inertia = True

    def __init__(self, reference: str, starts: Array, yaws: Array, origin: Array) -> None:
        self._origin = origin
        self._at = f"vehicle.model: {Path(reference).name}"
        self.positions, self.velocities = starts.copy(), np.zeros_like(starts)
        self.yaws = yaws.copy()
        model = load_code("vehicle.model", reference)
        with self._blaming("(starts)"):
            self._step = model(starts + origin).step
        self.feels_wind = _takes_wind(self._step)

    def fly(self, references: Array, winds: Array) -> None:
        for step in range(CONTROL_STEPS):
            # Copies, which the class may keep or change.
            wanted = references[:, step]
            vectors = [
                wanted[:, first : first + 3].copy()
                for first in (REF_POSITION, REF_VELOCITY, REF_ACCEL)
            ]
            vectors[0] += self._origin
            wind = {"wind": winds.copy()} if self.feels_wind else {}
            with self._blaming(".step"):
                given = self._step(CONTROL_STEP_S, *vectors, wanted[:, REF_YAW].copy(), **wind)
            self._take(given)
        self.yaws[:] = references[:, -1, REF_YAW]

    @contextmanager
    def _blaming(self, call: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise RunError(f"{self._at}{call} failed: {explain(error)}") from error

    def _take(self, given: Any) -> None:
        wanted = f"{self._at}.step should return positions and velocities"
        try:
            positions, velocities = (np.asarray(one, np.float64) for one in given)
        except (TypeError, ValueError):
            found = " ".join(repr(given).split())
            raise RunError(f"{wanted}, as two arrays of numbers, not {found:.60}") from None
        for name, values, zero in (
            ("positions", positions, self._origin),
            ("velocities", velocities, 0),
        ):
            if values.shape != self.positions.shape:
                shape = self.positions.shape
                raise RunError(f"{wanted} of shape {shape}, but its {name} have {values.shape}")
            sound = abs(values - zero) < _DIVERGED
            if not sound.all():
                row = int(np.argmin(sound.all(axis=1)))
                raise RunError(
                    f"{self._at}.step returned {values[row].tolist()} in row {row} of its "
                    f"{name}; they must be finite, and within {_DIVERGED:g} of the site"
                )
        self.positions[:], self.velocities[:] = positions - self._origin, velocities


def _takes_wind(step: Any) -> bool:
    try:
        return "wind" in inspect.signature(step).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return False
