"""Who hears which beacon, and when.

Chance is a hash of the seed, the link and the message, so the fate of a message can be asked
for again at every delivery. Nothing is queued: a short history of each sender is all there is.
"""

from typing import NamedTuple

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.buckets import gather_near, sort_into_buckets
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.clock import CYCLE_S, TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.links import LINK, Link
from swarmrt.protocol.messages import Airspace, Batch
from swarmrt.protocol.records import BEACON, BEACON_HEADER, MAX_COPIES

# Enough cycles for the longest delay, jitter and reordering that a scenario can ask for.
_HISTORY = 24
_NOT_SENT = -(2**30)
# A beacon that is reordered comes after the next one.
OVERTAKEN_S = 1.25 * CYCLE_S
_BEACON_BYTES = BEACON.itemsize


class _History(NamedTuple):
    beacons: Array  # (N, H, bytes) uint8
    sent: Array  # (N, H) the tick on which each went out
    copies: Array  # (N, H)
    newest: Array  # (N,) the slot last written
    links: Array  # (ticks, N) LINK: a beacon's fate is that of its link as it went out
    slowest_s: Array  # (3,) the longest delay, jitter and reordering so far
    airtime: Array  # (N,) bytes that each may still receive under a bandwidth cap


class Radio:
    def __init__(self, drones: int, range_m: float, seed: int, library_tag: int) -> None:
        self._range_m, self._seed, self._tag = range_m, seed, library_tag
        history = _History(
            np.zeros((drones, _HISTORY, _BEACON_BYTES), np.uint8),
            np.full((drones, _HISTORY), _NOT_SENT, np.int32),
            np.zeros((drones, _HISTORY), np.int32),
            np.zeros(drones, np.int32),
            np.zeros((_HISTORY * TICKS_PER_CYCLE, drones), LINK),
            np.zeros(3),
            np.zeros(drones),
        )
        self._history = pin(history)
        self._bytes = self._history.beacons.reshape(-1).data
        self.echo_ticks = [_NOT_SENT] * drones
        self._tick = _NOT_SENT

    def transmit(self, data: bytes | memoryview) -> None:
        """Put a beacon on the air. A drone gets one for each tick on which it woke, at most."""
        if len(data) != _BEACON_BYTES:
            raise WireError("a beacon of the wrong size")
        sender, library, tick, copies = BEACON_HEADER.unpack_from(data)[:4]
        if not 0 <= sender < len(self.echo_ticks):
            raise WireError("a beacon from an unknown drone")
        if library != self._tag:
            raise WireError("a beacon for another library")
        earliest = max(self.echo_ticks[sender] + TICKS_PER_CYCLE, self._tick - TICKS_PER_CYCLE)
        if not earliest <= tick <= self._tick + TICKS_PER_CYCLE:
            raise WireError("a stale or repeated beacon")
        history, slot = self._history, tick // TICKS_PER_CYCLE % _HISTORY
        at = (sender * _HISTORY + slot) * _BEACON_BYTES
        self._bytes[at : at + _BEACON_BYTES] = data
        history.sent[sender, slot] = max(self._tick, tick)
        history.copies[sender, slot] = min(max(copies, 1), MAX_COPIES)
        history.newest[sender] = slot
        self.echo_ticks[sender] = tick

    def deliver(self, airspace: Airspace) -> list[Batch]:
        """One batch for each listener: what reached it during the last cycle."""
        beacons, bounds = self.deliver_together(airspace)
        return [
            Batch(
                airspace.tick,
                self.echo_ticks[listener],
                beacons[bounds[number] : bounds[number + 1]],
            )
            for number, listener in enumerate(airspace.listeners.tolist())
        ]

    def deliver_together(self, airspace: Airspace) -> tuple[Array, list[int]]:
        """The same as one array, and where each listener's beacons begin in it."""
        self._tick = tick = airspace.tick
        listeners = airspace.listeners
        rows, waited, ends = _deliver(
            self._history,
            airspace.positions,
            airspace.links,
            listeners,
            tick,
            self._range_m,
            self._seed,
        )
        beacons = np.frombuffer(
            self._history.beacons.reshape(-1, _BEACON_BYTES).take(rows, axis=0), BEACON
        )
        beacons["waited_ticks"] = waited
        return beacons, ends.tolist()


@kernel
def _chance(link: int, message: int, purpose: int) -> float:
    """A uniform number in [0, 1), mixed as in SplitMix64."""
    bits = np.uint64(link) + np.uint64(message * 64 + purpose) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53


