"""Which beacons may go on the air: those from their own drone, whose command the world took.

Any other would vouch for a plan that is not being flown. A beacon can reach the broker before or
after the world's word on its command, so an early one is held.
"""

from swarmrt.errors import WireError
from swarmrt.protocol.clock import TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.records import BEACON, BEACON_HEADER
from swarmrt.protocol.wire import TOKEN_BYTES

# A broker that is further behind the world loses the beacons. This bounds what it holds.
_MOST_BEHIND_TICKS = 2 * TICKS_PER_S
_NO_TICK = -(2**30)


class Vetting:
    def __init__(self, drones: int) -> None:
        self._tick = _NO_TICK
        self._tokens = self._former_tokens = b""
        self._obeyed_tick = [_NO_TICK] * drones
        self._held: dict[tuple[int, int], bytes] = {}  # by sender and cycle

    def begin_tick(self, tick: int, tokens: bytes, speakers: list[int]) -> list[bytes]:
        """The world took `speakers`' commands on the tick before. Return what to `admit` again."""
        # A process that is killed on this tick had its say on the last.
        self._tick, self._former_tokens, self._tokens = tick, self._tokens, tokens
        for drone in speakers:
            self._obeyed_tick[drone] = tick - 1
        held, self._held = self._held, {}
        return list(held.values())

    def admit(self, data: bytes) -> int | None:
        """Take a token and a beacon. Return the sender if it may go out, or None if it is held."""
        if len(data) != TOKEN_BYTES + BEACON.itemsize:
            raise WireError("a beacon of the wrong size")
        sender, _, tick = BEACON_HEADER.unpack_from(data, TOKEN_BYTES)[:3]
        own = slice(sender * TOKEN_BYTES, (sender + 1) * TOKEN_BYTES)
        if sender < 0 or data[:TOKEN_BYTES] not in (self._tokens[own], self._former_tokens[own]):
            raise WireError("a beacon in another drone's name")
        # The world takes no command that is a cycle old, and a drone wakes once in a cycle.
        if 0 <= self._obeyed_tick[sender] - tick < TICKS_PER_CYCLE:
            return int(sender)
        key = sender, tick // TICKS_PER_CYCLE
        if not -TICKS_PER_CYCLE < tick - self._tick <= _MOST_BEHIND_TICKS or key in self._held:
            raise WireError("a beacon whose command never reached the autopilot")
        self._held[key] = data
        return None
