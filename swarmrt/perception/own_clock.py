"""A drone's clocks. None of them is shared with another drone.

    Clock     Follows                                      Is used for
    given     whatever the vehicle says; it may be set     plans to and from the autopilot
    own       the count of the vehicle's control steps     everything inside the pilot
    steady    the given one, less its jumps                the times of plans in beacons
    logical   the furthest ahead that has been heard of    the order of announcements

The others are kept as what they are ahead of the own clock.
"""

from dataclasses import replace

from swarmrt.protocol.clock import INSTANT_S, MAX_DRIFT, TICKS_PER_S
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.plan import delayed

_EPOCHS = 2**16 - 1


class OwnClock:
    def __init__(self) -> None:
        self.given_ahead_s = self.steady_ahead_s = 0.0
        self.logical_ahead_ticks = self.epoch = self.first_tick = self._tick = 0

    def read(self, frame: Frame) -> Frame:
        """Return the frame with its times by the own clock."""
        own_s = frame.tick / TICKS_PER_S
        ahead_s = frame.time_s - own_s
        if not self.epoch:
            self.first_tick, self.epoch = frame.tick, frame.tick % _EPOCHS + 1
            self.steady_ahead_s, self.logical_ahead_ticks = ahead_s, round(ahead_s * TICKS_PER_S)
        elif abs(gained_s := ahead_s - self.given_ahead_s) > INSTANT_S:
            most_s = MAX_DRIFT * abs(frame.tick - self._tick) / TICKS_PER_S
            self.steady_ahead_s += min(max(gained_s, -most_s), most_s)
        self.given_ahead_s, self._tick = ahead_s, frame.tick
        if not ahead_s:
            return frame
        return replace(frame, time_s=own_s, flying=delayed(frame.flying, -ahead_s))

    @property
    def stamp_s(self) -> float:
        return (self._tick + self.logical_ahead_ticks) / TICKS_PER_S
