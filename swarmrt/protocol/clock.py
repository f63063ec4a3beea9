"""The time grid that the world, the radio and the drones share."""

TICKS_PER_S = 20
TICK_S = 1 / TICKS_PER_S

# A drone wakes once a cycle, on the tick that its index gives it.
TICKS_PER_CYCLE = 4
CYCLE_S = TICKS_PER_CYCLE / TICKS_PER_S

# A plan reaches the autopilot this long before it takes over.
LEAD_S = TICK_S

# Drones hover through a countdown, in which they hear each other before anybody moves.
FIRST_TICK = -3 * TICKS_PER_CYCLE

# Times closer than this are the same instant.
INSTANT_S = 1e-6
