"""The files that an experiment begins with. It keeps copies, and flies those."""

import hashlib
import importlib.util
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.pool import Json
from swarmrt.provenance import digest, file_digest
from swarmrt.scenario.built_in import builtin_scenarios
from swarmrt.scenario.bundle import Content, gather, write_copy
from swarmrt.scenario.resolve import Resolved

INPUTS = "inputs"
# Stands for the folder of the copies, which is not known until they have been digested.
_HOME = f"\0{INPUTS}"
# Code with one of these may find files by where it is, so a copy of it need not work.
_LOOKS_AROUND = re.compile(rb"\b(__(file|path|spec|import)__|importlib|inspect|pkgutil|runpy)\b")


class Inputs:
    def __init__(self, must_travel: bool = False) -> None:
        """Inputs that go to a cluster are always flown as copies."""
        self._must_travel = must_travel
        self._contents: dict[str, Content] = {}
        self.digests: dict[str, str] = {}  # of the copies, by name
        self.originals: list[list[str]] = []  # the name and the digest of each
        self.code_key: str | None = None  # one that names a user's code
        self._changes: dict[str, tuple[str, Json]] = {}
        self._names: list[str] = []
        self._sealed: str | None = None
        self.late: dict[str, str] = {}  # the digests of the originals that came after the seal

    @property
    def digest(self) -> str:
        parts = [self._names, self.digests, self.originals]
        return self._sealed or digest(json.dumps(parts).encode())

    def seal(self) -> None:
        """What is added from now on extends the experiment, and does not make it another."""
        self._sealed = self.digest

    def add(self, flight: Flight, resolved: Resolved | None = None) -> None:
        """It stands for that flight with any seed. One that names no file need not be loaded."""
        source = ""  # as a random arena has
        if flight.source:
            file = Path(flight.source)
            if file.exists() and not file.is_dir():
                self._note(file)
            else:
                file = builtin_scenarios()[flight.source]
            source = f"{_HOME}/{self._copy(file.name, file)}"
        self._changes[_setting(flight)] = source, self._add_named(resolved) if resolved else {}

    def kept(self, flight: Flight, folder: Path) -> Flight:
        """The same flight, from the copies in `folder`."""
        source, keys = moved(list(self._changes[_setting(flight)]), _HOME, str(folder))
        others = {key: value for key, value in flight.overrides.items() if key not in keys}
        return replace(flight, source=source, overrides=others | keys)

    def keep(self, folder: Path, must_match: bool) -> None:
        """Make the copies that are missing. Another version may have made its own differently."""
        for name, content in self._contents.items():
            is_new = not (copy := folder / name).exists()
            if is_new:
                write_copy(content, copy)
            if not must_match or file_digest(copy) == self.digests[name]:
                continue
            if is_new:
                copy.unlink()
                raise InputError(f"{content!s}: it was changed just as the experiment began")
            raise InputError(f"{copy}: this copy has been changed; move it away, and it is renewed")

    def _add_named(self, resolved: Resolved) -> Json:
        """Return the keys that name the copies."""
        scenario = resolved.scenario
        copied, files = gather(resolved)
        if resolved.library_file:
            files["library.swlib"] = resolved.library_file
        for content in (*files.values(), scenario.world.map and Path(scenario.world.map)):
            if isinstance(content, Path):
                self._note(content)
        homes = self._copy_groups(files)

        keys: Json = {}
        if name := copied.world.map:
            keys["world.map"] = homes[name]
            if isinstance(files[name], bytes):
                keys |= {"world.map_unit": "m", "world.map_up": "z", "world.map_fill": False}
        if copied.dispatch and copied.dispatch.orders:
            keys["dispatch.orders"] = homes[copied.dispatch.orders]
        if resolved.library_file:
            keys["library.file"] = homes["library.swlib"]
        for key, references in scenario.code.items():
            self.code_key = self.code_key or key
            pairs = zip(references, copied.code[key], strict=True)
            flown = [self._code(original, copy, files, homes) for original, copy in pairs]
            keys[key] = flown if key == "planner.costs" else flown[0]
        return keys

    def _note(self, file: Path) -> None:
        if (entry := [file.name, _digest_of(file)]) in self.originals:
            return
        if self._sealed:
            self.late[str(file.absolute())] = entry[1]
        else:
            self.originals.append(entry)

    def _copy(self, name: str, content: Content) -> str:
        self._names.append(name)
        self._contents[name], self.digests[name] = content, _digest_of(content)
        return name

    def _copy_groups(self, files: dict[str, Content]) -> dict[str, str]:
        """Where each file or folder goes. It is named by its content, so settings share it."""
        homes = {}
        for top in dict.fromkeys(name.partition("/")[0] for name in files):
            group = {name: one for name, one in files.items() if name.partition("/")[0] == top}
            mark = digest(*(f"{name} {_digest_of(one)}".encode() for name, one in group.items()))
            home = f"{Path(top).stem}-{mark[:8]}{Path(top).suffix}"
            for name, content in group.items():
                self._copy(home + name.removeprefix(top), content)
            homes[top] = f"{_HOME}/{home}"
        return homes

    def _code(self, original: str, copy: str, files: dict[str, Content], homes: Json) -> str:
        """What to fly. Code that stays where it is, is watched as it is read."""
        if copy == original:
            package = original.partition(":")[0].partition(".")[0]
            with suppress(ValueError):
                spec = package != "swarmrt" and importlib.util.find_spec(package)
                if spec and spec.has_location and spec.origin and Path(spec.origin).is_file():
                    self._note(Path(spec.origin))
            return original
        top, _, rest = copy.partition("/")
        sources = (one for name, one in files.items() if name.startswith(f"{top}/"))
        stays = any(isinstance(one, Path) and _depends_on_place(one) for one in sources)
        return original if stays and not self._must_travel else f"{homes[top]}/{rest}"


def moved(value: Any, old: str, new: str) -> Any:
    """`value`, with the paths in it that are under `old` put under `new`."""
    if isinstance(value, dict):
        return {key: moved(one, old, new) for key, one in value.items()}
    if isinstance(value, list):
        return [moved(one, old, new) for one in value]
    is_under = isinstance(value, str) and value.startswith(f"{old}/")
    return new + value.removeprefix(old) if is_under else value


def _depends_on_place(file: Path) -> bool:
    has_binaries = any(file.parent.glob("*.so"))
    return has_binaries or bool(_LOOKS_AROUND.search(file.read_bytes()))


def _setting(flight: Flight) -> str:
    return json.dumps([flight.source, flight.overrides, flight.drones])


def _digest_of(content: Content) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()[:12]
    if not (content.is_file() and (found := file_digest(content))):
        raise InputError(f"{content}: an experiment keeps a copy of it, so it should be a file")
    return found
