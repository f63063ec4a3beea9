"""The world's side of the processes engine when the clock waits for nobody.

A plan takes over one tick after the sensing that it answers, so that is a command's deadline.
A drone that has not begun by then skips the frame in its slot. Else a queue of cycles that can
only be late would make the next ones late too, and an overload would never end.
"""

import time
from collections.abc import Callable
from typing import Any

from swarmrt.library.spec import LibrarySpec
from swarmrt.network.sockets import Socket
from swarmrt.protocol.clock import TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Command
from swarmrt.runtime.processes.swarm import ProcessSwarm
from swarmrt.world.simulation import Simulation
from swarmrt.world.tally import Durations

# Answers are read between frames, or the first would seem to take as long as all the sensing.
_FRAMES_PER_READ = 8


class FreeSwarm(ProcessSwarm):
    clock = "free"

    def __init__(
        self,
        world: Simulation,
        spec: LibrarySpec,
        socket: Socket,
        note: Callable[[str], None],
        speed: float,
    ) -> None:
        super().__init__(world, spec, socket, note)
        self._tick_wall_s = TICK_S / speed
        # The latest tick that was sensed, and its deadline.
        self._tick, self._due_at = -1, 0.0
        self._answered_tick = [-1] * len(world.ids)
        self._deadlines = self._missed = self._late_plans = 0
        self._answer_times = Durations()

    def exchange(self, due_at: float) -> None:
        world = self._world
        if world.tick < 0:  # nothing moves in the countdown, so the clock starts at the go signal
            super().exchange(due_at)
            return
        world.notice_silence()
        if world.lives_changed:
            self._order_faults()
        # Nobody waits for the batch of a broker that has fallen a cycle behind.
        has_radio = (
            self._roster.is_up(self._broker) and world.tick - self._reported_tick <= TICKS_PER_CYCLE
        )
        listeners = world.listeners
        awake = list(filter(self._roster.is_up, listeners))
        # A world that is behind catches up by leaving out the frames that could only be late.
        self._post_frames(awake if time.monotonic() < due_at else [])
        self._tick, self._due_at, self._asked = world.tick, due_at, set(listeners)
        self._send_airspace()
        for count, drone in enumerate(self._unwoken(awake, has_radio), 1):
            if time.monotonic() > due_at:
                break
            self._wake(drone, has_radio)
            if count % _FRAMES_PER_READ == 0:
                self._reception.listen(0.0)
        while self._asked and not self.ending and (left_s := due_at - time.monotonic()) > 0:
            self._listen(self._asked, min(left_s, TICK_S))

        self._noticeboard.mark_overdue()
        self._obey()
        missed, self._asked = self._asked, set()
        if not self.ending:
            self._deadlines += len(listeners)
            self._missed += len(missed)
            for drone in sorted(missed):
                world.tally.break_assumption("timeliness", drone, world.time_s)

    def figures(self) -> dict[str, Any]:
        deadlines = {
            "count": self._deadlines,
            "missed": self._missed,
            "missed_share": self._missed / self._deadlines if self._deadlines else None,
            "late_plans": self._late_plans,
            "latency_ms": self._answer_times.summary_ms(),
        }
        return super().figures() | {"deadlines": deadlines}

    def _accept(self, seat: int, tick: int) -> bool:
        if tick < 0 or seat == self._broker:
            return super()._accept(seat, tick)
        if time.monotonic() > self._due_at or not super()._accept(seat, tick):
            return False
        self._note_answer(seat, tick)
        return True

    def _refuse(self, drone: int, command: Command) -> None:
        if not self._answered_tick[drone] < command.tick <= self._tick:  # repeated, or unasked
            super()._refuse(drone, command)
            return
        self._note_answer(drone, command.tick)
        self._late_plans += command.plan is not None
        if self._world.refuse(drone, command) and self._tick - command.tick < TICKS_PER_CYCLE:
            self._speakers.append(drone)

    def _note_answer(self, drone: int, tick: int) -> None:
        self._answered_tick[drone] = tick
        sensed_at = self._due_at - (self._tick - tick + 1) * self._tick_wall_s
        self._answer_times.add(time.monotonic() - sensed_at)
