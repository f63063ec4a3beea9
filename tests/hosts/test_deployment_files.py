"""The files for Docker and Kubernetes, checked by their own parsers and against the commands."""

import kubernetes_validate
import pytest
import typer
import yaml
from containers import ROOT, compose_config, without_profiles
from image import build_context, instructions

from swarmrt.cli.main import build_app
from swarmrt.network.keys import make_keys

MANIFEST = list(yaml.safe_load_all((ROOT / "deploy/kubernetes.yml").read_text()))


def assert_configures(role, environment):
    """The command reads every variable, and lacks none that it needs."""
    parameters = typer.main.get_command(build_app()).commands[role].params
    assert set(environment) <= {one.envvar for one in parameters}
    assert set(environment) >= {one.envvar for one in parameters if one.required}
    assert "SWARMRT_KEYS" in environment


@pytest.mark.parametrize("file", ["docker-compose.yml", "deploy/stack.yml"])
def test_compose_reads_the_file_and_its_variables(compose, file, tmp_path):
    make_keys(tmp_path)
    variables = {"SCENARIO": "swap-8", "DRONES": "", "HOSTS": 5, "DRONES_PER_HOST": 2}
    services = without_profiles(compose_config(file, IMAGE="swarmrt", KEYS=tmp_path, **variables))
    assert set(services) == {"world", "broker", "agents"}
    for role, service in services.items():
        assert_configures(role, service["environment"])
        assert service["healthcheck"]["test"][-1] == service["environment"]["SWARMRT_READY_FILE"]
        assert "ports" not in service
    world, agents = services["world"]["environment"], services["agents"]
    assert (world["SWARMRT_SCENARIO"], world["SWARMRT_DRONES"]) == ("swap-8", "")
    assert (agents["deploy"]["replicas"], agents["environment"]["SWARMRT_COUNT"]) == (5, "2")
    for role in ("broker", "agents"):
        (mounted,) = services[role].get("volumes", []) + services[role].get("secrets", [])
        assert f"{role}-keys" in str(mounted)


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


def test_the_image_holds_no_keys_and_is_not_root(tmp_path):
    for folder in (".", "keys", "swarmrt", "scenarios/keys"):
        make_keys(tmp_path / folder)
    (tmp_path / "pyproject.toml").touch()
    assert list(map(str, build_context(tmp_path))) == ["pyproject.toml"]
    assert int(instructions("USER")[-1].split(":")[0]) > 0


def test_the_image_holds_every_file_of_the_package():
    files = {
        path.relative_to(ROOT)
        for folder in ("swarmrt", "agents", "broker", "scenarios")
        for path in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in path.parts and path.suffix != ".md"
    }
    assert files <= set(build_context())
    assert build_context(classic=True) == build_context()
