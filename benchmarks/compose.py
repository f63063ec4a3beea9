"""The project's docker-compose.yml, as a Compose project of its own that leaves nothing behind."""

import json
import os
import secrets
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.checkout import Checkout, tool

_Found = TypeVar("_Found")
_PATIENCE_S = 240
# The rest of a developer's environment could change the flight.
_PASSED_ON = ("PATH", "HOME", "DOCKER_HOST", "DOCKER_CONFIG", "DOCKER_CONTEXT")


@cache
def compose_command() -> str:
    """Debian 12 has only the stand-alone program, which takes the same arguments."""
    has_plugin = not subprocess.run(
        ["docker", "compose", "version"], capture_output=True
    ).returncode
    return "docker compose" if has_plugin else "docker-compose"


def wait_for(condition: Callable[[], _Found | None], what: str) -> _Found:
    deadline = time.monotonic() + _PATIENCE_S
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.2)
    return found


@dataclass(frozen=True)
class Container:
    id: str  # the short one, which is its host name too

    def inspect(self) -> dict[str, Any]:
        return dict(json.loads(tool("docker", "inspect", self.id))[0])

    @property
    def log(self) -> str:
        command = ["docker", "logs", self.id]
        return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)

    @property
    def is_running(self) -> bool:
        return bool(self.inspect()["State"]["Running"])

    def address(self, network: str = "swarm") -> str:
        networks = self.inspect()["NetworkSettings"]["Networks"]
        (found,) = (one["IPAddress"] for name, one in networks.items() if name.endswith(network))
        return str(found)

    def in_network(self) -> list[str]:
        """Put before a command of this machine, it runs that in the container's network."""
        return ["nsenter", "--net", "--target", str(self.inspect()["State"]["Pid"])]

    def await_log(self, text: str, count: int = 1) -> None:
        def is_there() -> bool:
            was_running, log = self.is_running, self.log
            if log.count(text) < count and not was_running:
                raise RuntimeError(f"{self.id} ended without {text!r}:\n{log}")
            return log.count(text) >= count

        wait_for(is_there, repr(text))

    def wait(self) -> int:
        """Its exit code, once Docker starts it no more."""
        wait_for(lambda: not self.is_running, f"the end of {self.id}")
        return int(self.inspect()["State"]["ExitCode"])


class Project:
    def __init__(self, checkout: Checkout, results: Path, variables: dict[str, object]) -> None:
        self.name, self.root = f"{checkout.name}-{secrets.token_hex(2)}", checkout.root
        self.results, self.label = results, f"label=com.docker.compose.project={self.name}"
        self.environment = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        self.environment |= checkout.environment
        self.environment |= {"COMPOSE_PROJECT_NAME": self.name, "RESULTS": str(results)}
        self.environment |= {name: str(value) for name, value in variables.items()}

    def shell(self, line: str) -> "subprocess.CompletedProcess[str]":
        """Run a line as it would be typed in the clone."""
        return subprocess.run(
            ["sh", "-c", line.replace("docker compose", compose_command())],
            cwd=self.root, env=self.environment, text=True, timeout=1800,
            stdin=subprocess.DEVNULL, capture_output=True,
        )  # fmt: skip

    def succeed(self, line: str) -> str:
        if (done := self.shell(line)).returncode:
            raise RuntimeError(f"{line}: {done.stdout}{done.stderr}")
        return done.stdout

    def compose(self, *words: str) -> str:
        return self.succeed(f"docker compose {shlex.join(words)}")

    def containers(self, service: str = "") -> list[Container]:
        of_service = ["--filter", f"label=com.docker.compose.service={service}"] * bool(service)
        listed = tool("docker", "ps", "--all", "--quiet", "--filter", self.label, *of_service)
        return [Container(one) for one in reversed(listed.split())]

    @property
    def world(self) -> Container:
        (world,) = self.containers("world")
        return world

    def status(self) -> dict[str, Any]:
        """It waits for the go signal."""
        self.world.await_log("listening on")
        command = ["swarmrt", "ctl", "tcp://127.0.0.1", "status", "--json", "--timeout", "200"]
        return dict(json.loads(tool("docker", "exec", self.world.id, *command)))

    @property
    def run_folder(self) -> Path:
        """The latest."""
        return max(self.results.iterdir())


@contextmanager
def open_project(checkout: Checkout, results: Path, **variables: object) -> Iterator[Project]:
    """The containers' logs end up in a file beside the results."""
    project = Project(checkout, results, variables)
    try:
        yield project
    finally:
        containers = project.containers()
        with results.with_suffix(".log").open("a") as file:
            file.writelines(f"--- {one.id}\n{one.log}" for one in containers)
        for container in containers:
            tool("docker", "rm", "--force", "--volumes", container.id)
        for kind in ("network", "volume"):
            for one in tool("docker", kind, "ls", "--quiet", "--filter", project.label).split():
                tool("docker", kind, "rm", one)
