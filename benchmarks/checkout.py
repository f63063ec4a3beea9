"""A copy of the tracked files, from which Docker can build without a registry or an index."""

import os
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
# `make docker-inputs` puts the base image's files and the wheels there.
INPUTS = ROOT / ".venv" / "docker"


def tool(*command: object, text: str | None = None) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, input=text or "", capture_output=True, text=True, timeout=900)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)}: {done.stdout}{done.stderr}")
    return done.stdout


@dataclass(frozen=True)
class Checkout:
    root: Path
    name: str  # all that is made for it has a name that begins so
    base_image: str

    @property
    def image(self) -> str:
        return f"{self.name}:image"

    @property
    def environment(self) -> dict[str, str]:
        # BuildKit's cache cannot be removed by label. DOCKER_BUILDKIT=1 tries that builder anyway.
        builder = os.environ.get("DOCKER_BUILDKIT", "0")
        return {"BASE_IMAGE": self.base_image, "IMAGE": self.image, "DOCKER_BUILDKIT": builder}


@contextmanager
def open_checkout(folder: Path) -> Iterator[Checkout]:
    """With BASE_IMAGE set, that is the base, and layers that were built on it before are reused."""
    for file in filter(None, tool("git", "-C", ROOT, "ls-files", "-z").split("\0")):
        if not file.startswith("tests/") and (ROOT / file).exists():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, folder / file)
    shutil.copytree(INPUTS / "wheels", folder / "wheels")
    name = f"swarmrt-test-{secrets.token_hex(4)}"
    checkout = Checkout(folder, name, os.environ.get("BASE_IMAGE") or f"{name}:base")
    try:
        if not os.environ.get("BASE_IMAGE"):  # each layer that is built on it inherits its label
            label = f"LABEL {name}=1"
            tool("docker", "import", "--change", label, INPUTS / "base.tar", checkout.base_image)
        yield checkout
    finally:
        for image in tool("docker", "images", "--format", "{{.Repository}}:{{.Tag}}", name).split():
            tool("docker", "rmi", image)
        tool("docker", "image", "prune", "--all", "--force", "--filter", f"label={name}")
