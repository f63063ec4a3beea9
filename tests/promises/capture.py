"""Writes the files of release/ that swarmrt itself makes, and what swarmrt read from them.

Run it with the Python of an install of the release, on a copy of release/scenarios:

    python tests/promises/capture.py FOLDER    # FOLDER holds only scenarios/

It is never run again to make a test pass. A later release gets a folder of its own.
"""

import json
import os
import shutil
import sys
import time
from pathlib import Path

import surface
from surface import EXPERIMENTS, command

import swarmrt

RUNS = ("steered", "processes", "deliveries", "mishaps", "killed")
# Each choice of a key, and values at or near the ends of its range.
EXTREMES = {
    "seed": [0, 2**63 - 1],
    "world.forest.cover": [0, 0.1],
    "vehicle.radius": [0.02, 0.5],
    "vehicle.max_speed": [0.1, 3],
    "vehicle.max_accel": [0.5, 10],
    "vehicle.model": ["quadrotor", "ideal"],
    "sensor.kind": ["sphere", "lidar", "depth"],
    "sensor.range": [2, 30],
    "sensor.noise": [0, 0.1],
    "sensor.dropout": [0, 0.9],
    "sensor.yaw_rate": [20, 360],
    "radio.delay": [0, 2],
    "radio.jitter": [0, 2],
    "radio.loss": [0, 1],
    "radio.burst_loss": [0, 1],
    "radio.burst_length": [0.01, 3600],
    "radio.duplicate": [0, 1],
    "radio.reorder": [0, 1],
    "planner.protocol": ["announce", "bare"],
    "planner.replan_period": [0.2, 5],
    "planner.margin": [0.005, 0.3],
    "planner.cloud_frames": [1, 100],
    "planner.max_points": [1000, 200_000],
    "planner.early_stop_weight": [0.01, 1],
    "library.paths": [37, 61, 109, 181, 361],
    "library.length": [2, 10],
    "library.max_turn": [10, 90],
    "library.roll_step": [5, 360],
    "library.speed_step": [0.02, 5],
    "library.grid_points": [50, 2000],
    "library.voxel": [0.05, 0.5],
}


def do(words, cwd=None):
    done = command(*words.split(), cwd=cwd)
    assert done.returncode in (0, 1), done.stderr
    return done


def keep(name, value):
    """One line for each entry, so that a search shows what was promised of it."""
    lines = (f"{json.dumps(key)}: {json.dumps(one)}" for key, one in value.items())
    Path("expected").mkdir(exist_ok=True)
    Path(f"expected/{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def capture_names():
    commands, waiting = {}, [""]
    for name in waiting:
        commands[name] = surface.describe_command(name)
        waiting += [f"{name} {one}".strip() for one in commands[name]["commands"]]
    keep("commands", commands)
    keep("api", surface.describe_api())


def capture_scenarios():
    do("library build own-library.toml --output small.swlib", "scenarios")
    keep("library", surface.describe_library("scenarios/small.swlib"))
    do("init init.toml", "scenarios")
    Path("fleet.csv").write_text("id,x,y,z,goal_x,goal_y,goal_z\n5,0,0,1,2,1,1\n6,0,1,1,2,0,1\n")
    do("import ../fleet.csv pole.pcd --output imported.toml", "scenarios")
    Path("fleet.csv").unlink()
    files = sorted(Path("scenarios").glob("*.toml"))
    loaded = {file.name: swarmrt.load_scenario(file, allow_code=True) for file in files}
    keep("scenarios", {name: surface.describe_scenario(one) for name, one in loaded.items()})
    for key, values in EXTREMES.items():
        for value in values:
            swarmrt.load_scenario("scenarios/defaults.toml", {key: value})
    keep("accepted", EXTREMES)


def capture_runs():
    def start(name, words):
        return surface.start_run(f"runs/{name}", *f"scenarios/{words}".split())

    steered = start("steered", "crossing.toml --engine inline --record-inputs --speed 0.5")
    do("ctl runs/steered inject radio loss=0.3 duration=1 --timeout 300")
    do("ctl runs/steered goal 3 1,-1,1.5")
    assert steered.wait() == 0
    start("processes", "crossing.toml --record-inputs --speed 0").wait()
    costs = '--set planner.costs=["terms.py:fly_high"]'
    start("deliveries", f"deliveries.toml --engine inline {costs}").wait()
    start("mishaps", "mishaps.toml --engine inline").wait()
    killed = start("killed", "crossing.toml --engine inline --speed 0.5")
    while json.loads(do("ctl runs/killed status --json --timeout 300").stdout)["time_s"] < 2:
        time.sleep(0.1)
    killed.kill()
    killed.wait()
    time.sleep(2)
    Path("runs/killed/control.json").unlink(missing_ok=True)

    runs = {}
    for name in RUNS:
        result = swarmrt.load_run(f"runs/{name}")
        scenario = surface.describe_scenario(result.scenario)
        runs[name] = {"ok": result.ok, "events": result.events, "scenario": scenario}
        do(f"export runs/{name} --output expected/{name}.csv")
    keep("runs", runs)


def capture_experiments():
    for name, words in EXPERIMENTS.items():
        do(f"{words} --out ../journals/{name}", "scenarios")
        Path(f"journals/{name}/results.csv").rename(f"expected/{name}-results.csv")
        for file in Path(f"journals/{name}").iterdir():
            if file.name != "journal.jsonl":
                shutil.rmtree(file) if file.is_dir() else file.unlink()


def capture_plans():
    planner = swarmrt.Planner([[-5, -5, 0], [5, 5, 3]])
    plans = {
        "hover": planner.hover([3, 1, 1]),
        "from rest": planner.plan([0, 0, 1], [0, 0, 0], [2, 0, 1]),
        "turning": planner.plan([0, 0, 1], [0.7, 0, 0], [2, 3, 2], time_s=1.7e9),
    }
    Path("plans").mkdir()
    for name, plan in plans.items():
        Path(f"plans/{name.replace(' ', '-')}.bin").write_bytes(plan.to_bytes())
    keep("plans", {name.replace(" ", "-"): surface.describe_plan(plans[name]) for name in plans})


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    capture_names()
    capture_scenarios()
    capture_plans()
    capture_runs()
    capture_experiments()
    do("keys keys")
    for cache in list(Path().rglob("__pycache__")):
        shutil.rmtree(cache)
