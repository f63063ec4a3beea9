"""What one drone's process received and decided, as a file that a replay can step through.

Each cycle has an entry for its inputs and one for its decision. Inputs are written before the pilot
runs, so those that kill it are there too.
"""

import itertools
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from swarmrt.errors import InputError
from swarmrt.library.tables import Library
from swarmrt.pilot import inputs_v1
from swarmrt.pilot.inputs_file import damaged, pack_entry, pack_header, read_entries, read_header
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol import wire
from swarmrt.protocol.messages import NO_DRONE, Batch, Command, Frame
from swarmrt.protocol.settings import PilotSettings
from swarmrt.provenance import CODE_HAS_CHANGED, flight_code
from swarmrt.text import printable

INPUTS = "inputs"


class Cycle(NamedTuple):
    frame: Frame
    batches: list[Batch]
    # None if the process died before it had decided.
    decision: tuple[Command, bytes] | None


def inputs_file(folder: Path, drone_id: int, life: int) -> Path:
    """Each process that flew the drone has its own, since each began with an empty memory."""
    return folder / f"drone-{drone_id}.{life}.msgpack"


def _say_it_ends(failure: str) -> None:
    print(printable(f"swarmrt: {failure}; it ends here"), file=sys.stderr)


def new_pilot(
    index: int,
    drone_id: int,
    settings: PilotSettings,
    library: Library,
    folder: Path | str | None,
    on_failure: Callable[[str], None] | None = None,
) -> Pilot:
    """Without a folder it is the plain pilot, so recording costs nothing when it is off."""
    if folder is None:
        return Pilot(index, settings, library)
    return _RecordingPilot(
        index, settings, library, Path(folder), drone_id, on_failure or _say_it_ends
    )


class _RecordingPilot(Pilot):
    def __init__(
        self,
        index: int,
        settings: PilotSettings,
        library: Library,
        folder: Path,
        drone_id: int,
        on_failure: Callable[[str], None],
    ) -> None:
        super().__init__(index, settings, library)
        self._on_failure = on_failure
        paths = (inputs_file(folder, drone_id, life) for life in itertools.count(1))
        self._path: Path | None = next(path for path in paths if not path.exists())
        self._append(pack_header(_identity(index, drone_id, library)))

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        batches = list(batches)
        heard = [wire.encode_batch(0, batch, 0.0) for batch in batches]
        self._append(pack_entry([wire.encode_frame(frame, False), heard]))
        command, beacon = super().step(frame, batches)
        self._append(pack_entry([wire.encode_command(command), beacon]))
        return command, beacon

    def _append(self, data: bytes) -> None:
        """Opened each time, since an inline run may have more drones than open files."""
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(data)
        except OSError as error:  # a full disk is no reason to stop flying
            path, self._path = self._path, None
            self._on_failure(f"{path}: {error.strerror}")


def read_cycles(path: Path, index: int, drone_id: int, library: Library) -> Iterator[Cycle]:
    """A file that was cut short gives everything up to the cut."""
    if (header := read_header(path)) is None:
        return
    is_current = header.get("code") == flight_code()
    for name, value in _identity(index, drone_id, library).items():
        # Other code may give the same library another key.
        if header.get(name) != value and (is_current or name != "library"):
            raise InputError(
                f"{path}: it was recorded with {name} {header.get(name)!r:.40}, "
                f"but the run's scenario has {value!r}"
            )
    entries = read_entries(path)
    for inputs in entries:
        decision = next(entries, None)
        try:
            if header["format"] == 1:
                inputs, decision = _from_format_1(inputs, decision)
            cycle = _decode(inputs, decision, library)
        except (ValueError, TypeError, struct.error):
            raise (damaged if is_current else _outdated)(path) from None
        yield cycle


def _from_format_1(inputs: Any, decision: Any) -> tuple[Any, Any]:
    frame, heard = inputs
    if decision is not None:
        command, beacon = decision
        decision = inputs_v1.command(command), inputs_v1.beacons(beacon)
    return (inputs_v1.frame(frame), map(inputs_v1.batch, heard)), decision


def _decode(inputs: Any, decision: Any, library: Library) -> Cycle:
    frame, heard = inputs
    return Cycle(
        wire.decode_frame(frame, library.timing)[0],
        [wire.decode_batch(batch)[0] for batch in heard],
        None if decision is None else _decision(*decision),
    )


def _decision(command: bytes, beacon: bytes) -> tuple[Command, bytes]:
    fields = wire.unpack(command)
    if isinstance(fields[-1], str):  # an older one ends with its complaint, and has no activity
        command = wire.pack(*fields, 0, NO_DRONE)
    return wire.decode_command(command), bytes(memoryview(beacon))


def _identity(index: int, drone_id: int, library: Library) -> dict[str, Any]:
    return {"drone": drone_id, "index": index, "library": library.spec.key}


def _outdated(path: Path) -> InputError:
    """Reads to the end first, so that damage is raised as such and is not put down to age."""
    decisions = sum(1 for _ in read_entries(path)) // 2
    return InputError(
        f"{path}: {CODE_HAS_CHANGED}, and its messages no longer fit; "
        f"replay its {decisions} decisions with the swarmrt that recorded them"
    )
