"""Reads the folder of a run, a sweep or a soak into one shape, so that two can be compared."""

import itertools
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from swarmrt.errors import InputError
from swarmrt.experiments.flights import figures, flight_time_of_all_s, spell
from swarmrt.experiments.inputs import INPUTS
from swarmrt.experiments.journal import CODE, CONTENTS, JOURNAL, ORIGINALS
from swarmrt.experiments.journal_file import Stored, read_journal
from swarmrt.experiments.pool import Json
from swarmrt.experiments.report import INCOMPLETE, RESULTS
from swarmrt.experiments.tables import name_setting
from swarmrt.provenance import digest, file_digest
from swarmrt.results.folder import RECORDING
from swarmrt.results.reader import RunFolder
from swarmrt.scenario.bundle import gather
from swarmrt.scenario.load import parse_override
from swarmrt.text import read_text
from swarmrt.toml import parse_toml


class Flown(NamedTuple):
    kind: str  # run, sweep or soak
    # The rows of each setting's flights. A run or a soak has one setting, which is named "".
    settings: dict[str, list[Json]]
    inputs: dict[str, str]  # by dotted key, option or file; all but the seeds and varied values
    code: str | None  # a digest
    has_keys: bool = True  # or only a digest of its scenario


def read_flown(folder: Path) -> Flown:
    if (folder / JOURNAL).is_file():
        try:
            return _experiment(folder, read_journal(folder / JOURNAL))
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{folder / JOURNAL}: it is damaged") from None
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if not (folder / RECORDING).exists():
        raise InputError(f"{folder}: not the folder of a run, a sweep or a soak")
    return _run(RunFolder(folder))


def _run(run: RunFolder) -> Flown:
    if not (summary := run.summary):
        raise InputError(f"{run.path}: the run left no summary, so it has no figures to compare")
    scenario, files = gather(run.resolved)
    keys = scenario.model_dump(exclude_none=True, exclude={"seed"})
    keys |= {"--engine": summary["engine"], "--clock": summary.get("clock", "lockstep")}
    keys["ending"] = summary["ending"]
    requests = (one["request"] for one in run.recording.events() if one["kind"] == "control")
    keys["ctl"] = [spell(one) for one in requests if one["command"] != "status"]
    for name, one in files.items():
        keys[f"file {name}"] = file_digest(one) if isinstance(one, Path) else digest(one)
    row = figures(summary)
    row["flight_time_of_all_s"] = flight_time_of_all_s(summary, scenario.duration or 0.0)
    return Flown("run", {"": [row]}, dict(_flat(keys)), run.recording.flown_by)


def _experiment(folder: Path, stored: Stored) -> Flown:
    if not (stored.header and stored.results):
        raise InputError(f"{folder}: none of its flights has finished")
    header = stored.header
    if (kind := header["experiment"]) not in ("sweep", "soak"):
        raise InputError(f"{folder}: it is from `swarmrt {kind}`, not a run, a sweep or a soak")
    # Such flights are not journalled, and the others alone would look well.
    if (folder / RESULTS).is_file() and INCOMPLETE in read_text(folder / RESULTS):
        raise InputError(f"{folder}: some of its flights could not be flown; repeat its command")
    varied = [key for key, _ in header.get("--vary", ())]
    settings: dict[str, list[Json]] = {}
    for command, row in stored.results.items():
        settings.setdefault(_setting(command, varied), []).append(row)

    source = header["scenario"]
    names = (Path(source).name, f"{source}.toml")  # of its copy, if it is a file or built in
    files: Json = dict(header.get(ORIGINALS, ()))
    keys = _scenario_keys([folder / INPUTS / name for name in names])
    inputs = dict(_flat(keys or {}))
    if keys is not None:  # they say more than its digest, and a comment changes nothing
        files = {name: one for name, one in files.items() if name not in names}
    elif ORIGINALS not in header:
        inputs["digest of the scenario"] = header[CONTENTS]
    for key, value in header.get("--set") or header.get("--set and --duration", ()):
        dotted = key.replace("[", ".").replace("]", "")
        inputs = {name: one for name, one in inputs.items() if not name.startswith(f"{dotted}.")}
        inputs |= _flat(value, dotted)
    options = ("--engine", "--clock", "--drones", "--faults")
    inputs |= {name: spell(header[name]) for name in options if header.get(name)}
    files |= {Path(path).name: one for path, one in stored.read.items()}
    inputs |= {f"file {name}": one for name, one in files.items()}
    inputs.pop("seed", None)
    return Flown(kind, settings, inputs, header.get(CODE), keys is not None)


def _scenario_keys(candidates: list[Path]) -> Json | None:
    for file in candidates:
        with suppress(InputError, ValueError):
            return parse_toml(read_text(file, lambda _: None))
    return None


def _setting(command: str, varied: list[str]) -> str:
    """A sweep's journal knows each flight by its command, which holds the varied values."""
    if not varied:
        return ""
    words = shlex.split(command)
    given: Json = {}
    for option, word in itertools.pairwise(words):
        if option in ("--set", "--drones"):
            given.update([parse_override(word if option == "--set" else f"drones={word}")])
    return name_setting({key: _spell(given[key]) for key in sorted(varied)})


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Lists of numbers stay whole."""
    if isinstance(value, list) and all(isinstance(one, dict | str) for one in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, one in value.items():
            yield from _flat(one, f"{name}.{key}" if name else key)
    else:
        yield name, _spell(value)


def _spell(value: Any) -> str:
    """1.0 and 1 are the same input."""
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    return spell(int(value) if isinstance(value, float) and value.is_integer() else value)
