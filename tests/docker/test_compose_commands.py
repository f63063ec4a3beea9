"""The Compose commands of docs/hosts.md, as they are written there."""

import json
import os
import re
import shutil
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from swarms import delivered, depot, documented, documented_commands, ended, flight_in, in_flight

from benchmarks.checkout import ROOT, tool
from benchmarks.compose import wait_for

# Any user but root and the image's own.
OWNER = 4321


def get(url):
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=5) as answer:
            return answer.read().decode()
    except OSError:
        return ""


def compiled_or_built(project):
    changes = (tool("docker", "diff", one.id) for one in project.containers())
    return re.findall(r"/cache/(?:kernels|libraries)/\S+\.\w+$", "".join(changes), re.MULTILINE)


@pytest.mark.slice
def test_every_documented_command_is_in_a_test():
    sources = "".join(file.read_text() for file in Path(__file__).parent.glob("test_*.py"))
    tested = {documented(words) for words in re.findall(r'documented\("(.+?)"\)', sources)}
    assert tested == set(documented_commands())


@pytest.mark.slice
def test_a_fresh_clone_flies_sixty_drones_and_its_owner_gets_the_results(project, checkout):
    swarm = project(SPEED=0, RESULTS="")
    swarm.results = checkout.root / "runs"
    os.chown(checkout.root / "docker-compose.yml", OWNER, OWNER)
    printed = swarm.succeed(documented("docker compose up --build$"))
    assert "OK: 60 of 60 drones arrived" in printed
    assert f"runs/{swarm.run_folder.name}/report.html" in printed
    flight = ended(swarm)
    flight.assert_right()
    assert flight.summary["radio"]["delivered"] > flight.summary["radio"]["sent"] > 0
    assert [one.wait() for one in swarm.containers()] == [0] * 5
    assert {one.stat().st_uid for one in (swarm.results, *swarm.results.rglob("*"))} == {OWNER}
    assert compiled_or_built(swarm) == []


def test_a_second_up_keeps_the_keys_and_the_first_flights_results(project):
    swarm = project(SPEED=0, DRONES=6, HOSTS=1)
    swarm.compose("up")
    first = swarm.run_folder
    keys = ["docker", "cp", f"{swarm.world.id}:/keys/world/keys.toml", "-"]
    before = re.search(r"secret = .*", tool(*keys))[0]
    swarm.compose("up")
    ended(swarm).assert_right()
    assert swarm.run_folder != first and before in tool(*keys)
    swarm.succeed(documented("down --volumes"))
    assert not swarm.containers()
    assert not tool("docker", "volume", "ls", "--quiet", "--filter", swarm.label)
    flight_in(first).assert_right()


@pytest.mark.slice
def test_the_image_has_the_whole_package_but_no_keys_and_is_not_root(checkout):
    run = ["docker", "run", "--rm", "--network", "none", "--entrypoint", "sh", checkout.image]
    user, *files = tool(*run, "-c", "id -u; find /opt/swarmrt /keys -type f").splitlines()
    assert user == "10001"
    assert not [file for file in files if file.endswith("keys.toml")]
    installed = {file.partition("site-packages/swarmrt/")[2] for file in files}
    tracked = tool(
        "git", "-C", ROOT, "ls-files", "swarmrt", "agents", "broker", "scenarios"
    ).split()
    assert {file.removeprefix("swarmrt/") for file in tracked if ".md" not in file} <= installed


def test_a_users_scenario_orders_map_and_planner_need_no_new_image(project, checkout, tmp_path):
    variables = depot(checkout.root)
    site = variables["INPUTS"]
    shutil.copy(ROOT / "examples/planners.py", site)
    posts = [f"{x} 0 {z / 10}\n" for x in (-4, 4) for z in range(30)]
    header = f"ply\nformat ascii 1.0\nelement vertex {len(posts)}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    (site / "posts.ply").write_text(f"{header}end_header\n{''.join(posts)}")
    own = 'world.map = "posts.ply"\nplanner.kind = "planners.py:Straight"\n'
    own += 'sensor = { kind = "lidar", bodies = "points" }\n'
    (site / "site.toml").write_text(own + (site / "depot.toml").read_text())

    swarm = project(HOSTS=2, DRONES_PER_HOST=3, SPEED=0)
    swarm.succeed(documented("INPUTS="))
    assert delivered(swarm).summary["shield"]["share"] > 0
    assert "posts.ply has 60 points" in swarm.world.log
    assert not [file for file in compiled_or_built(swarm) if "/kernels/" in file]


