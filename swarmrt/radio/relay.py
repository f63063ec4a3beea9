"""The radio without a world: each beacon goes at once to those who report a place in range."""

import heapq
import math
import random
import struct

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICK_S
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import BEACON, BEACON_HEADER, MAX_COPIES
from swarmrt.radio.model import OVERTAKEN_S

_PLACE = struct.Struct("<3d")
# A node that has been silent this long has left.
_GONE_S = 3.0


def with_place(position: Point, beacon: bytes) -> bytes:
    return _PLACE.pack(*position) + beacon


class Relay:
    def __init__(self, drones: int, range_m: float, seed: int = 0) -> None:
        self._range_m, self._rng = range_m, random.Random(seed)
        self._places, self._heard_s = np.zeros((drones, 3)), np.full(drones, -math.inf)
        self._on_the_air: list[tuple[float, int, bytes]] = []
        self.links: Array = np.zeros(drones, LINK)  # perfect, unless a simulation says otherwise

    def take(self, data: bytes, now_s: float) -> None:
        """Its sender gets the beacon back, and so knows that it went out."""
        if len(data) != _PLACE.size + BEACON.itemsize:
            raise WireError("a beacon of the wrong size")
        place, beacon = _PLACE.unpack_from(data), data[_PLACE.size :]
        sender, _, _, copies = BEACON_HEADER.unpack_from(beacon)
        if not (0 <= sender < len(self._places) and math.hypot(*place) < 1e9):
            raise WireError("a beacon from an unknown drone or place")
        self._places[sender], self._heard_s[sender] = place, now_s
        is_near = np.linalg.norm(self._places - place, axis=1) <= self._range_m
        for receiver in np.flatnonzero(is_near & (now_s - self._heard_s < _GONE_S)).tolist():
            copies = min(max(copies, 1), MAX_COPIES)
            for delay_s in self._delays(sender, receiver, copies, now_s):
                heapq.heappush(self._on_the_air, (now_s + delay_s, receiver, beacon))

    def due(self, now_s: float) -> list[tuple[int, bytes]]:
        arrived = []
        while self._on_the_air and self._on_the_air[0][0] <= now_s:
            arrived.append(heapq.heappop(self._on_the_air)[1:])
        return arrived

    def _delays(self, sender: int, receiver: int, copies: int, now_s: float) -> list[float]:
        source, sink, chance = self.links[sender], self.links[receiver], self._rng.random
        if sender == receiver:
            return [0.0]

        def worse(name: str) -> float:
            return float(max(source[name], sink[name]))

        if source["cut_from"] & sink["cut_to"] or chance() < worse("loss") ** copies:
            return []
        if worse("burst_loss"):
            burst = f"{sender} {receiver} {now_s // worse('burst_length')}"
            if random.Random(burst).random() < worse("burst_loss"):
                return []
        return [
            worse("delay") + repeat * TICK_S + worse("jitter") * chance()
            + OVERTAKEN_S * (chance() < worse("reorder"))
            for repeat in range(1 + (chance() < worse("duplicate")))
        ]  # fmt: skip
