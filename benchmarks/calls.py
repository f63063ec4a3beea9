"""Everything else that users call, small and large, each timed as a whole process."""

import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from benchmarks import inputs
from benchmarks.earlier import installed
from benchmarks.flights import UNPACED, fill_caches, forest_at_constant_density
from benchmarks.meter import PYTHON, SWARMRT
from benchmarks.results import Request, Row, Table

_PROGRAMS = Path(__file__).with_name("programs.py")
_OWN_PLANNER = f"planner.kind={Path(__file__).parents[1]}/examples/planners.py:Straight"
_INLINE = ("--engine", "inline", "--no-report", "--out", "out")
_ON_EARTH = {"lat": 47.4, "lon": 8.5}
Word = str | Path | Callable[[], Path]


class Call(NamedTuple):
    name: str
    given: str
    # Python's arguments. A function stands for the file that it makes when it is first needed.
    words: tuple[Word, ...]


def everything(request: Request) -> Iterator[Table]:
    folder = request.folder.absolute()
    pythons: dict[str, tuple[str, ...]] = {"": PYTHON}
    if request.commit:
        pythons["before_"] = installed(request.commit, request.installs)
    for python in pythons.values():
        fill_caches(python)
    rows = []
    for call in _calls(folder, request.seed):
        label = f"{call.name} {call.given}"
        if any(text in label for text in request.only or [""]):
            words = [str(word() if callable(word) else word) for word in call.words]
            rows.append({"call": call.name, "input": call.given})
            for prefix, python in pythons.items():
                figures = _time([*python, *words], folder / "scratch")
                rows[-1] |= {prefix + name: value for name, value in figures.items()}
            print(
                f"{label}: {rows[-1].get('cpu_s', math.nan):.1f} s of CPU",
                file=sys.stderr,
                flush=True,
            )
    method = (
        "Each call is a new process, timed from its start to its end, with the kernels compiled. "
        f"CPU counts its children too. The inputs are drawn from seed {request.seed}."
    )
    yield Table("calls", method, rows)


def _calls(folder: Path, seed: int) -> Iterator[Call]:
    yield _command("--help", "")
    yield _command("list", "")
    yield _command("check", "demo", "demo")
    yield _command("run", "demo, its first second", "demo", "--duration=1", "--out=out")
    yield _command("run", "demo, unpaced", "demo", UNPACED, "--out=out")
    yield from _own_planners(seed)
    yield from _imports(folder, seed)
    yield from _results(folder, seed)
    for name, flights, flags in (("swap-8", 2, ()), ("cross-20", 16, ("--vary=radio.loss=0,0.3",))):
        seeds = f"--seeds={flights // (1 + len(flags))}", f"--first-seed={seed}"
        yield _command("sweep", f"{flights} flights of {name}", name, *seeds, *flags, "--out=out")


def _own_planners(seed: int) -> Iterator[Call]:
    for name, shield in (("swap-8", "true"), ("forest-swarm", "true"), ("forest-swarm", "false")):
        keys = "--set", _OWN_PLANNER, f"--set=planner.shield={shield}", f"--seed={seed}"
        given = f"20 s of {name}, own planner, shield = {shield}"
        yield _command("run", given, name, "--duration=20", *keys, *_INLINE)
    for name, drones, shield in (("cross-20", 4, "on"), ("demo", 20, "on"), ("demo", 20, "off")):
        given = f"{drones} drones in {name}, shield {shield}"
        yield Call("parallel_env", given, (_PROGRAMS, "learn", name, str(drones), shield))
    for points, neighbours in ((500, 2), (20_000, 50)):
        given = f"{points:,} points, {neighbours} neighbours"
        yield Call("Planner.plan", given, (_PROGRAMS, "plan", str(points), str(neighbours)))


def _imports(folder: Path, seed: int) -> Iterator[Call]:
    def cloud(per_m2: float, walls: float, file: Path, size: int, rng: np.random.Generator) -> None:
        inputs.write_cloud(file, inputs.village(size, per_m2, walls, rng))

    def made(write: Callable[..., None], name: str, size: int) -> Path:
        write(file := folder / f"{size}-{name}", size, np.random.default_rng(seed))
        return file

    for what, name, write, sizes in (
        ("points, 400 a m²", "scan.ply", partial(cloud, 400, 1.0), (200_000, 5_000_000)),
        ("points, 80 a m²", "drone.ply", partial(cloud, 80, 0.5), (500_000,)),
        ("points, 20 a m²", "survey.ply", partial(cloud, 20, 0.2), (50_000, 500_000)),
        ("triangles", "mesh.stl", inputs.write_mesh, (200_000,)),
        ("cells across, MovingAI", "grid.map", inputs.write_grid, (32, 512)),
        ("Gazebo models", "world.sdf", inputs.write_world, (20, 3000)),
        ("drones in a table", "drones.csv", inputs.write_drones, (20, 5000)),
    ):
        for size in sizes:
            yield _command("import", f"{size:,} {what}", partial(made, write, name, size))


def _results(folder: Path, seed: int) -> Iterator[Call]:
    @cache
    def flown(drones: int, seconds: int) -> Path:
        keys = forest_at_constant_density(drones, seconds)
        keys["world"]["forest"]["trees"] = drones  # the goals of a long flight leave little room
        keys["seed"], keys["world"]["origin"] = seed, _ON_EARTH
        (file := folder / f"{drones}-drones-{seconds}-s.toml").write_text(tomli_w.dumps(keys))
        run = file.with_suffix("")
        _time(
            [*PYTHON, *SWARMRT, "run", str(file), *_INLINE[:-1], str(run)],
            folder / "scratch",
        )
        return run

    for drones, seconds, formats in (
        (8, 20, ("csv", "png")),
        (8, 600, ("csv", "mcap", "crazyflie")),
        (300, 40, ("csv", "png", "svg", "gif", "geojson", "mcap", "crazyflie")),
    ):
        run, given = partial(flown, drones, seconds), f"{drones} drones for {seconds:,} s"
        yield Call("load_run", given, (_PROGRAMS, "read", run))
        yield _command("report", given, run, "--output=out")
        for format in formats:
            yield _command("export", f"{given}, {format}", run, "--format", format, "--output=out")


def _command(name: str, given: str, *words: Word) -> Call:
    return Call(f"swarmrt {name}", given, (*SWARMRT, name, *words))


def _time(command: list[str], scratch: Path) -> Row:
    """It runs in an empty folder, which is then removed."""
    scratch.mkdir()
    began_at, before = time.perf_counter(), os.times()
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
    wall_s, after = time.perf_counter() - began_at, os.times()
    shutil.rmtree(scratch)
    # A flight that is cut short exits with 1, as does Python after an exception.
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        print(f"{' '.join(command)} failed:\n{done.stderr}", file=sys.stderr)
        return {"failed_with": done.returncode}
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    rate = done.stdout.strip() if str(_PROGRAMS) in command else ""
    return {"wall_s": wall_s, "cpu_s": cpu_s, "per_cpu_s": rate}