def test_the_exit_code_is_the_flights(project):
    swarm = project(DRONES=6, HOSTS=1, DURATION=2)
    assert swarm.shell(documented("docker compose up --exit-code-from world$")).returncode == 1
    assert len(ended(swarm, 1).summary["not_arrived"]) == 6


def test_a_scenario_that_is_refused_ends_every_container(project):
    swarm = project(SCENARIO="/scenarios/missing.toml", HOSTS=1)
    assert "missing.toml" in swarm.compose("up")
    assert [swarm.containers(role)[0].wait() for role in ("world", "broker", "agents")] == [2, 0, 0]
    assert not any(swarm.results.iterdir())
    done = swarm.shell(documented("docker compose up --exit-code-from world$"))
    assert done.returncode == 2 and swarm.world.log.count("swarmrt: /scenarios/missing.toml") == 2


def test_the_view_and_the_status_show_the_flight_and_only_on_loopback(project, tmp_path):
    swarm = project(**depot(tmp_path) | {"SPEED": 1})
    swarm.succeed(documented("VIEW="))
    wait_for(lambda: any(one["order"] for one in swarm.status()["drones"]), "an order")
    (url,) = re.findall(r"live view: (\S+)", swarm.world.log)
    assert "<html" in get(url)
    published = [one.inspect()["NetworkSettings"]["Ports"].values() for one in swarm.containers()]
    addresses = {each["HostIp"] for ports in published for port in ports for each in port or ()}
    assert addresses == {"127.0.0.1"}

    status = swarm.succeed(documented("swarmrt ctl"))
    assert re.search(rf"{swarm.containers('broker')[0].id} +broker +alive +0\.\d s ago", status)
    for host in swarm.containers("agents"):
        assert re.search(rf"{host.id} +agents +alive +0\.\d s ago +(0-2|3-5)", status)
    assert re.search(r"orders: \d+ not yet due", status) and re.search(r"\d\d%", status)
    assert not [file for file in compiled_or_built(swarm) if "/kernels/" in file]


def test_prometheus_alerts_on_a_lost_host(project, checkout, tmp_path):
    """With the program that is installed here, in place of the public image."""
    shutil.copy(shutil.which("prometheus"), tmp_path)
    command = ["/prometheus", "--config.file=/etc/prometheus/prometheus.yml"]
    recipe = f"FROM {checkout.base_image}\nCOPY prometheus /\nENTRYPOINT {json.dumps(command)}\n"
    (tmp_path / "Dockerfile").write_text(recipe)
    image = f"{checkout.name}:prometheus"
    tool("env", "DOCKER_BUILDKIT=0", "docker", "build", "--tag", image, tmp_path)
    swarm = project(**depot(tmp_path) | {"SPEED": 1}, PROMETHEUS_IMAGE=image, PROMETHEUS_PORT=0)
    swarm.succeed(documented("--profile monitoring"))
    (published,) = swarm.containers("prometheus")[0].inspect()["NetworkSettings"]["Ports"][
        "9090/tcp"
    ]
    assert published["HostIp"] == "127.0.0.1"

    def ask(path):
        return json.loads(get(f"http://127.0.0.1:{published['HostPort']}/api/v1/{path}") or "{}")

    def firing():
        alerts = ask("alerts")["data"]["alerts"]
        return {one["labels"]["alertname"]: one for one in alerts if one["state"] == "firing"}

    wait_for(lambda: ask("query?query=swarmrt_host_up").get("data", {}).get("result"), "a scrape")
    assert not firing()
    lost, _ = swarm.containers("agents")
    tool("docker", "kill", lost.id)
    wait_for(lambda: {"SwarmrtHostLost", "SwarmrtHostDown"} <= firing().keys(), "the alerts")
    assert lost.id in firing()["SwarmrtHostDown"]["annotations"]["summary"]


def test_nobody_without_the_right_key_gets_in(project, tmp_path):
    swarm = project(**depot(tmp_path))
    host, _ = in_flight(swarm)
    outsider = Path(__file__).with_name("outsider.py").read_text()
    found = tool("docker", "exec", "--interactive", host.id, "python", "-", text=outsider)
    let_in = ["agents key at world"]
    assert json.loads(found) == {"heard": let_in, "admitted": let_in}
    assert f"refused a client at {host.address()}: its key is not listed" in swarm.world.log
    assert tool("docker", "exec", host.id, "find", "/keys", "-type", "f").split() == [
        "/keys/agents/keys.toml"
    ]
    delivered(swarm)
