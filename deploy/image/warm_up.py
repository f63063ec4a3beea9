"""Uses each part of swarmrt once, so that the image holds its kernels, library and bytecode."""

import importlib
import itertools
import subprocess
import tempfile
from pathlib import Path

# A floor and a wall whose points are far enough apart for their gaps to be closed.
_STEPS = [step / 2 for step in range(-8, 9)]
_SPARSE = [
    line
    for a, b in itertools.product(_STEPS, _STEPS)
    for line in (f"{a} {b} 0\n", f"3 {a} {2 + b / 2}\n")
]
_MAPS = {
    "cloud.ply": (
        f"ply\nformat ascii 1.0\nelement vertex {len(_SPARSE)}\n"
        "property float x\nproperty float y\nproperty float z\nend_header\n" + "".join(_SPARSE)
    ),
    "mesh.obj": "v 3 -2 0\nv 3 2 0\nv 3 0 2\nf 1 2 3\n",
    # Fifteen levels lead down to one occupied cell.
    "tree.bt": "# Octomap OcTree binary file\nres 0.1\ndata\n\0\xc0" + "\3\0" * 14 + "\2\0",
}
_SITE = """
world = { bounds = [[-4, -4, 0], [4, 4, 4]], map = "%s" }
drones = [{ start = [-2, -2, 1], goal = [-2, 2, 1] }]
"""
_BRIEFLY = ["--speed", "0", "--duration", "1"]
_COMMANDS = [
    ["run", "demo", *_BRIEFLY],
    ["run", "depot", *_BRIEFLY, "--set", "sensor.kind=depth", "--set", "sensor.bodies=points"],
    *(["run", f"{name}.toml", *_BRIEFLY, "--engine", "inline", "--no-report"] for name in _MAPS),
]
# What a world in a container loads, and those commands do not.
_MODULES = ["swarmrt.experiments.soak", "swarmrt.runtime.metrics", "swarmrt.view.viewer"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _MAPS.items():
            Path(folder, name).write_text(text, encoding="latin-1")
            Path(folder, f"{name}.toml").write_text(_SITE % name)
        for command in _COMMANDS:
            done = subprocess.run(["swarmrt", *command], cwd=folder, stdout=subprocess.DEVNULL)
            if done.returncode > 1:  # 1 says that a second was too short to arrive
                raise SystemExit(f"swarmrt {' '.join(command)} failed")
    for module in _MODULES:
        importlib.import_module(module)
    _rank_paths()


def _rank_paths() -> None:
    """The kernel of the live view and of users' cost terms."""
    import swarmrt

    planner = swarmrt.Planner(
        [[-4, -4, 0], [4, 4, 4]], costs=[lambda paths: [0.0] * len(paths.points)]
    )
    planner.plan([0, 0, 1], [0, 0, 0], [2, 0, 1])


if __name__ == "__main__":
    main()
