"""One drone's process. It sleeps until a frame comes, and then runs one cycle of its pilot."""

import asyncio
import time

import uvloop
import zmq

from swarmrt.errors import WireError
from swarmrt.library.tables import Library
from swarmrt.network.sockets import Context, Network, is_readable, offer
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.settings import PilotSettings
from swarmrt.runtime.processes.linux import set_process_name, take_turns
from swarmrt.runtime.processes.orders import READY_AGAIN_S, Child
from swarmrt.runtime.processes.supervisor import HostConfig

# The batch was published before the frame, but takes another way.
_BATCH_WAIT_MS = 50
_MAX_BATCHES = 64
_NO_TICK = -(2**31)


def fly_drone(config: HostConfig, settings: PilotSettings, library: Library, child: Child) -> None:
    set_process_name(f"drone-{child.drone_id}")
    take_turns()
    pilot = new_pilot(child.seat, child.drone_id, settings, library, config.inputs_folder)
    drone = Drone(Context(config.network.io_threads), config.network, child, pilot, library)
    uvloop.run(drone.fly())


class Drone:
    def __init__(
        self, context: Context, network: Network, child: Child, pilot: Pilot, library: Library
    ) -> None:
        self._child, self._pilot, self._timing = child, pilot, library.timing
        self._world = network.connect(context, zmq.DEALER, network.world, child.token)
        self._uplink = network.connect(context, zmq.XPUB, network.uplink)
        self._downlink = network.connect(context, zmq.SUB, network.downlink)
        self._tick = self._beacon_tick = _NO_TICK
        self._beacon_sent_at = self._radio_s = 0.0
        self._dropped, self._is_subscribed = 0, False

    async def fly(self) -> None:
        """Run until cancelled, or until the pilot fails."""
        loop = asyncio.get_running_loop()
        failed: asyncio.Future[None] = loop.create_future()
        loop.set_exception_handler(lambda _, found: failed.set_exception(found["exception"]))
        # Callbacks on the descriptors wake faster than zmq.asyncio's futures. The downlink has
        # none: batches wait for the frame, so that a drone wakes only once a cycle.
        loop.add_reader(self._world.FD, self._on_frames)
        loop.add_reader(self._uplink.FD, self._tune_in)
        self._say_ready()
        loop.call_soon(self._tune_in)
        try:
            await failed
        finally:
            loop.remove_reader(self._world.FD)
            loop.remove_reader(self._uplink.FD)

    def _say_ready(self) -> None:
        if self._tick == _NO_TICK:
            offer(self._world, wire.READY)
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
        is_readable(self._downlink)  # a socket subscribes with a new broker only when it is used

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
                self._cycle(frame, self._receive_batches(has_batch))

    def _cycle(self, frame: Frame, batches: list[Batch]) -> None:
        started = time.perf_counter()
        command, beacon = self._pilot.step(frame, batches)
        command.replan_s = time.perf_counter() - started
        command.radio_s, self._radio_s = self._radio_s, 0.0
        command.dropped, self._dropped = command.dropped + self._dropped, 0
        # The broker holds the beacon until the world has taken the command. In the other order, a
        # process that is stopped between the two would fly a plan that it has told nobody of.
        self._beacon_tick, self._beacon_sent_at = frame.tick, time.perf_counter()
        offer(self._uplink, self._child.token + beacon)
        offer(self._world, wire.encode_command(command))

    def _receive_batches(self, expected: bool) -> list[Batch]:
        batches, downlink = [], self._downlink
        for _ in range(_MAX_BATCHES):
            if not (is_readable(downlink) or (expected and downlink.poll(_BATCH_WAIT_MS))):
                break
            try:
                batch, held_s = wire.decode_batch(downlink.recv())
            except WireError:
                self._dropped += 1
                continue
            batches.append(batch)
            if batch.tick >= self._tick:
                if batch.echo_tick == self._beacon_tick:
                    self._radio_s = max(time.perf_counter() - self._beacon_sent_at - held_s, 0.0)
                break
        return batches