@kernel
def _arrivals(
    source: Link, sink: Link, link: int, sent: int, copies: int, tick: int
) -> tuple[int, int]:
    """How many times a message arrives in the cycle before `tick`, and the first tick of those."""
    burst_loss = max(source["burst_loss"], sink["burst_loss"])
    if burst_loss > 0:
        bursts = sent * TICK_S / max(source["burst_length"], sink["burst_length"])
        if _chance(link, int(np.floor(bursts + _chance(link, 0, 0))), 1) < burst_loss:
            return 0, tick
    all_lost = 1.0
    for _ in range(copies):
        all_lost *= max(source["loss"], sink["loss"])
    if all_lost > 0 and _chance(link, sent, 2) < all_lost:
        return 0, tick
    count, first = 0, tick
    for repeat in range(1 + (_chance(link, sent, 3) < max(source["duplicate"], sink["duplicate"]))):
        delay_s = max(source["delay"], sink["delay"]) + repeat * TICK_S
        delay_s += max(source["jitter"], sink["jitter"]) * _chance(link, sent, 4 + repeat)
        if _chance(link, sent, 6 + repeat) < max(source["reorder"], sink["reorder"]):
            delay_s += OVERTAKEN_S
        arrival = sent + int(delay_s / TICK_S + 1e-4)
        if tick - TICKS_PER_CYCLE <= arrival < tick:
            count, first = count + 1, min(first, arrival)
    return count, first


@kernel
def _remember_links(history: _History, links: Array, tick: int) -> float:
    """Return how long a beacon can have been on its way."""
    row, slowest_s = history.links[tick % len(history.links)], history.slowest_s
    for drone in range(len(links)):
        row[drone] = link = links[drone]
        slowest_s[0] = max(slowest_s[0], link["delay"])
        slowest_s[1] = max(slowest_s[1], link["jitter"])
        slowest_s[2] = max(slowest_s[2], OVERTAKEN_S * (link["reorder"] > 0))
    return float(slowest_s[0] + slowest_s[1] + slowest_s[2] + TICK_S)


@kernel
def _deliver(
    history: _History,
    positions: Array,
    links: Array,
    listeners: Array,
    tick: int,
    range_m: float,
    seed: int,
) -> tuple[Array, Array, Array]:
    """Return the history rows that arrive, how many ticks ago, and where each listener's begin."""
    slowest_s = _remember_links(history, links, tick)
    buckets = sort_into_buckets(positions, range_m / 2)
    near = np.empty(len(positions), np.int32)
    rows, ends, count = np.empty(1024, np.int32), np.zeros(len(listeners) + 1, np.int64), 0
    waited = np.empty_like(rows)
    for number in range(len(listeners)):
        receiver = listeners[number]
        sink, x, y, z = (
            links[receiver],
            positions[receiver, 0],
            positions[receiver, 1],
            positions[receiver, 2],
        )
        found = gather_near(buckets, x, y, range_m, near)
        airtime = sink["bandwidth"] * CYCLE_S if sink["bandwidth"] > 0 else 1e18
        airtime += history.airtime[receiver]
        # Under a bandwidth cap, who is heard first changes from cycle to cycle.
        turn = int(_chance(seed + receiver, tick, 8) * found)
        for step in range(found):
            sender = near[(step + turn) % found]
            source = links[sender]
            gap = (
                (positions[sender, 0] - x) ** 2
                + (positions[sender, 1] - y) ** 2
                + (positions[sender, 2] - z) ** 2
            )
            if sender == receiver or gap > range_m**2 or source["cut_from"] & sink["cut_to"]:
                continue
            link = (seed * 8191 + sender) * 8191 + receiver
            for back in range(min(int(slowest_s / CYCLE_S) + 2, _HISTORY)):
                slot = (history.newest[sender] - back + _HISTORY) % _HISTORY
                sent, copies = history.sent[sender, slot], history.copies[sender, slot]
                if sent < tick - TICKS_PER_CYCLE - slowest_s / TICK_S:
                    continue
                then = history.links[sent % len(history.links)]
                times, first = _arrivals(then[sender], then[receiver], link, sent, copies, tick)
                for _ in range(times):
                    if airtime < _BEACON_BYTES:
                        break
                    airtime -= _BEACON_BYTES * copies
                    if count == len(rows):
                        rows, waited = (
                            np.concatenate((rows, rows)),
                            np.concatenate((waited, waited)),
                        )
                    rows[count], waited[count] = sender * _HISTORY + slot, tick - first
                    count += 1
        # A debt, or less than a beacon's worth, carries over; idle time cannot be saved up.
        history.airtime[receiver] = airtime if airtime < _BEACON_BYTES else 0.0
        ends[number + 1] = count
    return rows[:count], waited[:count], ends


def warm_up_radio() -> None:
    """Load the kernels before the clock runs."""
    airspace = Airspace(0, np.zeros((1, 3)), np.zeros(1, LINK), np.zeros(1, np.int32))
    Radio(1, 1.0, 0, 0).deliver(airspace)
