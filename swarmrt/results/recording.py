"""The MCAP recording: written as the run goes, and readable however the run ended."""

import io
import json
import os
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgpack
import numpy as np
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Message, Metadata
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from mcap.writer import Writer
from zstandard import ZstdError

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.records import PLAN
from swarmrt.protocol.slots import COMMAND
from swarmrt.provenance import flight_code
from swarmrt.results.folder import writing
from swarmrt.world.simulation import Simulation
from swarmrt.world.states import States

# The second adds an origin to the positions and plans. It is written only where there is one.
FORMAT, FORMAT_WITH_ORIGIN = 1, 2
_NS_PER_TICK = 10**9 // TICKS_PER_S
_FLUSH_EVERY_S = 1.0
# A command ends with its plan.
_COMMAND_BYTES, _PLAN_BYTES = COMMAND.itemsize, PLAN.itemsize
# A chunk that is cut is lost whole, so they are small.
CHUNK_BYTES = 128 << 10
TOPICS = {
    "/positions": "msgpack", "/plans": "msgpack", "/pilots": "msgpack", "/events": "json",
    "/states": "msgpack",
}  # fmt: skip
# In a chunk: a record's opcode and length, and a message's channel and log time before its data.
_RECORD, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<H4xQ8x")
_DAMAGE = (McapError, ZstdError, struct.error, ValueError, KeyError, OverflowError, MemoryError)


class Recorder:
    def __init__(self, path: Path, world: Simulation, engine: str) -> None:
        self._path, self._states = path, States(world)
        with writing(path):
            self._file = path.open("xb")
        with self._guard():
            self._begin(world, engine)

    def record(self, world: Simulation) -> None:
        """Write the present positions, and what happened since the last call."""
        with self._guard():
            self._record(world)

    def close(self, world: Simulation) -> None:
        """After a failed write the file gets no footer, so it never passes for a whole one."""
        if not self._file.closed:
            with self._guard():
                self._record_events(world)
                self._writer.finish()
                self._file.flush()
                os.fsync(self._file.fileno())
                self._file.close()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with writing(self._path):
            try:
                yield
            except OSError:
                with suppress(OSError):
                    self._file.close()
                raise

    def _begin(self, world: Simulation, engine: str) -> None:
        self._writer = Writer(self._file, chunk_size=CHUNK_BYTES)
        self._writer.start(library="swarmrt")
        header = {"format": str(FORMAT), "ids": json.dumps(world.ids), "engine": engine}
        header["code"] = flight_code()
        if world.is_stepped:
            header["stepped"] = "true"
        if (origin := world.resolved.origin).any():
            header |= {"format": str(FORMAT_WITH_ORIGIN), "origin": json.dumps(origin.tolist())}
        self._writer.add_metadata("swarmrt", header)
        self._channels = {
            topic: self._writer.register_channel(topic, encoding, schema_id=0)
            for topic, encoding in TOPICS.items()
        }
        self._file.flush()
        self._flushed_at = -_FLUSH_EVERY_S

    def _record(self, world: Simulation) -> None:
        tick = max(world.tick, 0)
        if world.tick >= 0:
            poses = {
                "positions": world.positions.astype("<f4").tobytes(),
                "yaws": world.fleet.yaws.astype("<f2").tobytes(),
            }
            if world.landings.under_way.any():
                poses["landing"] = world.landings.under_way.tobytes()
            self._add("/positions", tick, msgpack.packb(poses))
        if world.answers:
            commands = np.frombuffer(bytes(world.answers), COMMAND)
            columns = [commands[name].tolist() for name in ("drone", "status", "neighbours")]
            rows = list(zip(*columns, (1e3 * commands["replan_s"]).tolist(), strict=True))
            self._add("/pilots", tick, msgpack.packb(rows, use_single_float=True))
            ends = (np.flatnonzero(commands["has_plan"]) + 1).tolist()
            plans = [
                (
                    rows[end - 1][0],
                    world.answers[end * _COMMAND_BYTES - _PLAN_BYTES : end * _COMMAND_BYTES],
                )
                for end in ends
            ]
            self._add("/plans", tick, msgpack.packb(plans))
        self._record_events(world)
        is_due = world.tick >= 0 and (world.tick % TICKS_PER_CYCLE == 0 or world.events)
        if is_due and (changes := self._states.changes()):
            self._add("/states", tick, msgpack.packb(changes, use_single_float=True))
        if world.tick >= 0 and time.monotonic() > self._flushed_at + _FLUSH_EVERY_S:
            self._writer.flush()
            self._flushed_at = time.monotonic()

    def _record_events(self, world: Simulation) -> None:
        for event in world.events:
            self._add("/events", max(world.tick, 0), json.dumps(event).encode())

    def _add(self, topic: str, tick: int, data: bytes) -> None:
        at_ns = tick * _NS_PER_TICK
        self._writer.add_message(self._channels[topic], at_ns, data, at_ns)


class Poses(NamedTuple):
    time_s: float
    positions: Array  # (N, 3) in the order of `ids`: float32, or with an origin float64
    yaws: Array


class PilotReport(NamedTuple):
    time_s: float
    drone: int  # an index into `ids`
    status: int
    neighbours: int
    replan_ms: float


