"""Runs the services of docker-compose.yml without a Docker engine.

A container is a network, mount, PID and host-name namespace, and a folder of its own that stands
for the image's paths. The bridge is in a namespace too, so the machine's network is never touched.
"""

import itertools
import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import yaml
from live import wait_until

ROOT = Path(__file__).parents[2]
SYSTEM_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
_IMAGE_PATH = re.compile(r"(?<![\w/.])/(?=(cache|keys|results|scenarios|tmp)\b)")
_ENTER = 'mount --bind "$1" /etc/hosts && hostname "$2" && shift 2 && exec "$@"'
_numbers = itertools.count()


def tool(*command, **options):
    environment = {"PATH": SYSTEM_PATH} | options.pop("env", os.environ)
    environment["PATH"] += ":/usr/sbin:/sbin"
    done = subprocess.run(
        list(map(str, command)), env=environment, capture_output=True, text=True, timeout=300,
        **options,
    )  # fmt: skip
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


def without_profiles(config):
    """The services that a plain `up` starts."""
    return {name: one for name, one in config["services"].items() if "profiles" not in one}


def compose_config(file, **variables):
    """The file as Compose itself reads it."""
    environment = {name: str(value) for name, value in variables.items()}
    with tempfile.NamedTemporaryFile() as empty:  # in place of a developer's own .env
        command = ["docker-compose", "--env-file", empty.name, "-f", ROOT / file, "config"]
        return yaml.safe_load(tool(*command, env=environment))


def rooted(text, root):
    return _IMAGE_PATH.sub(lambda _: f"{root}/", text)


class Container:
    def __init__(self, name, namespace, address, root):
        self.name, self.namespace, self.address, self.root = name, namespace, address, root
        self.process = None
        self.health_check = []

    @property
    def log(self):
        return (self.root / "log").read_text()

    @property
    def is_healthy(self):
        return subprocess.run(self.health_check, timeout=10).returncode == 0

    @property
    def drones(self):
        """How many drone processes it has."""
        family = {one.pid for one in psutil.Process(self.process.pid).children(recursive=True)}
        named = psutil.process_iter(["name"])
        return sum(one.pid in family and one.info["name"].startswith("drone-") for one in named)

    def await_log(self, pattern, timeout_s=90):
        def search():
            has_ended = self.process.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not has_ended, f"{self.name} ended without {pattern!r}:\n{self.log}"
            return found

        return wait_until(search, f"{pattern!r} from {self.name}", timeout_s)

    def send(self, number):
        """To process 1, as Docker does."""
        with suppress(psutil.NoSuchProcess):
            for first in psutil.Process(self.process.pid).children():
                first.send_signal(number)

    def wait(self, timeout_s=120):
        return self.process.wait(timeout_s)


