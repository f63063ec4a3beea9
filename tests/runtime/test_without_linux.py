"""With what only Linux has taken away, all works but a process for each drone.

On Linux that works too, whichever calls the build of Python was given.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# Every Python process of a test runs this first, the workers of experiments too.
LIKE_MACOS = """
import collections, ctypes, os, sys
import psutil

for name in dir(os):
    if name.lower().startswith(("sched_", "memfd", "eventfd", "pidfd", "posix_fa", "pipe2")):
        delattr(os, name)

find = ctypes.CDLL.__getitem__
def find_portable(library, name):
    if name in ("prctl", "malloc_trim"):
        raise AttributeError(name)
    return find(library, name)
ctypes.CDLL.__getitem__ = find_portable

Memory, measure = collections.namedtuple("Memory", "rss vms uss"), psutil.Process.memory_full_info
psutil.Process.memory_full_info = lambda one: Memory(*measure(one)[:2], measure(one).uss)

def hide_linux_files(event, arguments):
    if event in ("open", "os.listdir") and str(arguments[0]).startswith(("/proc", "/sys")):
        if not sys._getframe(1).f_globals["__name__"].startswith("psutil"):
            raise FileNotFoundError(2, "No such file or directory", arguments[0])
sys.addaudithook(hide_linux_files)
"""
LIKE_CONDA = """
import os
vars(os).pop("memfd_create", None)
"""
OLD_LIBC = """
import ctypes
find = ctypes.CDLL.__getitem__
ctypes.CDLL.__getitem__ = lambda library, name: find(library, name.replace("memfd", "missing"))
"""
EVERY_MODULE = """
import importlib, pkgutil, swarmrt
for module in pkgutil.walk_packages(swarmrt.__path__, "swarmrt."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
assert swarmrt.run(swarmrt.load_scenario("swap-8", drones=2), engine="inline").ok
"""


@pytest.fixture
def elsewhere(tmp_path, library):
    (tmp_path / "sitecustomize.py").write_text(LIKE_MACOS)
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}


def test_every_module_imports_and_the_api_flies_and_plans(elsewhere):
    example = (Path(__file__).parents[2] / "examples/plan_on_board.py").read_text()
    subprocess.run([sys.executable, "-c", EVERY_MODULE + example], check=True, **elsewhere)


@pytest.mark.parametrize(
    "words",
    [
        "run swap-8 --drones 1 --engine inline --view --view-port 0 --speed 0",
        "soak --engine inline --rounds 1 --duration 5 --drones 2",
    ],
)
def test_the_inline_engine_flies(cli, elsewhere, words):
    done = cli(*words.split(), **elsewhere)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stdout + done.stderr


@pytest.mark.parametrize("build", [LIKE_CONDA, LIKE_CONDA + OLD_LIBC], ids=["conda", "old libc"])
def test_processes_fly_on_a_python_without_memory_files(cli, elsewhere, build):
    (elsewhere["cwd"] / "sitecustomize.py").write_text(build)
    done = cli("run", "swap-8", "--drones", "2", "--speed", "0", "--no-report", **elsewhere)
    assert done.returncode == 0 and "2 of 2 drones arrived" in done.stdout, done.stderr


@pytest.mark.parametrize("words", ["run demo", "soak", "world demo", "broker", "agents --count 1"])
def test_processes_are_refused_in_one_line(cli, elsewhere, words):
    done = cli(*words.split(), **elsewhere, timeout=60)
    assert done.returncode == 2
    assert "needs Linux" in done.stderr and done.stderr.count("\n") == 1
    assert not (elsewhere["cwd"] / "runs").exists()
