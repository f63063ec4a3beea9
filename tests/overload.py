"""A free clock on an overloaded machine, inline, so that a seed repeats what came late."""

from collections import defaultdict

import numpy as np
from flights import Flight

from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.runtime.flight import fly
from swarmrt.runtime.inline import InlineSwarm
from swarmrt.runtime.launch import library_for, prepare_inline


class Overloaded(InlineSwarm):
    """`late` is the share of late answers. The others are stops a second, each of up to a second:
    of each drone, of the broker, and of all the drones at once."""

    def __init__(self, world, late=0.0, stops=0.0, broker_stops=0.0, stalls=0.0):
        super().__init__(world, library_for(world.resolved))
        self._rng, self._late = np.random.default_rng(world.settings.seed), late
        self._rates = np.array([*[stops] * len(world.ids), broker_stops, stalls]) / TICKS_PER_S
        self._stopped_until = np.zeros(len(self._rates), int)
        self._unread, self._unsent = defaultdict(list), defaultdict(list)
        self.late_plans = self.misplaced_plans = 0

    def exchange(self, due_at):
        world, rng = self._world, self._rng
        if world.lives_changed:
            self._follow_faults()
        stopping = (rng.random(len(self._rates)) < self._rates) & (self._stopped_until < world.tick)
        self._stopped_until[stopping] = world.tick + rng.integers(
            TICKS_PER_S + 1, size=stopping.sum()
        )
        *stopped, broker_is_stopped, all_are_stopped = (world.tick <= self._stopped_until) & (
            world.tick >= 0
        )
        for drone, batch in zip(
            world.listeners, self._radio.deliver(world.airspace()), strict=True
        ):
            self._unsent[drone].append(batch)
        while self._unsent and not broker_is_stopped:
            drone, batches = self._unsent.popitem()
            self._unread[drone] += batches
        for drone in world.listeners:
            if not (stopped[drone] or all_are_stopped):
                self._answer(drone, world.tick >= 0 and rng.random() < self._late)

    def _answer(self, drone, is_late):
        world = self._world
        command, beacon = self.pilots[drone].step(
            world.frames.of(drone), self._unread.pop(drone, [])
        )
        if is_late:
            self.late_plans += command.plan is not None
            # Half of them are so late that the beacon is lost too.
            may_speak = world.refuse(drone, command) and self._rng.random() < 0.5
        else:
            may_speak = world.obey(drone, command)
            self.misplaced_plans += not may_speak
        if may_speak:
            self._radio.transmit(beacon)


def fly_overloaded(resolved, **load):
    """Return the flight, and the swarm with its counts."""
    world, positions = prepare_inline(resolved)[0], []
    swarm = Overloaded(world, **load)
    watch = [lambda world: world.tick >= 0 and positions.append(world.positions.copy())]
    summary = fly(world, swarm, None, 0.0, None, watch)
    return Flight(resolved, summary, np.array([*positions, world.positions]), []), swarm
