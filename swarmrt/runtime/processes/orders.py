"""What the world and the hosts say to each other.

Each message states all of a situation, never a change, so a lost or repeated one does no harm.
"""

from dataclasses import asdict, astuple, dataclass
from importlib import metadata
from typing import Any, NamedTuple

from swarmrt.errors import WireError
from swarmrt.library.spec import LibrarySpec
from swarmrt.network.keys import AGENTS, BROKER
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import NO_TICK
from swarmrt.protocol.wire import TOKEN_BYTES, Kind, expect, pack, unpack
from swarmrt.text import printable_line

VERSION = metadata.version("swarmrt")
HEARTBEAT_S = 0.25
# A broken connection can swallow a process's first word, so it is repeated until work comes.
READY_AGAIN_S = 5.0
# World to drone: no batch will come to wake it for the frame in its slot.
FRAME_IN_SLOT = pack(int(Kind.FRAME))
# World to drone, in place of a slot's `released`: the deadline of its frame has passed.
OVERDUE = NO_TICK - 1
_TROUBLE = pack(int(Kind.TROUBLE), "")[:-1]


@dataclass(frozen=True)
class HostStatus:
    """Host to world, as a heartbeat and whenever something changes."""

    version: str
    role: str
    name: str
    capacity: int
    library: str  # the key of the library that it is ready to fly; empty until then
    obeyed: int  # the number of the last order that it carried out
    crashed: list[bytes]  # the tokens of the children that died unbidden
    run: str = ""  # from the brief that it is ready for

    def encode(self) -> bytes:
        return pack(int(Kind.HOST_STATUS), *astuple(self))


@dataclass(frozen=True)
class Brief:
    """World to host: what it needs in order to get ready."""

    settings: PilotSettings
    library: LibrarySpec
    # Tells one world from the next, whose settings may differ, at the same address.
    run: str = ""
    clock_is_free: bool = False
    board: str = ""  # the file of the drones' slots, for hosts on the world's machine
    password_file: str = ""  # if there is one, a host adds what it holds to `run`

    def encode(self) -> bytes:
        settings, library = asdict(self.settings), asdict(self.library)
        rest = (self.run, self.clock_is_free, self.board, self.password_file)
        return pack(int(Kind.BRIEF), settings, library, *rest)


class Child(NamedTuple):
    """A process that a host should be running. A new token means a new process."""

    token: bytes
    seat: int
    drone_id: int
    paused: bool


@dataclass(frozen=True)
class Order:
    number: int
    children: list[Child] | None  # None if the host has this order already

    def encode(self) -> bytes:
        return pack(int(Kind.ORDER), self.number, self.children is not None, self.children or [])


@dataclass(frozen=True)
class Farewell:
    """World to host: the run is over, or the host is refused."""

    refusal: str = ""

    def encode(self) -> bytes:
        return pack(int(Kind.FAREWELL), self.refusal)


def encode_trouble(why: str) -> bytes:
    """Drone to world: its inputs can no longer be recorded."""
    return pack(int(Kind.TROUBLE), printable_line(why)[-1000:])


def decode_trouble(data: bytes) -> str | None:
    """None for any other kind of message."""
    if not data.startswith(_TROUBLE):
        return None
    fields = unpack(data)
    expect(fields, Kind.TROUBLE, [int, str])
    return printable_line(fields[1][-1000:])


def decode_status(data: bytes) -> HostStatus:
    fields = unpack(data)
    # Every version starts with these four, so that any other can be refused by name.
    expect(fields[:4], Kind.HOST_STATUS, [int, str, str, str])
    if fields[1] != VERSION:
        fields[4:] = [1, "", 0, [], ""]
    expect(fields, Kind.HOST_STATUS, [int, str, str, str, int, str, int, list, str])
    status = HostStatus(*fields[1:])
    texts = (status.version, status.name, status.library)
    if not (
        status.role in (AGENTS, BROKER)
        and status.capacity > 0
        and all(len(text) <= 100 and text.isprintable() for text in texts)
        and all(type(token) is bytes for token in status.crashed)
    ):
        raise WireError("a host status with an impossible value")
    return status


def decode_instruction(data: bytes) -> Brief | Order | Farewell:
    fields = unpack(data)
    if fields[0] == Kind.FAREWELL:
        expect(fields, Kind.FAREWELL, [int, str])
        return Farewell(fields[1])
    if fields[0] == Kind.ORDER:
        expect(fields, Kind.ORDER, [int, int, bool, list])
        return Order(fields[1], [_child(row) for row in fields[3]] if fields[2] else None)
    expect(fields[:1], Kind.BRIEF, [int])
    try:
        expect(fields, Kind.BRIEF, [int, dict, dict, str, bool, str, str])
        settings = PilotSettings(**{name: _frozen(value) for name, value in fields[1].items()})
        return Brief(settings, LibrarySpec.from_dict(fields[2]), *fields[3:])
    except (TypeError, ValueError, KeyError, OverflowError, RecursionError):
        return Farewell(f"both have swarmrt {VERSION}, but not the same build of it")


def _child(row: Any) -> Child:
    if type(row) is not list or list(map(type, row)) != [bytes, int, int, bool]:
        raise WireError("an order of the wrong shape")
    if len(row[0]) != TOKEN_BYTES or row[1] < 0:
        raise WireError("an order with an impossible value")
    return Child(*row)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
