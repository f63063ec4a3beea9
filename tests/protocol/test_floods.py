"""Peers that flood, send too much at once, or never read, on the sockets of a run in flight."""

import json
import time
from collections import Counter

import pytest
import zmq
from live import KEEP_FLYING, LiveRun, crossing

from swarmrt.control import protocol
from swarmrt.control.client import Remote
from swarmrt.network.sockets import Network

pytestmark = pytest.mark.usefixtures("library")

JUNK = bytes(20_000)
# What the pushy peers get through, and how much of it a process may hold afterwards.
FLOOD_BYTES, HELD_BYTES = 300e6, 40e6


def flood(socket, data):
    """Fill the socket's queue; return how many messages it took."""
    for count in range(200):
        try:
            socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            return count
    return 200


def test_floods_and_deaf_peers_neither_starve_the_drones_nor_fill_memory(tmp_path):
    scenario = crossing(tmp_path / "four.toml", 4, KEEP_FLYING, 1e4)
    with LiveRun(scenario, tmp_path / "run", "--speed", 2) as run, zmq.Context() as context:
        processes = run.fly_until(0)
        servers = [processes["swarmrt-world"], processes["swarmrt-broker"]]
        before = list(map(resident, servers))
        network = Network.in_folder(next(run.temp.rglob("uplink")).parent)
        control = json.loads((run.folder / protocol.ADDRESS_FILE).read_text())["endpoint"]
        # None of these ever reads.
        world, oversized = (network.connect(context, zmq.DEALER, network.world) for _ in range(2))
        uplink = network.connect(context, zmq.PUB, network.uplink)
        desk = network.connect(context, zmq.DEALER, control)
        deaf = network.connect(context, zmq.SUB, network.downlink)
        deaf.subscribe(b"")
        oversized.send(bytes(50_000_000))

        sent, peaks = 0, before
        while sent * len(JUNK) < FLOOD_BYTES:
            assert run.launcher.poll() is None, run.output
            sent += flood(world, JUNK)
            flood(uplink, JUNK)
            flood(desk, JUNK)
            peaks = [max(pair) for pair in zip(peaks, map(resident, servers), strict=True)]
            time.sleep(0.001)
        remote = Remote.of_run(run.folder, 60)
        assert remote.ask({"command": "status"})["collisions"] == 0
        for socket in (world, oversized, uplink, desk, deaf):
            socket.close()
        remote.ask({"command": "stop"})

        run.finish()
        assert run.summary["ending"] == "stopped"
        wakes = Counter(report.drone for report in run.recording.pilots() if report.time_s > 0)
        assert len(wakes) == 4
        assert min(wakes.values()) >= (run.recording.frames - 2) // 4
        assert max(peak - start for peak, start in zip(peaks, before, strict=True)) < HELD_BYTES
        assert "timeliness" not in run.broken
        assert all(one.neighbours == 3 for one in run.recording.pilots() if one.time_s > 1)
        dropped = run.summary["dropped_messages"]
        assert sent - 500 < dropped["world"] <= sent
        assert dropped["broker"] > 0
        assert dropped["control"] > 0
        assert "drones" not in dropped


def resident(process):
    return process.memory_info().rss
