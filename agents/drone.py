"""One drone's process. It sleeps until a frame comes, and then runs one cycle of its pilot."""

import asyncio
import time
from collections import deque
from contextlib import suppress

import numpy as np
import uvloop
import zmq

from swarmrt.errors import WireError
from swarmrt.library.tables import Library
from swarmrt.network.lines import Lines
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.slots import NO_TICK, read_frame, write_command
from swarmrt.runtime.processes.linux import set_process_name, take_turns
from swarmrt.runtime.processes.orders import READY_AGAIN_S, Brief, Child
from swarmrt.runtime.processes.supervisor import HostConfig

from .slot import Slot

# The batch was published before the frame, but takes another way.
_BATCH_WAIT_MS = 50
_MAX_BATCHES = 64


def fly_drone(
    config: HostConfig, brief: Brief, library: Library, pilot: Pilot | None, child: Child
) -> None:
    """`pilot` is the host's, if any drone can use that one."""
    set_process_name(f"drone-{child.drone_id}")
    take_turns()
    if pilot:
        pilot.take_seat(child.seat)
    else:
        pilot = new_pilot(child.seat, child.drone_id, brief.settings, library, config.inputs_folder)
    slot = None
    if brief.board and pilot.answers_in_place:
        with suppress(OSError):  # then its frames come as messages
            slot = Slot(brief.board, child.seat)
    lines = Lines(config.network, may_be_plain=slot is not None)
    uvloop.run(Drone(lines, child, pilot, library, slot).fly())


class Drone:
    def __init__(
        self, lines: Lines, child: Child, pilot: Pilot, library: Library, slot: Slot | None = None
    ) -> None:
        self._child, self._pilot, self._timing, self._slot = child, pilot, library.timing, slot
        self._world = lines.connect(zmq.DEALER, lines.network.world, child.token)
        self._uplink = lines.connect(zmq.XPUB, lines.network.uplink)
        self._downlink = lines.connect(zmq.SUB, lines.network.downlink)
        self._tick = self._beacon_tick = NO_TICK
        self._beacon_sent_at = self._radio_s = 0.0
        self._dropped, self._is_subscribed, self._has_flown = 0, False, False
        self._unread: deque[Batch] = deque(maxlen=_MAX_BATCHES)
        pilot.message[: wire.TOKEN_BYTES] = child.token
        if slot:  # whatever is in it was for an earlier process
            self._tick = slot.tick
            slot.release(self._tick)

    async def fly(self) -> None:
        """Run until cancelled, or until the pilot fails."""
        loop = asyncio.get_running_loop()
        failed: asyncio.Future[None] = loop.create_future()
        loop.set_exception_handler(lambda _, found: failed.set_exception(found["exception"]))
        # A drone wakes once a cycle: by its batch if the frame is in its slot, else by the frame.
        if self._slot:
            self._downlink.open(self._on_batches)
        self._world.open(self._on_frames)
        self._uplink.open(self._tune_in)
        self._say_ready()
        try:
            await failed
        finally:
            for line in (self._world, self._uplink, self._downlink):
                line.close()

    def _say_ready(self) -> None:
        if not self._has_flown:
            self._world.offer(wire.READY_IN_PLACE if self._slot else wire.READY)
            loop = asyncio.get_running_loop()
            loop.call_soon(self._on_frames)  # a send can use up the descriptor's signal
            loop.call_later(READY_AGAIN_S, self._say_ready)

    def _tune_in(self) -> None:
        """Subscribe once the broker listens, so that the subscription vouches for both ways."""
        while self._uplink.take() is not None:
            if not self._is_subscribed:
                self._downlink.subscribe(wire.TOPIC.pack(self._child.seat))
                self._is_subscribed = True
        # A socket subscribes with a new broker only when it is used.
        if self._downlink.has_more():
            self._on_batches()

    def _on_frames(self) -> None:
        while (data := self._world.take()) is not None:
            if self._world.has_more():  # only the latest frame is worth an answer
                self._dropped += 1
                continue
            try:
                frame, has_batch = wire.decode_frame(data, self._timing)
                if frame.tick <= self._tick:
                    raise WireError("a stale frame")
            except WireError:
                self._dropped += 1
            else:
                self._tick = frame.tick
                self._cycle(frame, has_batch)
        if self._slot and self._slot.tick <= self._tick:
            self._slot.release(self._slot.tick)
        self._on_batches()

    def _on_batches(self) -> None:
        slot, downlink = self._slot, self._downlink
        while slot and (data := downlink.take()) is not None:
            if batch := self._opened(data):
                self._answer_in_place(slot, batch)
            if not downlink.has_more():  # a look for more would cost a system call
                break

    def _answer_in_place(self, slot: Slot, batch: Batch) -> None:
        frame_tick = slot.tick
        is_awaited = self._tick < frame_tick <= batch.tick
        if self._unread or not is_awaited:
            self._keep(batch)
        if not is_awaited:
            return
        self._tick, started = frame_tick, time.perf_counter()
        if self._unread:
            command, _ = self._pilot.step(read_frame(slot.board, 0), self._take_unread())
            write_command(slot.board, 0, command)
        else:
            self._pilot.answer(slot.board, 0, batch.beacons, batch.tick, batch.echo_tick)
        slot.finish(time.perf_counter() - started, self._radio_s, self._dropped)
        self._send_beacon()
        slot.release(frame_tick)

    def _cycle(self, frame: Frame, has_batch: bool) -> None:
        for _ in range(_MAX_BATCHES):
            if self._unread and self._unread[-1].tick >= self._tick:
                break
            if (data := self._downlink.take()) is None:
                if not (has_batch and self._downlink.wait(_BATCH_WAIT_MS)):
                    break
            elif batch := self._opened(data):
                self._keep(batch)
        started = time.perf_counter()
        command, _ = self._pilot.step(frame, self._take_unread())
        command.replan_s, command.radio_s = time.perf_counter() - started, self._radio_s
        command.dropped += self._dropped
        self._send_beacon()
        self._world.offer(wire.encode_command(command))

    def _send_beacon(self) -> None:
        """The broker holds it until the world has taken the command, which has to come second.

        A process that was stopped between the two would else fly a plan that it has told nobody of.
        """
        self._beacon_tick, self._beacon_sent_at = self._tick, time.perf_counter()
        self._radio_s, self._dropped, self._has_flown = 0.0, 0, True
        self._uplink.offer(self._pilot.message)

    def _opened(self, data: memoryview) -> Batch | None:
        """Its beacons last only as long as the message."""
        try:
            batch, held_s = wire.decode_batch(data)
        except WireError:
            self._dropped += 1
            return None
        if batch.echo_tick == self._beacon_tick:
            self._radio_s = max(time.perf_counter() - self._beacon_sent_at - held_s, 0.0)
        return batch

    def _keep(self, batch: Batch) -> None:
        beacons = np.frombuffer(bytearray(batch.beacons.view(np.uint8)), BEACON)
        self._unread.append(Batch(batch.tick, batch.echo_tick, beacons))

    def _take_unread(self) -> list[Batch]:
        return [self._unread.popleft() for _ in range(len(self._unread))]
