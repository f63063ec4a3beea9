"""One drone's process. It sleeps until a frame comes, and then runs one cycle of its pilot."""

import asyncio
import time
from collections import deque
from contextlib import suppress

import numpy as np
import uvloop
import zmq

from swarmrt.errors import WireError
from swarmrt.kernels.memory import zeros
from swarmrt.library.tables import Library
from swarmrt.network.sockets import NOBLOCK, Context, Network, is_readable, offer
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
# Room for each of the most drones that there can be, twice.
_INBOX_BYTES = wire.BATCH_HEADER.size + 10_000 * BEACON.itemsize
_SOCKETS = 8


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
    context = Context(config.network.io_threads)
    context.max_sockets = _SOCKETS  # their table is allocated whole
    uvloop.run(Drone(context, config.network, child, pilot, library, slot).fly())


class Drone:
    def __init__(
        self,
        context: Context,
        network: Network,
        child: Child,
        pilot: Pilot,
        library: Library,
        slot: Slot | None = None,
    ) -> None:
        self._child, self._pilot, self._timing, self._slot = child, pilot, library.timing, slot
        self._world = network.connect(context, zmq.DEALER, network.world, child.token)
        self._uplink = network.connect(context, zmq.XPUB, network.uplink)
        self._downlink = network.connect(context, zmq.SUB, network.downlink)
        self._tick = self._beacon_tick = NO_TICK
        self._beacon_sent_at = self._radio_s = 0.0
        self._dropped, self._is_subscribed, self._has_flown = 0, False, False
        inbox = zeros(_INBOX_BYTES, np.uint8)
        self._inbox, self._beacons = inbox.data, inbox[wire.BATCH_HEADER.size :].view(BEACON)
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
        # Callbacks on the descriptors wake faster than zmq.asyncio's futures. A drone wakes once
        # a cycle: by its batch if the frame is in its slot, and else by the frame.
        if self._slot:
            loop.add_reader(self._downlink.FD, self._on_batches, self._slot)
        loop.add_reader(self._world.FD, self._on_frames)
        loop.add_reader(self._uplink.FD, self._tune_in)
        self._say_ready()
        loop.call_soon(self._tune_in)
        try:
            await failed
        finally:
            for socket in (self._world, self._uplink, self._downlink):
                loop.remove_reader(socket.FD)

    def _say_ready(self) -> None:
        if not self._has_flown:
            offer(self._world, wire.READY_IN_PLACE if self._slot else wire.READY)
            loop = asyncio.get_running_loop()
            loop.call_soon(self._on_frames)  # a send can use up the descriptor's signal
            loop.call_later(READY_AGAIN_S, self._say_ready)

    def _tune_in(self) -> None:
        """Subscribe once the broker listens, so that the subscription vouches for both ways."""
        while is_readable(self._uplink):
            self._uplink.recv()
            if not self._is_subscribed:
                self._downlink.subscribe(wire.TOPIC.pack(self._child.seat))
                self._is_subscribed = True
        # A socket subscribes with a new broker only when it is used.
        if is_readable(self._downlink) and self._slot:
            self._on_batches(self._slot)

    def _on_frames(self) -> None:
        # The descriptor signals only changes, so the socket has to be read until it is empty.
        while is_readable(self._world):
            data = self._world.recv()
            if is_readable(self._world):  # only the latest frame is worth an answer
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
        if self._slot:
            if self._slot.tick <= self._tick:
                self._slot.release(self._slot.tick)
            self._on_batches(self._slot)

    def _on_batches(self, slot: Slot) -> None:
        # One is nearly always there, and each look costs a system call.
        looks = 0
        while not looks or is_readable(self._downlink):
            looks += 1
            if not (opened := self._receive()):
                continue
            (tick, echo_tick, count), frame_tick = opened, slot.tick
            is_awaited = self._tick < frame_tick <= tick
            if self._unread or not is_awaited:
                self._keep(*opened)
            if not is_awaited:
                continue
            self._tick, started = frame_tick, time.perf_counter()
            if self._unread:
                command, _ = self._pilot.step(read_frame(slot.board, 0), self._take_unread())
                write_command(slot.board, 0, command)
            else:
                self._pilot.answer(slot.board, 0, self._beacons[:count], tick, echo_tick)
            slot.finish(time.perf_counter() - started, self._radio_s, self._dropped)
            self._send_beacon()
            slot.release(frame_tick)

    def _cycle(self, frame: Frame, has_batch: bool) -> None:
        downlink = self._downlink
        for _ in range(_MAX_BATCHES):
            if self._unread and self._unread[-1].tick >= self._tick:
                break
            if not (is_readable(downlink) or (has_batch and downlink.poll(_BATCH_WAIT_MS))):
                break
            if opened := self._receive():
                self._keep(*opened)
        started = time.perf_counter()
        command, _ = self._pilot.step(frame, self._take_unread())
        command.replan_s, command.radio_s = time.perf_counter() - started, self._radio_s
        command.dropped += self._dropped
        self._send_beacon()
        offer(self._world, wire.encode_command(command))

    def _send_beacon(self) -> None:
        """The broker holds it until the world has taken the command, which has to come second.

        A process that was stopped between the two would else fly a plan that it has told nobody of.
        """
        self._beacon_tick, self._beacon_sent_at = self._tick, time.perf_counter()
        self._radio_s, self._dropped, self._has_flown = 0.0, 0, True
        offer(self._uplink, self._pilot.message)

    def _receive(self) -> tuple[int, int, int] | None:
        """Take a batch into the inbox. Return its tick, its echo and how many beacons it has."""
        try:
            size = self._downlink.recv_into(self._inbox, flags=NOBLOCK)
            tick, echo_tick, held_s, count = wire.open_batch(self._inbox, size)
        except zmq.Again:
            return None
        except WireError:
            self._dropped += 1
            return None
        if echo_tick == self._beacon_tick:
            self._radio_s = max(time.perf_counter() - self._beacon_sent_at - held_s, 0.0)
        return tick, echo_tick, count

    def _keep(self, tick: int, echo_tick: int, count: int) -> None:
        beacons = np.frombuffer(bytearray(self._beacons[:count].view(np.uint8)), BEACON)
        self._unread.append(Batch(tick, echo_tick, beacons))

    def _take_unread(self) -> list[Batch]:
        return [self._unread.popleft() for _ in range(len(self._unread))]
