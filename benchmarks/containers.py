"""What containers cost beside `swarmrt run`, and what delay between them does to each clock."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
import tomli_w

from benchmarks.checkout import Checkout, open_checkout, tool
from benchmarks.compose import Project, open_project
from benchmarks.flights import forest_at_constant_density
from benchmarks.meter import Meter, Metered, metered, run_metered
from benchmarks.results import Request, Row, Table
from benchmarks.slow_link import delayed

_DELAYS_S = (0.001, 0.02, 0.1)
_HOSTS = {60: 3, 500: 5}


def costs(request: Request) -> Iterator[Table]:
    folder, rows = request.folder.absolute(), []
    with tempfile.TemporaryDirectory() as clone, open_checkout(Path(clone)) as checkout:
        yield _image(checkout, folder)
        for drones in request.drones or _HOSTS:
            keys = forest_at_constant_density(drones, 0.0) | {"duration": request.seconds or 600.0}
            (file := folder / f"forest-{drones}.toml").write_text(tomli_w.dumps(keys))
            local = run_metered([str(file)], folder / f"local-{drones}", drones)
            hosts = _HOSTS.get(drones, 3)
            variables: Row = {"HOSTS": hosts, "DRONES_PER_HOST": -(-drones // hosts), "DRONES": ""}
            variables |= {"INPUTS": folder, "SCENARIO": f"/scenarios/{file.name}"}
            with open_project(checkout, folder / f"containers-{drones}", **variables) as project:
                rows += [_row("swarmrt run", local), _row("Compose", _fly(project, drones))]
    what = (
        "Each drone crosses the forest of `scale` to another's start, paced at real time. "
        "CPU is in ms for a drone-second, of the flight's processes and not the engine's."
    )
    yield Table("containers: CPU", what, rows)


def delays(request: Request) -> Iterator[Table]:
    folder, rows = request.folder.absolute(), []
    keys = {"SCENARIO": "cross-20", "DRONES": 12, "DURATION": request.seconds or 20}
    with tempfile.TemporaryDirectory() as clone, open_checkout(Path(clone)) as checkout:
        for clock, delay_s in ((one, two) for one in ("lockstep", "free") for two in _DELAYS_S):
            results = folder / f"delay-{clock}-{delay_s}"
            with open_project(checkout, results, DRONES_PER_HOST=4, CLOCK=clock, **keys) as project:
                project.compose("up", "--detach")
                with delayed(project, delay_s):
                    tool("docker", "wait", project.world.id)
                summary = json.loads((project.run_folder / "summary.json").read_text())
            missed = summary.get("deadlines", {}).get("missed_share")
            rows.append(
                {"clock": clock, "delay_ms": 1e3 * delay_s}
                | _outcome(summary)
                | {"missed_percent": missed and 100 * missed}
                | {"mean_flight_s": summary["mean_flight_time_s"]}
            )
    what = "`cross-20` with 12 drones on three hosts. The delay is one way, between any two hosts."
    yield Table("containers: delay", what, rows)


def _image(checkout: Checkout, folder: Path) -> Table:
    began_at = time.time()
    with open_project(checkout, folder / "build") as project:
        project.compose("build")
    row: Row = {"build_s": time.time() - began_at}
    for name, image in (("base_mb", checkout.base_image), ("image_mb", checkout.image)):
        row[name] = int(tool("docker", "inspect", "--format", "{{.Size}}", image)) / 1e6
    return Table("containers: image", "Unpacked, on the base image of the tests.", [row])


def _fly(project: Project, drones: int) -> Metered:
    began_at = time.time()
    project.compose("up", "--detach")
    meter = Meter([one.inspect()["State"]["Pid"] for one in project.containers()], drones)
    meter.follow(psutil.Process(project.world.inspect()["State"]["Pid"]).is_running)
    return metered(meter, project.run_folder, began_at)


def _row(how: str, run: Metered) -> Row:
    drone_s = run.summary["drones"] * run.summary["sim_time_s"]
    cpu = {f"{role}_cpu": 1e3 * used_s / drone_s for role, used_s in run.cpu_s.items()}
    row = {"how": how, "drones": run.summary["drones"], "to_go_signal_s": run.startup_s}
    return row | _outcome(run.summary) | {"cpu": sum(cpu.values())} | cpu


def _outcome(summary: Row) -> Row:
    row = {name: summary[name] for name in ("arrived", "collisions")}
    return row | {"real_time_factor": summary["sim_time_s"] / summary["wall_time_s"]}
