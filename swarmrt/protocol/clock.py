"""The lengths of time that the world, the radio and the drones agree on."""

TICKS_PER_S = 20
TICK_S = 1 / TICKS_PER_S

# A drone wakes once a cycle, on the tick that its index gives it.
TICKS_PER_CYCLE = 4
CYCLE_S = TICKS_PER_CYCLE / TICKS_PER_S

# An announced plan waits for the neighbours' promises for so many cycles at most.
MAX_WAIT_CYCLES = 5

# A plan reaches the autopilot this long before it takes over.
LEAD_S = TICK_S

# Drones hover through a countdown, in which they hear each other before anybody moves.
FIRST_TICK = -3 * TICKS_PER_CYCLE
# Plans that are committed in its last cycle all begin at the go signal.
FIRST_ANNOUNCEMENT_TICK = -2 * TICKS_PER_CYCLE

# Times closer than this are the same instant.
INSTANT_S = 1e-6

# Stamps order announcements. They are whole ticks, so those closer than this are the same.
SAME_STAMP_S = TICK_S / 2

# A clock that gains or loses more than this share has been set. It is NTP's limit.
MAX_DRIFT = 5e-4
# float64 resolves 15 microseconds out to here, which is 3,000 years.
MAX_CLOCK_S = 1e11
# A longer gap between two of a drone's frames is a pause, or a jump of its clock.
PAUSE_S = 1.0
