"""Small delivery operations, and what their results have to satisfy."""

import csv

import numpy as np
import tomli_w

import swarmrt

PADS = {"depot": [0, 0, 0], "east": [6, 1, 0], "roof": [-6, 2, 1], "plug": [0, -4, 0]}


def write(folder, orders, drones=2, **keys):
    """`orders` are the rows of a CSV, or the keys of [dispatch]."""
    dispatch = orders if isinstance(orders, dict) else {"orders": "given.csv"}
    if isinstance(orders, str):
        (folder / "given.csv").write_text(f"id,time,from,to\n{orders}")
    scenario = {
        "world": {
            "bounds": [[-10, -7, 0], [10, 7, 4]],
            "boxes": [{"center": [-6, 2, 0.5], "size": [3, 3, 1]}],
        },
        "pads": [
            {"name": name, "position": at, "charger": name == "plug"} for name, at in PADS.items()
        ],
        "drones": [{"start": [2 + 1.5 * number, -2, 0]} for number in range(drones)],
        "dispatch": dispatch | keys.pop("dispatch", {}),
    }
    (folder / "depot.toml").write_text(tomli_w.dumps(scenario | keys))
    return folder / "depot.toml"


def fly(folder, orders, drones=2, **keys):
    return swarmrt.run(write(folder, orders, drones, **keys), engine="inline", out=folder / "run")


def rows_of(path):
    with path.open(newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def assert_each_rested_for_its_dwell(result, pads, dwell_s=2.0):
    for row in rows_of(result.folder / "orders.csv").values():
        drone = result.ids.tolist().index(int(row["drone"]))
        for pad, end_s in ((row["from"], row["picked_up_s"]), (row["to"], row["delivered_s"])):
            during = abs(result.times - float(end_s) + dwell_s / 2) <= dwell_s / 2 + 1e-6
            ways = result.positions[during, drone] - pads[pad] - np.array([0, 0, 0.15])
            assert during.sum() > 19 * dwell_s
            assert abs(ways[:, :2]).max() < 0.1 and abs(ways[:, 2]).max() < 0.02
