"""`swarmrt world`, `broker` and `agents` on loopback. tests/docker puts them in containers."""

import json
import shutil
import signal
import socket

import pytest
from live import wait_until

from swarmrt.network.keys import make_keys
from swarmrt.runtime.processes.orders import VERSION


def test_hosts_outlive_a_killed_world_and_take_the_next_ones_settings(start, tmp_path):
    agents, broker = start("agents", "--ready-file", "ready"), start("broker")
    first = start("world", "--drones", 2, "--speed", 0.01)
    broker.says("joined")
    agents.says("joined")
    assert (tmp_path / "ready").exists()
    first.process.kill()
    first.process.wait()
    start("world", "--out", "second").ends(0, "4 of 4 drones arrived")
    agents.ends(0, "the run is over")
    broker.ends(0)
    assert not (tmp_path / "ready").exists()
    assert json.loads((tmp_path / "second/summary.json").read_text())["radio"]["delivered"] > 0
    assert "4 of 4 drones arrived" in (tmp_path / "second/report.html").read_text()


def test_hosts_that_stay_serve_one_world_after_another(start, tmp_path):
    term = tmp_path / "term.py"
    agents = start("agents", "--stay", "--timeout", 0.1, "--ready-file", "ready", "--allow-code")
    broker = start("broker", "--stay", "--timeout", 0.1)
    for drones in (2, 4):
        term.write_text(
            f"open('loaded-{drones}', 'a').write(open('/proc/self/comm').read())\n"
            "def cost(paths):\n    return 0 * paths.points[:, 0, 2]\n"
        )
        costs = ["--set", 'planner.costs=["term.py:cost"]', "--allow-code"]
        start("world", "--drones", drones, *costs).ends(0, f"{drones} of {drones} drones arrived")
        assert "swarmrt-agents" in (tmp_path / f"loaded-{drones}").read_text()
        wait_until(lambda: not (tmp_path / "ready").exists(), "the host to leave that world")
    for host in (agents, broker):
        assert host.process.poll() is None
        host.process.send_signal(signal.SIGTERM)
        host.ends(0, "waiting for the next world")


def test_a_soak_keeps_its_hosts_from_round_to_round_and_then_ends_them(start, tmp_path):
    hosts = [start("agents"), start("broker")]
    flags = ("--rounds", 2, "--seed", 5, "--duration", 3, "--drones", 4, "--out", "soak")
    world = start("world", *flags, scenario="logistics")
    for host in hosts:
        host.ends(0, "the run is over")
    rows = (tmp_path / "soak/results.csv").read_text().splitlines()[1:]
    assert [row.split(",")[:3] for row in rows] == [["5", "1", "4"], ["6", "1", "4"]]
    world.ends(0, "2 of 2 rounds")


def test_a_soak_whose_hosts_do_not_come_ends_at_its_first_round(start):
    broker = start("broker")
    world = start("world", "--rounds", 50, "--timeout", 0.2, "--dismiss", scenario="logistics")
    world.ends(3, "round 1: gave up after 0.2 s")
    assert "round 2" not in world._log.read_text()
    broker.ends(0)


def test_the_world_names_who_never_came_and_leaves_no_folder(start, tmp_path):
    world = start("world", "--timeout", 0.2, "--out", "run")
    world.ends(3, "no broker joined; no agent host joined for 4 of 4 drones (ids 0 to 3")
    assert not (tmp_path / "run").exists()


def test_a_host_says_why_it_cannot_join(start, keys, tmp_path):
    make_keys(tmp_path / "other")
    start("agents", "--timeout", 0.5).ends(3, "nothing answers there")
    shutil.copytree(keys, tmp_path / "keys")
    file = tmp_path / "keys/world/keys.toml"
    lines = file.read_text().splitlines()
    del lines[lines.index("agents = [") + 2]  # the way to revoke a key
    file.write_text("\n".join(lines))
    (tmp_path / "term.py").write_text("def cost(paths):\n    return paths.points[:, 0, 2]\n")
    costs = ["--set", 'planner.costs=["term.py:cost"]', "--allow-code"]
    world = start("world", "--keys", "keys", "--out", "run", *costs)
    world.says("listening")
    cases = [
        (start("agents", "--keys", "keys/agents-2"), 2, "key is not on its allow-list"),
        (start("agents", "--timeout", 20), 2, "only one of the two has keys"),
        (start("agents", "--keys", "other", "--timeout", 2), 3, "keys from the same"),
        (start("agents", "--keys", "keys", "--name", "wary"), 2, "add --allow-code"),
    ]
    for host, code, cause in cases:
        host.ends(code, cause)
    world.says("agents host wary was briefed, but is not ready")
    world.process.send_signal(signal.SIGTERM)
    world.ends(130, "INTERRUPTED")


def test_a_role_that_is_still_waiting_stops_on_sigterm(start, tmp_path):
    (tmp_path / "empty").mkdir()
    for role, code in (("world", 130), ("broker", 0)):
        waiting = start(role, "--keys", "empty")
        waiting.says("waiting for keys")
        waiting.process.send_signal(signal.SIGTERM)
        waiting.ends(code)


@pytest.mark.parametrize(
    ("role", "flags", "cause"),
    [
        ("world", ["--listen", "0.0.0.0"], "needs keys"),
        ("broker", ["--listen", "*"], "needs keys"),
        ("world", ["--keys", "missing"], "missing: No such file"),
        ("agents", ["--stay", "--record-inputs", "inputs"], "leave out --stay"),
        ("broker", ["--timeout", "nan"], "--timeout"),
        ("broker", ["--name", "\x1b[2J"], "--name"),
        ("world", ["--ready-file", "cross.toml"], "already holds something else"),
    ],
)
def test_bad_input_starts_nothing(start, tmp_path, role, flags, cause):
    start(role, *flags).ends(2, cause)
    assert {path.name for path in tmp_path.iterdir()} == {"cross.toml", "0.log"}


def test_a_port_in_use_is_named(start, port):
    with socket.create_server(("127.0.0.1", port + 1)):
        start("world").ends(2, f"cannot listen on 127.0.0.1:{port + 1}: Address already in use")


def test_a_host_of_another_release_and_its_world_name_the_difference(start, tmp_path, monkeypatch):
    world = start("world")
    other = tmp_path / "other" / "swarmrt-0.1.0.dist-info"
    other.mkdir(parents=True)
    (other / "METADATA").write_text("Name: swarmrt\nVersion: 0.1.0\n")
    monkeypatch.setenv("PYTHONPATH", str(other.parent))
    cause = f"it has swarmrt 0.1.0, but the world has {VERSION}"
    for role, host in {role: start(role, "--name", "old") for role in ("agents", "broker")}.items():
        host.ends(2, cause)
        world.says(f"{role} host old was refused: {cause}")


def test_a_ready_file_is_not_removed_once_it_is_the_runs_summary(start, tmp_path):
    (tmp_path / "run").mkdir()
    world = start("world", "--out", "run", "--ready-file", "run/summary.json")
    world.says("listening")
    world.process.send_signal(signal.SIGTERM)
    world.ends(130)
    assert json.loads((tmp_path / "run/summary.json").read_text())["ending"] == "interrupted"
