import os
import sys
from pathlib import Path

import pytest
from live import crossing, wakes_s

from benchmarks.checkout import tool
from swarmrt.network.keys import make_keys
from swarmrt.results.recording import Recording


@pytest.mark.skipif(os.geteuid() != 0, reason="namespaces need root: sudo make test-hosts")
def test_a_slow_name_server_keeps_no_drone_from_the_world(library, tmp_path, monkeypatch):
    crossing(tmp_path / "outage.toml", 3, '[[faults]]\nkind = "broker_down"\nat = 1.0\n', 4.0)
    make_keys(tmp_path / "keys")
    isolated = ["unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin:/sbin")
    tool(*isolated, sys.executable, Path(__file__).with_name("slow_names.py"))
    recording = Recording(tmp_path / "run/recording.mcap")
    assert min(max(wakes_s(recording, drone)) for drone in range(3)) > 3
