"""The fixed-size records that drones publish. Kernels read them straight off the wire."""

import struct
from typing import Annotated, TypedDict

from swarmrt.kernels.compiled import Array
from swarmrt.kernels.records import Float32, Int16, Int32, Uint16, Uint32, Vector32, dtype_of

# A user's planner can add this many bytes to its drone's beacons.
MAX_PAYLOAD = 32
# A beacon answers this many neighbours, in turn.
ECHOES = 6


class Plan(TypedDict):
    """One arc of the library, placed in the world and flown to rest, where it then stays."""

    start_s: float
    origin: Vector32
    heading: Vector32
    bend: Vector32  # at right angles to the heading
    arc: Int32
    speed: Float32  # at the start
    length: Float32  # at most the arc's; 0 is a hover
    speed_cap: Float32


class Clock(TypedDict):
    """What a drone says of its links. Neighbours work out the offset of its clock from it."""

    sent_s: float  # by the sender's steady clock, as the plans' times are
    stamp_s: float  # the same moment by its logical clock, as all other times are
    echo_s: Annotated[Array, ("<f8", ECHOES)]  # the most that it is ahead of a neighbour's clock
    echo_peer: Annotated[Array, ("<u2", ECHOES)]
    echo_epoch: Annotated[Array, ("<u2", ECHOES)]  # 0 if the echo is not used
    epoch: Uint16  # tells a drone's process from the one before it; never 0
    misses: Uint32  # the bit of each live neighbour is clear: its index modulo 32


class Beacon(TypedDict):
    """All that a drone tells its neighbours, once a cycle."""

    sender: Int32  # the drone's index: its rank among the ids
    library: Uint32
    tick: Int32
    copies: Int16  # how often the radio transmits it
    radius_mm: Uint16
    quiet_until_s: float  # a promise to announce nothing new before then
    announced_s: float  # NO_TIME without an announcement
    waiting_since_s: float  # NO_TIME unless it asks for room
    wants: Vector32  # where it would go if it had room
    margin_m: Float32  # how far the drone may be from its plans
    committed: Plan
    announced: Plan
    payload: Annotated[Array, ("|u1", MAX_PAYLOAD)]
    payload_size: Int16
    goes_on: Int16  # 1 if it wants a waypoint, which it will leave again
    waited_ticks: Int16  # since it arrived; the receiver's radio fills it in
    downwash_percent: Uint16
    clock: Clock


PLAN, BEACON = dtype_of(Plan), dtype_of(Beacon)
# A beacon's sender, library, tick and copies.
BEACON_HEADER = struct.Struct("<iIih")


NO_TIME = 1e12
MAX_COPIES = 4
MAX_RADIUS_M, MAX_DOWNWASH = 1.5, 5.0
# A vehicle that strays further is out of control, and no margin helps.
MAX_MARGIN_M = 0.5
# float32 resolves a quarter of a millimetre out to here, so a site far away is flown near zero.
MAX_COORDINATE_M = 2000.0

# The columns of a detection: a moving body as the sensor reports it, relative to the drone.
BODY_COLUMNS = 7  # x, y, z, vx, vy, vz, radius

# Clouds travel as int16 from the drone: in millimetres, or in as many as their range needs.
CLOUD_UNIT_M = 1e-3
# Between a cloud's near points, by default. Like a real sensor's, the far ones are coarser.
FINE_SPACING_M = 0.1
# How far a curved surface may bulge between samples.
BULGE_M = 0.01
