"""Ordinary flights with real processes, and a machine that cannot hold or keep up with one."""

import resource
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from live import LiveRun, crossing

from swarmrt.errors import InputError
from swarmrt.runtime.processes import limits

pytestmark = pytest.mark.usefixtures("library")

CASES = Path(__file__).parents[1] / "cases"
NOT_FOR_DRONES = {"matplotlib", "viser", "foxglove", "trimesh", "pypcd4", "toppra", "PIL"}
NOT_FOR_DRONES |= {f"swarmrt.{name}" for name in ("view", "report", "exports", "importers")}
# A cost term runs inside each drone's process, so it can say what is loaded there.
WITNESS = """
import os, pathlib, sys
import numpy as np

def term(candidates):
    name = pathlib.Path("/proc/self/comm").read_text().strip()
    (pathlib.Path(os.environ["WITNESS"]) / name).write_text("\\n".join(sys.modules))
    return np.zeros(len(candidates.points))
"""


@pytest.fixture(scope="module")
def overloaded(tmp_path_factory, library):
    """A flight at a pace that no machine keeps, and its processes."""
    folder = tmp_path_factory.mktemp("overloaded")
    (folder / "witness.py").write_text(WITNESS)
    scenario = crossing(folder / "five.toml", 5)
    flags = ("--speed", 10_000, "--set", 'planner.costs=["witness:term"]')
    env = {"WITNESS": str(folder), "PYTHONPATH": str(folder)}
    with LiveRun(scenario, folder / "run", *flags, env=env) as run:
        run.wait_for_process("drone-0")
        assert run.finish() == 0, run.output
        yield run


def test_overload_slows_the_clock_and_says_so(overloaded):
    assert overloaded.summary["clock_slowed"]
    assert "the clock slowed" in overloaded.output
    # The clock waited for every answer, so none was late.
    assert "timeliness" not in overloaded.broken
    assert not overloaded.summary["dropped_messages"].get("world")


def test_drones_load_no_viewer_importer_or_plotting_library(overloaded):
    for drone in range(5):
        loaded = set((overloaded.folder.parent / f"drone-{drone}").read_text().split())
        assert {"uvloop", "zmq", "swarmrt.pilot.pilot"} <= loaded
        assert not loaded & NOT_FOR_DRONES


@pytest.mark.parametrize(
    ("case", "arrivals"), [("leader-dies", 2), ("bad-radio", 10), ("split-swarm", 10)]
)
def test_cases(tmp_path, case, arrivals):
    with LiveRun(CASES / f"{case}.toml", tmp_path / "run", "--speed", 0) as run:
        assert run.finish() == 0, run.output
        assert (run.summary["arrived"], run.summary["collisions"]) == (arrivals, 0)


def test_too_few_open_files_are_refused_before_anything_starts(tmp_path):
    command = ["run", "swap-8", "--drones", "100", "--out", tmp_path / "run"]
    done = subprocess.run(
        [sys.executable, "-m", "swarmrt", *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert "100 drones need" in done.stderr
    assert "the hard limit is 128; raise it with `ulimit -n " in done.stderr
    assert not (tmp_path / "run").exists()


def test_the_process_limit_is_named(monkeypatch):
    monkeypatch.setattr(limits, "os", SimpleNamespace(geteuid=lambda: 7, getuid=lambda: -1))
    monkeypatch.setattr(limits, "raise_limit", lambda _: 100)
    with pytest.raises(InputError, match="100 are left; raise `ulimit -u`"):
        limits.check_processes(100)
