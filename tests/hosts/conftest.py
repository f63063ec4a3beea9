import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from containers import SYSTEM_PATH, Project
from image import Image


def _require(*programs):
    for program in programs:
        if not shutil.which(program, path=SYSTEM_PATH):
            pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="session")
def compose():
    _require("docker-compose")


@pytest.fixture(scope="session")
def namespaces():
    if os.geteuid() != 0:
        pytest.skip("network namespaces need root: sudo make test-hosts")
    _require("ip", "nft", "unshare")
    trial = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"namespaces are not allowed here: {trial.stderr.strip()}")


@pytest.fixture(scope="session")
def image(compose, namespaces, tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture
def project(image, tmp_path):
    """`project(DRONES=8)` reads docker-compose.yml with those variables."""
    with ExitStack() as stack:
        yield lambda **variables: stack.enter_context(Project(image, tmp_path, **variables))
