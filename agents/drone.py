"""One drone's process. It sleeps until it has a frame and that frame's batch, and then answers.

A frame comes in a slot of shared memory or as a message, and the command goes back the same way.
Nothing signals a frame in a slot, so its batch is what wakes the drone.
"""

import asyncio
import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

import uvloop
import zmq

from swarmrt.errors import WireError
from swarmrt.library.tables import Library
from swarmrt.network.lines import Line, new_context
from swarmrt.network.sockets import NOBLOCK, Network, offer
from swarmrt.perception.believe import listen
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.slots import NO_TICK, Board, map_slot
from swarmrt.runtime.processes.linux import set_process_name, take_turns
from swarmrt.runtime.processes.orders import (
    FRAME_IN_SLOT,
    READY_AGAIN_S,
    Brief,
    Child,
    encode_trouble,
)
from swarmrt.runtime.processes.supervisor import HostConfig
from swarmrt.runtime.processes.wake import (
    listen_to_inbox,
    new_wake,
    note_answer,
    open_tick,
    release_slot,
    take_batch,
)

# The batch was published before the frame, but takes another way.
_BATCH_WAIT_S = 0.05
_MAX_BATCHES = 64
_DRONES_PER_NICENESS = 50


def fly_drone(
    config: HostConfig, brief: Brief, library: Library, pilot: Pilot | None, child: Child
) -> None:
    """`pilot` is the host's, if any drone can use that one."""
    set_process_name(f"drone-{child.drone_id}")
    take_turns()
    if brief.clock_is_free:  # a crowd that is behind would leave the world and the broker no time
        os.nice(brief.settings.drones // _DRONES_PER_NICENESS)
    troubles: list[str] = []
    if pilot:
        pilot.take_seat(child.seat)
    else:
        folder = config.inputs_folder
        pilot = new_pilot(
            child.seat, child.drone_id, brief.settings, library, folder, troubles.append
        )
    board = None
    if brief.board and pilot.answers_in_place:
        with suppress(OSError):  # then its frames come as messages
            board = map_slot(brief.board, child.seat)
    drone = Drone(config.network, child, pilot, library, board, troubles)
    # `uvloop.run` would touch, and so copy, many more pages.
    uvloop.Loop().run_until_complete(drone.fly())


class Drone:
    def __init__(
        self,
        network: Network,
        child: Child,
        pilot: Pilot,
        library: Library,
        board: Board | None = None,
        troubles: Sequence[str] = (),
    ) -> None:
        """`board` is its own slot. `troubles` gets a message if its inputs cannot be recorded."""
        self._child, self._pilot, self._timing = child, pilot, library.timing
        self._board, self._troubles = board, troubles
        self._wake = new_wake(pilot, board)
        self._log, self._inbox = self._wake.log[0], self._wake.inbox.data
        context = new_context(network)
        self._world = Line(network, context, zmq.DEALER, network.world, child.token)
        self._uplink = Line(network, context, zmq.XPUB, network.uplink)
        self._downlink = Line(network, context, zmq.SUB, network.downlink)
        # pyzmq's sockets are slow to look a method up.
        self._receive_batch = self._downlink.socket.recv_into
        self._send_beacon = self._uplink.socket.send
        self._is_subscribed = False
        self._frame: Frame | None = None  # one that came as a message, and has no answer yet
        self._patience: asyncio.TimerHandle | None = None
        self._unread: deque[Batch] = deque(maxlen=_MAX_BATCHES)
        pilot.message[: wire.TOKEN_BYTES] = child.token

    async def fly(self) -> None:
        """Run until cancelled, or until the pilot fails."""
        self._loop = loop = asyncio.get_running_loop()
        failed: asyncio.Future[None] = loop.create_future()
        loop.set_exception_handler(lambda _, found: failed.set_exception(found["exception"]))
        self._world.open(self._on_frame)
        self._uplink.open(self._tune_in)
        self._downlink.open(self._on_batch)
        self._say_ready()
        try:
            await failed
        finally:
            for line in (self._world, self._uplink, self._downlink):
                line.close()

    def _say_ready(self) -> None:
        if self._log["answered_tick"] == NO_TICK:
            self._tell_world(wire.READY_IN_PLACE if self._board else wire.READY)
            self._loop.call_later(READY_AGAIN_S, self._say_ready)

    def _tell_world(self, data: bytes) -> None:
        offer(self._world.socket, data)
        self._world.look_again()

    def _tune_in(self) -> None:
        """Subscribe once the broker listens, so that the subscription vouches for both ways."""
        self._uplink.socket.recv(NOBLOCK)
        if not self._is_subscribed:
            self._is_subscribed = True
            self._downlink.socket.subscribe(wire.TOPIC.pack(self._child.seat))
            self._downlink.look_again()

    def _on_batch(self) -> None:
        if take_batch(self._wake, self._receive_batch(self._inbox, flags=NOBLOCK), monotonic()):
            self._answer()
        else:
            self._set_batch_aside()

    def _on_frame(self) -> None:
        log, data, waits = self._log, self._world.socket.recv(NOBLOCK), False
        if data != FRAME_IN_SLOT:
            try:
                frame, has_batch = wire.decode_frame(data, self._timing)
                if frame.tick <= max(log["answered_tick"], open_tick(self._wake)):
                    raise WireError("a stale frame")
            except WireError:
                log["dropped"] += 1
                return
            log["dropped"] += self._frame is not None  # only the latest is worth an answer
            self._frame, log["message_tick"] = frame, frame.tick
            waits = has_batch and log["batch_tick"] < frame.tick
        if self._patience:
            self._patience.cancel()
        self._patience = self._loop.call_later(_BATCH_WAIT_S * waits, self._stop_waiting)

    def _stop_waiting(self) -> None:
        if open_tick(self._wake) != NO_TICK:
            self._answer()

    def _set_batch_aside(self) -> None:
        """Empty the inbox for the next."""
        if size := self._log["batch_bytes"]:
            self._unread.append(wire.decode_batch(self._inbox[:size])[0])
            self._log["batch_bytes"] = 0

    def _answer(self) -> None:
        """The beacon goes before the command, and the broker holds it until that is taken.

        libzmq's thread may not have sent it when the process dies. It is then a lost beacon, and
        neighbours have already heard of any plan but an evasion.
        """
        if self._frame:
            self._answer_message(self._frame)
        else:
            wake = self._wake
            while self._unread:
                one = self._unread.popleft()
                listen(wake.senses, wake.board, 0, one.beacons, one.tick, one.echo_tick, False)
            listen_to_inbox(wake, monotonic())
            self._pilot.respond(wake.board, 0)
            ended_s = monotonic()
            self._send_beacon(self._pilot.message, NOBLOCK)
            release_slot(wake, ended_s)
        if self._patience:
            self._patience.cancel()
            self._patience = None
        if not self._is_subscribed:
            self._uplink.look_again()

    def _answer_message(self, frame: Frame) -> None:
        self._set_batch_aside()
        log, began_s = self._log, monotonic()
        command, _ = self._pilot.step(frame, self._unread)
        ended_s = monotonic()
        self._send_beacon(self._pilot.message, NOBLOCK)
        command.replan_s, command.radio_s = ended_s - began_s, float(log["radio_s"])
        command.dropped += int(log["dropped"])
        note_answer(self._wake, frame.tick, ended_s)
        self._frame = None
        self._unread.clear()
        if self._troubles:
            self._tell_world(encode_trouble(self._troubles[0]))
        self._tell_world(wire.encode_command(command))
