"""The broker of a Gazebo flight. A shared file gives it the time and the radio's faults."""

import sys
from pathlib import Path

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.network.sockets import Network
from swarmrt.onboard.airwaves import serve_relay
from swarmrt.protocol.links import LINK
from swarmrt.radio.relay import Relay


def shared_air(folder: Path, drones: int) -> Array:
    """One record, with `time_s` and `links`."""
    kind, path = np.dtype([("time_s", "<f8"), ("links", LINK, (drones,))]), folder / "air"
    return np.memmap(path, kind, "r+" if path.exists() else "w+", shape=(1,))


def _main(folder: str, drones: str, range_m: str, seed: str) -> None:
    air, relay = (
        shared_air(Path(folder), int(drones)),
        Relay(int(drones), float(range_m), int(seed)),
    )
    relay.links = air["links"][0]
    serve_relay(Network.in_folder(Path(folder)), relay, lambda: air["time_s"].item(), lambda: None)


if __name__ == "__main__":
    _main(*sys.argv[1:])
