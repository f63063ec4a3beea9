import sys
from pathlib import Path

from containers import tool
from live import crossing, wakes_s

from swarmrt.network.keys import make_keys
from swarmrt.results.recording import Recording


def test_a_slow_name_server_keeps_no_drone_from_the_world(namespaces, library, tmp_path):
    crossing(tmp_path / "outage.toml", 3, '[[faults]]\nkind = "broker_down"\nat = 1.0\n', 4.0)
    make_keys(tmp_path / "keys")
    isolated = ["unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
    tool(*isolated, sys.executable, Path(__file__).with_name("slow_names.py"), cwd=tmp_path)
    recording = Recording(tmp_path / "run/recording.mcap")
    assert min(max(wakes_s(recording, drone)) for drone in range(3)) > 3
