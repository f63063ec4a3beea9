"""Kernels run whatever becomes of their cache. Files stand in the folders' way, even for root."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import resource, signal, sys
from swarmrt.kernels.compiled import kernel

@kernel
def double(x):
    return 2 * x

if "full" in sys.argv:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def call(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "home").touch()
    (tmp_path / "temp").mkdir()
    environment = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temp")}

    def run(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


@pytest.fixture
def spare(tmp_path):
    (tmp_path / "__pycache__").touch()
    return tmp_path / f"temp/swarmrt-cache-{os.geteuid()}"


def test_a_read_only_install_without_a_home_uses_a_temporary_folder(call, spare):
    assert call("program.py") == ("42 compiled", "")
    assert call("program.py") == ("42 cached", "")
    small = ["--set", "library.radii=[3.0]", "--set", "library.speed_step=0.5"]
    call("-m", "swarmrt", "library", "build", *small)
    assert list(spare.glob("*.swlib"))


def test_a_temporary_folder_that_others_can_write_is_not_used(call, spare):
    spare.mkdir()
    spare.chmod(0o777)
    result, warning = call("program.py")
    assert result == "42 compiled"
    assert "set NUMBA_CACHE_DIR" in warning
    assert not list(spare.iterdir())


def test_a_full_disk_only_costs_time(call):
    result, warning = call("program.py", "full")
    assert result == "42 compiled"
    assert "set NUMBA_CACHE_DIR" in warning


def test_a_cache_that_was_cut_short_is_replaced(call, tmp_path):
    call("program.py")
    for file in tmp_path.glob("__pycache__/*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:30])
    assert call("program.py") == ("42 compiled", "")
    assert call("program.py") == ("42 cached", "")