class Project:
    """What `docker compose up` would make, one container at a time."""

    def __init__(self, image, folder, **variables):
        self._image, self._folder = image, folder
        self.services = without_profiles(compose_config("docker-compose.yml", **variables))
        self._prefix = f"swarmrt-{os.getpid()}-{next(_numbers)}"
        self._namespaces, self.containers = [], []
        # Names resolve only once their containers exist, as they do under Docker.
        self._hosts = folder / "hosts"
        self._hosts.write_text("127.0.0.1 localhost\n")

    def __enter__(self):
        self._switch = self._add_namespace("switch")
        tool("ip", "-n", self._switch, "link", "add", "bridge0", "up", "type", "bridge")
        return self

    def __exit__(self, *_):
        for container in self.containers:
            if container.process and container.process.poll() is None:
                container.process.kill()
                container.wait()
            if container.process:
                print(f"--- {container.name}\n{container.log}")
            shutil.rmtree(container.root / "cache")
        for namespace in self._namespaces:
            tool("ip", "netns", "delete", namespace)

    def volume(self, name):
        path = self._folder / "volumes" / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    @property
    def run_folder(self):
        (folder,) = self.volume("results").glob("runs/*")
        return folder

    def up(self, name):
        """All the replicas of a service."""
        replicas = int(self.services[name].get("deploy", {}).get("replicas", 1))
        return [self.start(name) for _ in range(replicas)]

    def start(self, name, command=None, **environment):
        """One container. A `command` replaces the entry point too, and takes no service name."""
        service, image = self.services[name], self._image
        container = self._create(name, answers_to_name=command is None)
        root = container.root
        for source, target in map(_source_and_target, service["volumes"]):
            link = root / target.lstrip("/")
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(source if source.startswith("/") else self.volume(source))
        home = root / image.workdir.lstrip("/")
        home.mkdir(exist_ok=True)
        usual = service.get("entrypoint", image.entrypoint) + service.get("command", [])
        kind, *check = service["healthcheck"]["test"]
        assert kind == "CMD"
        container.health_check = [rooted(word, root) for word in check]
        own = {key: rooted(str(value), root) for key, value in service["environment"].items()}
        isolated = ["unshare", "--mount", "--uts", "--pid", "--mount-proc", "--kill-child"]
        entered = ["sh", "-c", _ENTER, "sh", self._hosts, container.name]
        with (root / "log").open("w") as log:
            container.process = subprocess.Popen(
                ["ip", "netns", "exec", container.namespace, *isolated, *entered]
                + (command or [rooted(word, root) for word in usual]),
                cwd=home,
                env=image.environment(root) | own | environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return container

    def cut(self, container, others=None):
        """Drop every packet between them, with no word to either side."""
        others = others or [one for one in self.containers if one is not container]
        for one, sources in [(container, others), *((other, [container]) for other in others)]:
            addresses = ", ".join(source.address for source in sources)
            rules = "table ip cut { chain input { type filter hook input priority 0; "
            self._nft(one, f"{rules} ip saddr {{ {addresses} }} drop; }}; }}")

    def mend(self):
        for container in self.containers:
            self._nft(container, "flush ruleset")

    def kill(self, container):
        """As if its machine lost power: its connections are not even closed."""
        tool("ip", "-n", container.namespace, "link", "delete", "eth0")
        container.send(signal.SIGKILL)
        container.wait()
        self._write_hosts(self._hosts.read_text().replace(f"{container.address} ", "# "))

    def _create(self, service, answers_to_name):
        number = len(self.containers) + 1
        name, address, port = f"{service}-{number}", f"10.77.0.{number}", f"port{number}"
        namespace = self._add_namespace(name)
        tool("ip", "-n", self._switch, "link", "add", port, "up", "master", "bridge0",
             "type", "veth", "peer", "eth0", "netns", namespace)  # fmt: skip
        setup = f"address add {address}/24 dev eth0\nlink set eth0 up\nlink set lo up\n"
        tool("ip", "-n", namespace, "-batch", "-", input=setup)
        if answers_to_name:
            self._write_hosts(f"{self._hosts.read_text()}{address} {service}\n")
        root = self._folder / name
        (root / "tmp").mkdir(parents=True)
        shutil.copytree(self._image.root / "cache", root / "cache")
        self.containers.append(Container(name, namespace, address, root))
        return self.containers[-1]

    def _write_hosts(self, text):
        self._hosts.write_text(text)  # in place, since it is mounted

    def _add_namespace(self, name):
        tool("ip", "netns", "add", f"{self._prefix}-{name}")
        self._namespaces.append(f"{self._prefix}-{name}")
        return self._namespaces[-1]

    def _nft(self, container, rules):
        tool("ip", "netns", "exec", container.namespace, "nft", "-f", "-", input=rules + "\n")


def _source_and_target(volume):
    """Compose 1 prints the short form, and later versions the long one."""
    return (
        volume.split(":")[:2] if isinstance(volume, str) else (volume["source"], volume["target"])
    )
