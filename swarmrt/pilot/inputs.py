"""What one drone's process received and decided, as a file that a replay can step through.

The file is a stream of msgpack values: a header, and then for each cycle its inputs and its
decision. Inputs are written before the pilot runs, so those that kill it are there too.
"""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from swarmrt.errors import InputError
from swarmrt.library.tables import Library
from swarmrt.pilot import inputs_v1
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Batch, Command, Frame
from swarmrt.protocol.settings import PilotSettings
from swarmrt.text import printable

FORMAT = 2
INPUTS = "inputs"
_MAGIC = "swarmrt inputs"


class Cycle(NamedTuple):
    frame: Frame
    batches: list[Batch]
    # None if the process died before it had decided.
    decision: tuple[Command, bytes] | None


def inputs_file(folder: Path, drone_id: int, life: int) -> Path:
    """Each process that flew the drone has its own, since each began with an empty memory."""
    return folder / f"drone-{drone_id}.{life}.msgpack"


def new_pilot(
    index: int, drone_id: int, settings: PilotSettings, library: Library, folder: Path | str | None
) -> Pilot:
    """Without a folder it is the plain pilot, so recording costs nothing when it is off."""
    if folder is None:
        return Pilot(index, settings, library)
    return _RecordingPilot(index, settings, library, Path(folder), drone_id)


class _RecordingPilot(Pilot):
    def __init__(
        self, index: int, settings: PilotSettings, library: Library, folder: Path, drone_id: int
    ) -> None:
        super().__init__(index, settings, library)
        paths = (inputs_file(folder, drone_id, life) for life in itertools.count(1))
        self._path: Path | None = next(path for path in paths if not path.exists())
        self._append(_header(index, drone_id, library))

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        batches = list(batches)
        heard = [wire.encode_batch(0, batch, 0.0) for batch in batches]
        self._append([wire.encode_frame(frame, False), heard])
        command, beacon = super().step(frame, batches)
        self._append([wire.encode_command(command), beacon])
        return command, beacon

    def _append(self, value: Any) -> None:
        """Opened each time, since an inline run may have more drones than open files."""
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(msgpack.packb(value))
        except OSError as error:  # a full disk is no reason to stop flying
            print(
                printable(f"swarmrt: {self._path}: {error.strerror}; it ends here"), file=sys.stderr
            )
            self._path = None


def read_cycles(path: Path, index: int, drone_id: int, library: Library) -> Iterator[Cycle]:
    """A file that was cut short gives everything up to the cut."""
    try:
        with path.open("rb") as file:
            values = msgpack.Unpacker(file)
            wanted = _header(index, drone_id, library)
            header = next(values, wanted)
            _check_header(header, wanted, path)
            for frame, heard in values:
                decision = next(values, None)
                if header["format"] == 1:
                    frame, heard = inputs_v1.frame(frame), map(inputs_v1.batch, heard)
                    if decision is not None:
                        command, beacon = decision
                        decision = inputs_v1.command(command), inputs_v1.beacons(beacon)
                yield Cycle(
                    wire.decode_frame(frame, library.timing)[0],
                    [wire.decode_batch(batch)[0] for batch in heard],
                    None if decision is None else _decision(*decision),
                )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, TypeError, msgpack.UnpackException):
        raise InputError(f"{path}: it is damaged") from None


def _decision(command: bytes, beacon: bytes) -> tuple[Command, bytes]:
    return wire.decode_command(command), bytes(memoryview(beacon))


def _header(index: int, drone_id: int, library: Library) -> dict[str, Any]:
    identity = {"drone": drone_id, "index": index, "library": library.spec.key}
    return {"kind": _MAGIC, "format": FORMAT} | identity


def _check_header(found: Any, wanted: dict[str, Any], path: Path) -> None:
    if not isinstance(found, dict) or found.get("kind") != _MAGIC:
        raise InputError(f"{path}: not a drone's recorded inputs")
    if (version := found.get("format")) not in (1, FORMAT):
        raise InputError(
            f"{path}: inputs format {version!r:.20}, but this swarmrt reads 1 and {FORMAT}"
        )
    for name, value in wanted.items():
        if name != "format" and found.get(name) != value:
            raise InputError(
                f"{path}: it was recorded with {name} {found.get(name)!r:.40}, "
                f"but the run's scenario has {value!r}"
            )
