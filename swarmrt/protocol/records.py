"""The fixed-size records that drones publish. Kernels read them straight off the wire."""

import struct

import numpy as np

# One arc of the library, placed in the world and flown to rest. Its last point holds for ever.
PLAN = np.dtype(
    [
        ("start_s", "<f8"),
        ("origin", "<f4", 3),
        ("heading", "<f4", 3),
        ("bend", "<f4", 3),  # at right angles to the heading
        ("arc", "<i4"),
        ("speed", "<f4"),  # at the start
        ("length", "<f4"),  # at most the arc's; 0 is a hover
        ("speed_cap", "<f4"),
    ],
    align=True,
)

# A user's planner can add this many bytes to its drone's beacons.
MAX_PAYLOAD = 32

# A beacon answers this many neighbours, in turn.
ECHOES = 6

# What a drone says of its links. Neighbours work out the offset of its clock from it.
CLOCK = np.dtype(
    [
        ("sent_s", "<f8"),  # by the sender's steady clock, as the plans' times are
        ("stamp_s", "<f8"),  # the same moment by its logical clock, as all other times are
        ("echo_s", "<f8", ECHOES),  # the most that its steady clock is ahead of a neighbour's
        ("echo_peer", "<u2", ECHOES),
        ("echo_epoch", "<u2", ECHOES),  # 0 if the echo is not used
        ("epoch", "<u2"),  # tells a drone's process from the one before it; never 0
        ("misses", "<u4"),  # the bit of each live neighbour is clear: its index modulo 32
    ],
    align=True,
)

# All that a drone tells its neighbours, once a cycle.
BEACON = np.dtype(
    [
        ("sender", "<i4"),  # the drone's index: its rank among the ids
        ("library", "<u4"),
        ("tick", "<i4"),
        ("copies", "<i2"),  # how often the radio transmits it
        ("radius_mm", "<u2"),
        ("quiet_until_s", "<f8"),  # a promise to announce nothing new before then
        ("announced_s", "<f8"),  # NO_TIME without an announcement
        ("waiting_since_s", "<f8"),  # NO_TIME unless it asks for room
        ("wants", "<f4", 3),  # where it would go if it had room
        ("margin_m", "<f4"),  # how far the drone may be from its plans
        ("committed", PLAN),
        ("announced", PLAN),
        ("payload", "u1", MAX_PAYLOAD),
        ("payload_size", "<i2"),
        ("goes_on", "<i2"),  # 1 if it wants a waypoint, which it will leave again
        ("waited_ticks", "<i2"),  # since it arrived; the receiver's radio fills it in
        ("downwash_percent", "<u2"),
        ("clock", CLOCK),
    ],
    align=True,
)
# A beacon's sender, library, tick and copies.
BEACON_HEADER = struct.Struct("<iIih")

# The type of a field that holds a place or a velocity.
POINT = "f8", 3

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
