"""A host or a drone that dies or hangs is counted on by nobody, and the verdict tells of it."""

import json
import re
import signal
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from depots import rows_of, write
from live import PATIENCE_S, wait_until

import swarmrt
from swarmrt.control.client import Remote
from swarmrt.control.words import describe_answer

# Orders come only once a test has done its harm, and the last is never due.
FIRST_ORDER_S = 40
ORDERS = f"a,{FIRST_ORDER_S},depot,east\nb,{FIRST_ORDER_S},east,depot\nc,3000,depot,east\n"


@pytest.fixture
def depot(start, tmp_path, port):
    """Drones 0 and 1 are on the host `near`, and 2 and 3 on `far`."""
    flags = ["--out", "run", "--speed", 10, "--metrics", f"127.0.0.2:{port + 1}"]
    world = start("world", *flags, scenario=write(tmp_path, ORDERS, drones=4))
    broker, near = (
        start("broker", "--name", "radio"),
        start("agents", "--count", 2, "--name", "near"),
    )
    near.says("joined")
    far = start("agents", "--count", 2, "--name", "far")
    remote = Remote.at_address(f"tcp://127.0.0.1:{port + 1}", None, PATIENCE_S)

    def status():
        return remote.ask({"command": "status"})

    def await_states(*states):
        wait_until(lambda: tuple(one["process"] for one in status()["drones"]) == states, states)

    def stop(code):
        remote.ask({"command": "stop"})
        world.ends(code)
        return swarmrt.load_run(tmp_path / "run")

    status()
    return SimpleNamespace(**locals())


def test_the_drones_of_a_killed_host_get_no_orders_and_fail_the_run(depot, port):
    depot.near.process.kill()
    depot.await_states("lost", "lost", "running", "running")
    status = describe_answer("status", depot.status())
    assert "host lost: near" in status
    for row in (r"radio +broker +alive +0\.\d s ago\n", r"near +agents +down +[\d.]+ s ago +0-1\n"):
        assert re.search(row, status)
    wait_until(lambda: depot.status()["deliveries"] == 2, "the others to deliver")
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.2:{port + 1}/metrics") as answer:
        page = answer.read().decode()
    assert 'swarmrt_drones{state="down"} 2.0' in page and "swarmrt_lost_hosts 1.0" in page
    for host, role, is_up in (("near", "agents", 0), ("far", "agents", 1), ("radio", "broker", 1)):
        assert f'swarmrt_host_up{{host="{host}",role="{role}"}} {is_up}.0' in page
    assert depot.status()["orders"]["delivered"] == 2

    result = depot.stop(1)
    rows = rows_of(result.folder / "orders.csv")
    assert {rows[name]["drone"] for name in "ab"} <= {"2", "3"}
    assert "not arrived: host lost: drones 0, 1" in result.failures
    depot.world.says("with drones 0, 1; not back")


def test_a_spare_of_the_same_name_and_a_broker_that_is_down_show_as_such(depot, start):
    start("agents", "--count", 2, "--name", "near").says("joined")
    depot.remote.ask({"command": "inject", "fault": {"kind": "broker_down"}})
    wait_until(lambda: not depot.status()["hosts"][0]["alive"], "the broker to be down")
    hosts = {one["name"]: (one["is_spare"], one["drones"]) for one in depot.status()["hosts"]}
    assert list(hosts) == ["radio", "near", "far", "near (2)"]
    assert (hosts["near"], hosts["near (2)"]) == ((False, [0, 1]), (True, []))


def test_what_hangs_or_dies_counts_again_once_it_is_back(depot, start):
    drone = next(
        one for one in psutil.Process(depot.far.process.pid).children() if one.name() == "drone-3"
    )
    running = ("running",) * 4
    drone.suspend()
    depot.await_states("running", "running", "running", "silent")
    drone.resume()
    depot.await_states(*running)

    for host, states in ((depot.far, ("running",) * 2 + ("lost",) * 2), (depot.broker, running)):
        host.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: depot.status()["lost_hosts"], "the host to be missed")
        depot.await_states(*states)
        host.process.send_signal(signal.SIGCONT)
        wait_until(lambda: not depot.status()["lost_hosts"], "the host to be back")
        depot.await_states(*running)

    depot.near.process.kill()
    depot.await_states("lost", "lost", "running", "running")
    start("agents", "--count", 2, "--name", "spare")
    depot.await_states(*running)
    drone.kill()
    depot.await_states("running", "running", "running", "crashed")

    result = depot.stop(1)
    summary = json.loads((result.folder / "summary.json").read_text())
    hosts = {one["host"]: one for one in summary["lost_hosts"]}
    assert {name: one["drones"] for name, one in hosts.items()} == {
        "far": [2, 3], "radio": [], "near": [0, 1]
    }  # fmt: skip
    assert all(one["back_s"] >= one["lost_s"] for one in hosts.values())
    assert [one for one in result.failures if one.startswith("not arrived")] == [
        "not arrived: process crashed: drone 3"
    ]
