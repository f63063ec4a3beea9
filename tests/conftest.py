"""What every test may rely on: a private library cache, the command, and seeded properties."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from swarmrt.runtime.launch import library_for
from swarmrt.scenario.load import load_scenario

# No deadlines: the first example of a property may have to compile a kernel.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")
# Hypothesis also draws the constants of whichever modules are loaded, so a property's examples
# would depend on the tests that ran before it. It has no setting for that.
assert providers.is_local_module_file
providers.is_local_module_file = lambda _: False


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Subprocesses inherit it. Set SWARMRT_CACHE to keep libraries between test runs."""
    cache = os.environ.get("SWARMRT_CACHE") or tmp_path_factory.mktemp("libraries")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SWARMRT_CACHE", os.path.abspath(cache))
        yield


@pytest.fixture(scope="session")
def library(_private_cache):
    """The default library of 181 paths, built once."""
    return library_for(load_scenario("swap-8"))


@pytest.fixture(scope="session")
def cli(library, tmp_path_factory):
    """`cli("run", "demo", ...)` runs the command and returns the finished process, with its text.

    It runs in a scratch folder unless `cwd` is given. `env` adds to the environment.
    """
    scratch = tmp_path_factory.mktemp("cwd")

    def run(*arguments, cwd=scratch, env=None, timeout=300):
        return subprocess.run(
            [sys.executable, "-m", "swarmrt", *map(str, arguments)],
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in (env or {}).items()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    return run
