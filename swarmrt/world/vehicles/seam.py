"""What a model of the vehicles is given, and what it gives back."""

from typing import Protocol

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICK_S

CONTROL_STEP_S = 0.01
CONTROL_STEPS = round(TICK_S / CONTROL_STEP_S)
# A vehicle that is slower is at rest, even one that never quite touches down. In m/s.
STILL_SPEED = 0.03

# The columns at which a reference's fields begin. All are in world coordinates.
REF_POSITION, REF_VELOCITY, REF_ACCEL, REF_YAW = 0, 3, 6, 9
# What the accelerometer is off by, for a controller that reads it.
REF_ACCEL_ERROR, REFERENCE_SIZE = 10, 13


class Vehicles(Protocol):
    """All the vehicles of a run, with their controllers. It is made from their starts and yaws."""

    positions: Array  # (N, 3), true
    velocities: Array  # (N, 3), true
    yaws: Array  # (N,), true
    feels_wind: bool
    has_inertia: bool  # without it, the references are the course itself, not smoothed

    def fly(self, references: Array, winds: Array) -> None:
        """Fly for one tick, in `winds` (N, 3).

        `references` is (N, CONTROL_STEPS + 1, REFERENCE_SIZE): one for the start of each control
        step, and one for the end of the tick.
        """
