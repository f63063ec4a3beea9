"""Limits that the simulated quadrotor cannot keep to."""

import math

from swarmrt.errors import InputError
from swarmrt.protocol.settings import GRAVITY, PilotSettings

# The controller tilts by this much at most, and the air slows the vehicle at this rate.
QUADROTOR_TILT, QUADROTOR_DRAG_PER_S = math.atan(1.5), 0.3
# m/s². With less lift it cannot turn in time, since it steers by the rotors' differences.
QUADROTOR_LEAST_LIFT = GRAVITY / 2
# m/s². Rotors only push, so this is all that it has in its weakest direction, down and to the side.
QUADROTOR_ACCEL = GRAVITY * math.sin(QUADROTOR_TILT)


def check_quadrotor_limits(settings: PilotSettings) -> None:
    """What it lacks in one change of speed has to fit its margin, which grows only afterwards."""
    speeding_up_s = settings.max_speed / settings.max_accel
    stray_m = (settings.max_accel - QUADROTOR_ACCEL) * speeding_up_s**2 / 2
    if stray_m > settings.margin_m:
        raise InputError(
            f"vehicle.max_accel: the quadrotor cannot dive at {settings.max_accel:g} m/s², and at "
            f"{settings.max_speed:g} m/s it could stray {stray_m:.2f} m from its plans; make it "
            f'{math.floor(QUADROTOR_ACCEL)} or less, or set vehicle.model = "ideal"'
        )
