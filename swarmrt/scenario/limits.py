"""What the pilot is told of the simulated quadrotor."""

import math

from swarmrt.protocol.settings import GRAVITY

# The controller tilts by this much at most, and the air slows the vehicle at this rate.
QUADROTOR_TILT, QUADROTOR_DRAG_PER_S = math.atan(1.5), 0.3
# m/s². With less lift it cannot turn in time, since it steers by the rotors' differences.
QUADROTOR_LEAST_LIFT = GRAVITY / 2
# m/s². A plan may reverse its acceleration at once, but the vehicle has to tilt for that. Reversed
# again and again, this much takes it 0.13 m off its plan, and 8.5 takes it 0.7 m off.
QUADROTOR_ACCEL = 6.0
