"""The files for Docker and Kubernetes, checked against the commands that they configure."""

import kubernetes_validate
import pytest
import typer
import yaml

from benchmarks.checkout import ROOT
from swarmrt.cli.main import build_app

MANIFEST = list(yaml.safe_load_all((ROOT / "deploy/kubernetes.yml").read_text()))


def assert_configures(role, environment):
    """The command reads every variable, and lacks none that it needs."""
    parameters = typer.main.get_command(build_app()).commands[role].params
    assert set(environment) <= {one.envvar for one in parameters}
    assert set(environment) >= {one.envvar for one in parameters if one.required}
    assert "SWARMRT_KEYS" in environment


@pytest.mark.parametrize("file", ["docker-compose.yml", "deploy/stack.yml"])
def test_each_service_configures_its_role_and_gets_only_its_own_keys(file):
    services = yaml.safe_load((ROOT / file).read_text())["services"]
    for role in ("world", "broker", "agents"):
        service = services[role]
        assert_configures(role, service["environment"].keys() - {"VIEW"})
        assert service["healthcheck"]["test"][-1] == service["environment"]["SWARMRT_READY_FILE"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for role in ("broker", "agents"):
        mounted = map(str, services[role].get("volumes", []) + services[role].get("secrets", []))
        (keys,) = (one for one in mounted if "keys" in one)
        assert f"{role}-keys" in keys


def test_monitoring_is_published_on_loopback_only_and_has_its_files():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for service in (services["prometheus"], services["grafana"]):
        assert service["profiles"] == ["monitoring"]
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert all((ROOT / mount.partition(":")[0]).exists() for mount in service["volumes"])


@pytest.mark.parametrize("version", ["1.28", "1.37"])
def test_the_manifest_fits_the_kubernetes_schema(version):
    for resource in MANIFEST:
        kubernetes_validate.validate(resource, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFEST[-1] | {"spec": {"replica": 1}}, version, strict=True)


def test_the_manifest_configures_the_roles():
    pods = [one["spec"]["template"] for one in MANIFEST if "template" in one["spec"]]
    roles = {one["metadata"]["name"]: one["spec"]["selector"]["role"] for one in MANIFEST[1:3]}
    assert len(pods) == 3
    for pod in pods:
        (container,) = pod["spec"]["containers"]
        (role,) = container["args"]
        environment = {one["name"]: one["value"] for one in container["env"]}
        assert_configures(role, environment)
        assert pod["metadata"]["labels"]["role"] == role
        assert pod["spec"]["volumes"][0]["secret"]["secretName"] == f"swarmrt-{role}-keys"
        for peer in {"world": [], "broker": ["world"], "agents": ["world", "broker"]}[role]:
            assert roles[environment[f"SWARMRT_{peer.upper()}"]] == peer
