"""Pilots joined in memory."""

import numpy as np
from twins import positions_of, separation

from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.clock import TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import NO_BODIES, NO_CLOUD, Batch, Frame, Status
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.records import BEACON, NO_TIME
from swarmrt.protocol.settings import PilotSettings

SETTINGS = PilotSettings(bounds=((-20, -20, 0), (20, 20, 3)), drones=8, margin_is_fixed=True)
# Flown at the same time, these two meet at the origin.
EASTWARD, NORTHWARD = ((-1.5, 0, 1), (3, 0, 1)), ((0, -1.5, 1), (0, 3, 1))
GO = 40


class Drone:
    """A pilot on an autopilot that follows plans exactly. It hovers until it is told to go."""

    def __init__(self, library, index, trip, settings=SETTINGS):
        self.timing, self.pilot = library.timing, Pilot(index, settings, library)
        self.start, self.goal = (tuple(map(float, place)) for place in trip)
        self.flying = self.flown = hover_at(self.start, -1.0)
        self.cloud, self.noise_m = NO_CLOUD, 0.0
        self.beacon, self.echo_tick, self.bodies = np.empty(0, BEACON), 0, NO_BODIES

    def state(self, tick):
        plan = self.flying if tick * TICK_S > self.flying["start_s"][0] + 0.01 else self.flown
        before, at = positions_of(self.timing, plan, tick * TICK_S + np.array([-0.01, 0]))
        return at, (at - before) / 0.01

    def look_at(self, other, tick):
        (here, _), (there, velocity) = self.state(tick), other.state(tick)
        self.bodies = np.array([[*(there - here), *velocity, SETTINGS.radius_m]], np.float32)

    def wake(self, tick, *heard):
        position = tuple(self.state(tick)[0])
        goal = self.goal if tick >= GO else self.start
        frame = Frame(
            tick, tick * TICK_S, position, 0.0, goal, self.flying, False, self.cloud, self.bodies
        )
        frame.noise_m = self.noise_m
        received = np.frombuffer(bytearray().join(one.tobytes() for one in heard), BEACON)
        received["waited_ticks"] = np.clip(tick - received["tick"], 0, 20)  # it came at once
        command, beacon = self.pilot.step(frame, [Batch(tick, self.echo_tick, received)])
        if command.plan is not None:
            self.flown, self.flying = self.flying, command.plan
        self.beacon, self.echo_tick = np.frombuffer(beacon, BEACON), tick
        return command

    @property
    def announced(self):
        return self.beacon["announced"].copy() if self.beacon["announced_s"] < NO_TIME else None


def strangers_of(drone):
    strangers = drone.pilot.senses.strangers
    return strangers.rows[: strangers.used[0]]


def cycle(first, second, tick, lag=0):
    """Both wake, `second` some ticks later, and each hears the other's last cycle."""
    from_first, from_second = first.beacon, second.beacon
    return first.wake(tick, from_second), second.wake(tick + lag, from_first)


def announce(first, second, lag=0):
    for tick in range(0, GO + 1, TICKS_PER_CYCLE):
        assert [command.plan for command in cycle(first, second, tick, lag)] == [None, None]
    assert first.announced is not None


def closest(library, *plans, from_s=GO * TICK_S):
    times_s = from_s + np.arange(0, 12, 0.01)
    return separation(np.stack([positions_of(library.timing, one, times_s) for one in plans], 1))


def withdrew(command):
    return command.plan is None and bool(command.status & Status.WITHDREW)