class Recording:
    """Streams a recording. One that was cut short gives everything up to the cut."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_cut_short = False
        self._frames: int | None = None
        header = next((one for one in self._records() if isinstance(one, Metadata)), None)
        if header is None and not path.stat().st_size:
            raise InputError(f"{path}: it is empty; the run ended before it could record anything")
        if header is None or header.name != "swarmrt":
            raise InputError(f"{path}: not a swarmrt recording")
        if (found := header.metadata.get("format")) not in (str(FORMAT), str(FORMAT_WITH_ORIGIN)):
            raise InputError(
                f"{path}: recording format {found}, "
                f"but this swarmrt reads {FORMAT} and {FORMAT_WITH_ORIGIN}"
            )
        self.engine = header.metadata.get("engine")  # older recordings do not say
        # Whether a program stepped the flight, and so chose when it ended.
        self.is_stepped = header.metadata.get("stepped") == "true"
        self.is_partial_copy = "partial" in header.metadata
        self.flown_by: str | None = header.metadata.get("code")
        try:
            self.ids: list[int] = list(json.loads(header.metadata["ids"]))
            self.origin = np.array(json.loads(header.metadata.get("origin", "[0, 0, 0]")), float)
        except (KeyError, ValueError, TypeError):
            raise InputError(f"{path}: its list of drones is damaged") from None

    @property
    def frames(self) -> int:
        """How many poses there are. Pose k is at tick k. Reading this settles `is_cut_short`."""
        if self._frames is None:
            self._frames = sum(1 for _ in self._messages("/positions"))
        return self._frames

    def poses(self) -> Iterator[Poses]:
        return (self.poses_in(*message) for message in self._messages("/positions"))

    def poses_in(self, time_s: float, data: bytes) -> Poses:
        """Decode one message of /positions."""
        fields = msgpack.unpackb(data)
        positions = np.frombuffer(fields["positions"], "<f4").reshape(-1, 3)
        positions = positions + self.origin if self.origin.any() else positions
        return Poses(time_s, positions, np.frombuffer(fields["yaws"], "<f2"))

    def landings(self) -> Iterator[Array]:
        """For each pose, which drones were landing, resting or taking off."""
        nobody = bytes(len(self.ids))
        for _, data in self._messages("/positions"):
            yield np.frombuffer(bytearray(msgpack.unpackb(data).get("landing", nobody)), bool)

    def plans(self) -> Iterator[tuple[int, Array]]:
        """Each committed plan, with the index of its drone. It is relative to `origin`."""
        for _, data in self._messages("/plans"):
            for drone, plan in msgpack.unpackb(data):
                yield drone, np.frombuffer(bytearray(plan), PLAN)

    def pilots(self) -> Iterator[PilotReport]:
        for time_s, data in self._messages("/pilots"):
            for row in msgpack.unpackb(data):
                yield PilotReport(time_s, *row)

    def pilot_tables(self) -> Iterator[tuple[float, Array]]:
        """The same a tick at a time, as (K, 4): drone, status, neighbours, replan_ms."""
        for time_s, data in self._messages("/pilots"):
            yield time_s, np.array(msgpack.unpackb(data), float)

    def events(self) -> Iterator[dict[str, Any]]:
        return (json.loads(data) for _, data in self._messages("/events"))

    def copy_to(self, file: BinaryIO, partial: str | None = None) -> None:
        """Write all that can be read as a sound MCAP file. `partial` says why that is not all."""
        writer, channels = Writer(file, chunk_size=CHUNK_BYTES), {}
        writer.start(library="swarmrt")
        for one in self._records():
            if isinstance(one, Metadata):
                writer.add_metadata(
                    one.name, one.metadata | ({"partial": partial} if partial else {})
                )
            elif isinstance(one, Channel) and one.id not in channels:
                channels[one.id] = writer.register_channel(one.topic, one.message_encoding, 0)
            elif isinstance(one, Message) and one.channel_id in channels:
                channel = channels[one.channel_id]
                writer.add_message(channel, one.log_time, one.data, one.publish_time)
        writer.finish()

    def messages(self, *topics: str) -> Iterator[tuple[str, float, bytes]]:
        """Topic, time and data, in one pass. One that reads /positions settles `frames` too."""
        channels, frames = dict[int, str](), 0
        with self._reading() as file:
            for record in StreamReader(file, emit_chunks=True, validate_crcs=True).records:
                for message in _messages_in(record, topics, channels):
                    frames += message[0] == "/positions"
                    yield message
        if self._frames is None and "/positions" in topics:
            self._frames = frames

    def _messages(self, topic: str) -> Iterator[tuple[float, bytes]]:
        return (message[1:] for message in self.messages(topic))

    def _records(self) -> Iterator[object]:
        with self._reading() as file:
            yield from StreamReader(file, validate_crcs=True).records

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        try:
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        except _DAMAGE:
            self.is_cut_short = True


def _messages_in(
    record: object, topics: tuple[str, ...], channels: dict[int, str]
) -> Iterator[tuple[str, float, bytes]]:
    """It notes the topics' channels. mcap would make an object of each message, which is slow."""
    if isinstance(record, Channel) and record.topic in topics:
        channels[record.id] = record.topic
    elif isinstance(record, Message) and record.channel_id in channels:
        yield channels[record.channel_id], record.log_time / 1e9, record.data
    elif isinstance(record, Chunk):
        stream, size = get_chunk_data_stream(record, validate_crc=True)
        data, end = stream.read(size), 0
        while end < size:
            opcode, length = _RECORD.unpack_from(data, end)
            start, end = end + _RECORD.size, end + _RECORD.size + length
            if opcode == Opcode.MESSAGE:
                channel, at_ns = _MESSAGE.unpack_from(data, start)
                if channel in channels:
                    yield channels[channel], at_ns / 1e9, data[start + _MESSAGE.size : end]
            elif opcode == Opcode.CHANNEL:
                inner = Channel.read(ReadDataStream(io.BytesIO(data[start:end])))
                yield from _messages_in(inner, topics, channels)
