"""A real Prometheus scrapes a live run."""

import json
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from live import wait_until

MONITORING = Path(__file__).parents[2] / "deploy/monitoring"
needs_prometheus = pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def get(port, path):
    with suppress(OSError), build_opener(ProxyHandler({})).open(
        f"http://127.0.0.1:{port}{path}", timeout=5
    ) as answer:  # fmt: skip
        return answer.read().decode()
    return ""


def started(stack, *command):
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.terminate)


@needs_prometheus
def test_promtool_accepts_the_configuration_and_its_rules():
    subprocess.run(["promtool", "check", "config", MONITORING / "prometheus.yml"], check=True)


@needs_prometheus
def test_every_query_of_the_dashboard_returns_data(tmp_path, library):
    port, server_port = free_port(), free_port()
    job = {"job_name": "swarmrt", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    config = {"global": {"scrape_interval": "500ms"}, "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    panels = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
    queries = {target["expr"] for panel in panels for target in panel["targets"]}

    def has_data(query):
        answer = get(server_port, f"/api/v1/query?{urlencode({'query': query})}")
        found = json.loads(answer)["data"]["result"] if answer else []
        return found and all(one["value"][1] != "NaN" for one in found)

    with ExitStack() as stack:
        started(
            stack, "prometheus", f"--config.file={tmp_path}/prometheus.yml",
            f"--storage.tsdb.path={tmp_path}/data", f"--web.listen-address=127.0.0.1:{server_port}",
        )  # fmt: skip
        started(
            stack, sys.executable, "-m", "swarmrt", "run", "depot", "--speed", 3, "--no-report",
            "--metrics", port, "--out", tmp_path / "run",
        )  # fmt: skip
        wait_until(lambda: all(map(has_data, queries)), "data for every query")
        page = get(port, "/metrics")
    assert 'swarmrt_drones{state="running"} 8.0' in page
    subprocess.run(["promtool", "check", "metrics"], input=page, text=True, check=True)
    rules = yaml.safe_load((MONITORING / "alerts.yml").read_text())["groups"][0]["rules"]
    for rule in rules[1:]:
        name = "swarmrt_" + rule["expr"].split("swarmrt_")[1].split("[")[0].split()[0]
        assert f"\n{name} " in page or f"\n{name}{{" in page


def test_a_port_in_use_is_refused_before_anything_is_written(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = cli("run", "demo", "--metrics", server.getsockname()[1], "--out", tmp_path / "run")
    assert done.returncode == 2 and "cannot listen there" in done.stderr
    assert not (tmp_path / "run").exists()
