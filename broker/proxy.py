"""The proxy: beacons come in on SUB, and each drone's share of them goes out on PUB."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np
import zmq

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.network.dialer import REDIAL_S, Dialer
from swarmrt.network.sockets import NOBLOCK, Context, Network, is_readable, offer
from swarmrt.protocol import wire
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import Airspace, Report
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.wire import TOKEN_BYTES, TOPIC
from swarmrt.radio.model import Radio
from swarmrt.radio.vetting import Vetting
from swarmrt.runtime.processes.linux import keep_free_memory, set_process_name
from swarmrt.runtime.processes.orders import READY_AGAIN_S, Brief, Child

# A beacon takes another way than its command, so the next tick may overtake it.
_STRAGGLER_WAIT_S = 0.05
# A flood is read in portions, so that ticks are still served.
_PORTION = 2000
_LEAST_SHARE, _MOST_SHARES = 32, 8
_GREETING_MS = 20
# The order of serving turns by this share in each cycle, which spreads the last places evenly.
_GOLDEN_RATIO = 0.618
_NO_TICK = -(2**30)
_BEACON_BYTES = BEACON.itemsize


def run_proxy(network: Network, brief: Brief, child: Child) -> None:
    set_process_name("swarmrt-broker")
    keep_free_memory()
    Proxy(Context(network.io_threads), network, brief, child.token).serve()


def _in_turn(airspace: Airspace) -> Array:
    """The last to be served are the first to be late, and one that is always late falls silent."""
    share = airspace.tick // TICKS_PER_CYCLE * _GOLDEN_RATIO % 1
    return np.roll(airspace.listeners, int(share * len(airspace.listeners)))


class Proxy:
    def __init__(self, context: Context, network: Network, brief: Brief, token: bytes) -> None:
        settings = brief.settings
        self._drones = settings.drones
        self._radio = Radio(self._drones, settings.radio_range_m, settings.seed, brief.library.tag)
        self._uplink = network.bind(context, zmq.SUB, network.uplink)
        self._uplink.subscribe(b"")
        self._downlink = network.bind(context, zmq.XPUB, network.downlink)
        self._dialer = Dialer(network, context, zmq.DEALER, network.world, token)
        self._world = self._dialer.socket
        self._vetting, self._has_served = Vetting(self._drones), False
        self._straggler_wait_s = 0.0 if brief.clock_is_free else _STRAGGLER_WAIT_S
        self._tuned_in = bytearray(self._drones)
        self._received_at = [0.0] * self._drones
        self._silent: set[int] = set()  # the last tick's listeners whose beacons have yet to come
        self._sent = self._delivered = self._dropped = 0

    def serve(self) -> None:
        # Beacons wait for the next tick, so that the proxy wakes once for all of them.
        poller = zmq.Poller()
        for socket in (self._world, self._downlink, self._dialer.events):
            poller.register(socket, zmq.POLLIN)
        self._world.send(wire.READY)
        ready_at = time.monotonic()
        while True:
            is_settled = self._has_served and all(self._tuned_in)
            poller.poll(int(1e3 * REDIAL_S) if is_settled else _GREETING_MS)
            self._dialer.tend()
            if not self._has_served and time.monotonic() > ready_at + READY_AGAIN_S:
                offer(self._world, wire.READY)
                self._report(_NO_TICK)
                ready_at = time.monotonic()
            is_readable(self._uplink)  # a socket greets new peers only when it is used
            if self._take_subscriptions():
                self._report(_NO_TICK)
            self._serve_ticks()

    def _serve_ticks(self) -> None:
        """A proxy that is behind sends each drone only its latest batch, and so catches up."""
        waiting: deque[bytes] = deque()
        while len(waiting) < _PORTION and is_readable(self._world):
            waiting.append(self._world.recv())
        while waiting:
            try:
                self._serve_tick(waiting.popleft(), is_stale=len(waiting) >= TICKS_PER_CYCLE)
            except WireError:
                self._dropped += 1

    def _serve_tick(self, data: bytes, is_stale: bool = False) -> None:
        airspace, tokens, speakers = wire.decode_airspace(data, self._drones)
        self._has_served = True
        self._silent.intersection_update(drone for drone in speakers if self._tuned_in[drone])
        for held in self._vetting.begin_tick(airspace.tick, tokens, speakers):
            self._transmit(held)
        deadline = time.monotonic() + self._straggler_wait_s
        self._take_beacons()
        while self._silent and (left_s := deadline - time.monotonic()) > 0:
            self._uplink.poll(int(1e3 * left_s) + 1)
            self._take_beacons()

        listeners = airspace.listeners[:0] if is_stale else _in_turn(airspace)
        # In shares, so that the first drones plan while the radio is worked out for the rest.
        shares = min(1 + len(listeners) // _LEAST_SHARE, _MOST_SHARES)
        for share in np.array_split(listeners, shares):
            self._send_batches(replace(airspace, listeners=share))
        self._silent = set(listeners.tolist())
        self._report(airspace.tick)

    def _send_batches(self, airspace: Airspace) -> None:
        listeners = airspace.listeners.tolist()
        beacons, bounds = self._radio.deliver_together(airspace)
        memory, echo_ticks, send = (
            beacons.view("u1").data,
            self._radio.echo_ticks,
            self._downlink.send,
        )
        for drone, first, end in zip(listeners, bounds, bounds[1:], strict=False):
            # Whether or not it seems tuned in: any peer can unsubscribe in its name.
            held_s = time.monotonic() - self._received_at[drone]
            heard = memory[first * _BEACON_BYTES : end * _BEACON_BYTES]
            send(wire.pack_batch(drone, airspace.tick, echo_ticks[drone], held_s, heard))
            self._delivered += (end - first) * self._tuned_in[drone]

    def _take_beacons(self) -> None:
        with suppress(zmq.Again):
            for _ in range(_PORTION):
                self._transmit(self._uplink.recv(NOBLOCK))

    def _transmit(self, data: bytes) -> None:
        try:
            if (sender := self._vetting.admit(data)) is None:
                return
            self._radio.transmit(data[TOKEN_BYTES:])
        except WireError:
            self._dropped += 1
            return
        self._received_at[sender] = time.monotonic()
        self._silent.discard(sender)
        self._sent += 1

    def _take_subscriptions(self) -> bool:
        """Return whether any drone tuned in or out."""
        changed = False
        for _ in range(_PORTION):
            if not is_readable(self._downlink):
                break
            data = self._downlink.recv()
            drone = int.from_bytes(data[1:], "big")
            if len(data) == 1 + TOPIC.size and data[0] in (0, 1) and drone < self._drones:
                self._tuned_in[drone], changed = data[0], True
            else:
                self._dropped += 1
        return changed

    def _report(self, tick: int) -> None:
        report = Report(tick, bytes(self._tuned_in), self._sent, self._delivered, self._dropped)
        offer(self._world, wire.encode_report(report))
        self._sent = self._delivered = self._dropped = 0
