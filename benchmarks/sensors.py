"""What a swarm costs with each sensor and with no radio, and how large a lidar swarm can be."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.earlier import installed
from benchmarks.flights import UNPACED, fly, forest_at_constant_density
from benchmarks.meter import PYTHON, Metered
from benchmarks.results import Request, Row, Table
from swarmrt.scenario.fields import MAX_DRONES

CONDITIONS: dict[str, dict[str, Any]] = {
    "sphere": {"sensor": {"kind": "sphere", "bodies": "tracked"}},
    "down": {"faults": [{"kind": "broker_down", "at": 3.0}]},
    "depth": {"sensor": {"kind": "depth"}},
    "lidar": {"sensor": {"kind": "lidar", "bodies": "points"}},
}
_COMMIT = "99ada30"
_DRONES, _SECONDS, _TREES_PER_DRONE = 100, 25.0, 5.2
# A flight's speed varies by more than this share, so a finer search would only find noise.
_PRECISION = 0.05


def conditions(request: Request) -> Iterator[Table]:
    commit, seconds = request.commit or _COMMIT, request.seconds or _SECONDS
    earlier, rows = installed(commit, request.installs), []
    for drones in request.drones or [_DRONES]:
        for condition in CONDITIONS:
            file = _write_scene(condition, drones, seconds, request.folder)
            before, now = _fly(file, drones, "before", earlier), _fly(file, drones, "now")
            rows.append(
                {"condition": condition, "drones": drones}
                | {"before_ms": _cpu_ms(before), "now_ms": _cpu_ms(now)}
                | {"before / now": _cpu_ms(before) / _cpu_ms(now)}
                | {f"now_{role}_ms": _cpu_ms(now, role) for role in ("drones", "world", "broker")}
                | {f"now_{name}": now.summary[name] for name in ("real_time_factor", "collisions")}
            )
    method = (
        f"Milliseconds of CPU per drone-second, of all processes from the go signal on, at "
        f"{commit} and now. The drones of `scale` fly among {_TREES_PER_DRONE} trees a drone for "
        f"{seconds:g} s, unpaced. `down` is `sphere` with the broker down from 3 s on, and `lidar` "
        "sees bodies as points."
    )
    yield Table("sensors", method, rows)


def most_lidar_drones(request: Request) -> Iterator[Table]:
    seconds = request.seconds or _SECONDS
    rows: list[Row] = []
    fast, slow, drones = 0, MAX_DRONES + 1, (request.drones or [_DRONES])[0]
    while slow - fast > max(_PRECISION * fast, 1):
        run = _fly(_write_scene("lidar", drones, seconds, request.folder), drones, "now")
        factor = run.summary["real_time_factor"]
        rows.append({"drones": drones, "real_time_factor": factor, "cpu_ms": _cpu_ms(run)})
        fast, slow = (drones, slow) if factor >= 1 else (fast, drones)
        # The cost is about linear in the drones, so the factor says which size to try next.
        step = math.ceil(_PRECISION * fast / 2) or 1
        drones = min(max(round(drones * factor), fast + step), slow - step)
    method = (
        f"At most {fast:,} drones fly `lidar` of `sensors` in real time, to within "
        f"{_PRECISION:.0%}. These sizes were tried, for {seconds:g} s each and unpaced."
    )
    yield Table("lidar capacity", method, rows)


def scene(condition: str, drones: int, seconds: float) -> dict[str, Any]:
    keys = forest_at_constant_density(drones, seconds) | CONDITIONS[condition]
    keys["world"]["forest"]["trees"] = round(_TREES_PER_DRONE * drones)
    return keys


def _write_scene(condition: str, drones: int, seconds: float, folder: Path) -> Path:
    file = folder / f"{condition}-{drones}.toml"
    file.write_text(tomli_w.dumps(scene(condition, drones, seconds)))
    return file


def _fly(file: Path, drones: int, version: str, python: tuple[str, ...] = PYTHON) -> Metered:
    return fly([str(file), UNPACED], file.with_name(f"{file.stem}-{version}"), drones, python)


def _cpu_ms(run: Metered, role: str | None = None) -> float:
    cpu_s = run.cpu_s[role] if role else sum(run.cpu_s.values())
    return float(1e3 * cpu_s / run.summary["sim_time_s"] / run.summary["drones"])
