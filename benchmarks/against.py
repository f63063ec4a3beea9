"""An earlier commit and the working tree, flown in turn on the same machine."""

from collections.abc import Iterator

import tomli_w

from benchmarks.earlier import installed
from benchmarks.flights import SECONDS, UNPACED, fly, forest_at_constant_density
from benchmarks.meter import PYTHON, Metered
from benchmarks.results import Request, Row, Table

_RELEASE = "f382c66"


def side_by_side(request: Request) -> Iterator[Table]:
    commit = request.commit or _RELEASE
    pythons = {commit: installed(commit, request.installs), "now": PYTHON}
    rows, seconds = [], request.seconds or SECONDS
    for drones in request.drones or [1000]:
        file = request.folder / f"scale-{drones}.toml"
        file.write_text(tomli_w.dumps(forest_at_constant_density(drones, seconds)))
        swap = ["swap-1000", "--drones", str(drones), "--duration", str(seconds)]
        for name, arguments in (("scale", [str(file)]), ("swap-1000", swap)):
            found = []
            for version, python in pythons.items():
                folder = request.folder / f"{name}-{drones}-{version.replace('/', '-')}"
                found.append(_figures(fly([*arguments, UNPACED], folder, drones, python)))
                rows.append({"flight": name, "drones": drones, "version": version} | found[-1])
            ratios = {key: found[0][key] / found[1][key] for key in found[0]}
            rows.append({"flight": name, "drones": drones, "version": "before / now"} | ratios)
    method = f"The first {seconds:g} s of each, unpaced, with every process counted."
    yield Table("against", method, rows)


def _figures(run: Metered) -> Row:
    summary, drones = run.summary, run.summary["drones"]
    return {
        "cpu_ms_per_drone_s": 1e3 * sum(run.cpu_s.values()) / summary["sim_time_s"] / drones,
        "wall_s_per_s": 1 / summary["real_time_factor"],
        "mb_per_drone": sum(run.pss_mb.values()) / drones,
        "replan_p50_ms": summary["replan_ms"]["p50"],
    }
