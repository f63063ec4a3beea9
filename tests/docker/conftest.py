"""One image for all the tests, and a Compose project for each flight."""

from contextlib import ExitStack

import pytest

from benchmarks.checkout import open_checkout
from benchmarks.compose import open_project


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    with open_checkout(tmp_path_factory.mktemp("clone")) as checkout:
        (checkout.root / "scenarios" / "keys.toml").touch()  # which must stay out of the image
        with open_project(checkout, tmp_path_factory.mktemp("build") / "runs") as project:
            project.compose("build")
        yield checkout


@pytest.fixture
def project(checkout, tmp_path):
    """`project(DRONES=8)` has those variables. A failed test shows the containers' logs."""
    with ExitStack() as stack:
        yield lambda **variables: stack.enter_context(
            open_project(checkout, tmp_path / "runs", **variables)
        )
    logs = "".join(file.read_text() for file in tmp_path.glob("*.log"))
    print(logs)
    assert "Traceback" not in logs
