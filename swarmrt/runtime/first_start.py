"""A machine's first flight compiles the kernels. Two processes share that work."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from numba.core import event
from rich.console import Console
from rich.progress import Progress

from swarmrt.guidance.route_search import search_cubes
from swarmrt.kernels.cache import has_to_compile
from swarmrt.library.cache import load_library
from swarmrt.pilot.announce import announce
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot, warm_up_replan, warm_up_routes
from swarmrt.radio.model import warm_up_radio
from swarmrt.runtime.processes.linux import end_with_parent
from swarmrt.runtime.processes.wake import warm_up_wake
from swarmrt.scenario.derived import library_spec, pilot_settings
from swarmrt.scenario.load import load_scenario
from swarmrt.startup import SINGLE_THREADED, start_quickly
from swarmrt.text import progress_stream
from swarmrt.world.sensors.sensing import sense_into
from swarmrt.world.warm_up import warm_up_world

# The processes compile about this many, and write a byte for each.
_KERNELS = 335


def compile_kernels(scenario_file: Path) -> None:
    """It only saves time: whatever these processes fail to compile, the flight does itself."""
    if not any(map(has_to_compile, (announce, sense_into, search_cubes))):
        return
    with (
        tempfile.TemporaryFile() as marks,
        Progress(console=Console(file=progress_stream())) as progress,
    ):
        command = [sys.executable, "-P", "-m", __name__]
        workers = [
            subprocess.Popen(
                [*command, part, str(scenario_file), str(os.getpid())],
                stdout=marks,
                stderr=subprocess.DEVNULL,
                env=os.environ | SINGLE_THREADED,
            )
            for part in ("pilot", "others")
        ]
        bar = progress.add_task("Compiling the kernels, once", total=_KERNELS)
        try:
            while any(one.poll() is None for one in workers):
                progress.update(bar, completed=min(os.fstat(marks.fileno()).st_size, _KERNELS - 1))
                time.sleep(0.1)
            progress.update(bar, completed=_KERNELS)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def _main(part: str, scenario_file: str, parent: str) -> None:
    end_with_parent(int(parent), signal.SIGKILL)
    start_quickly()
    resolved = load_scenario(scenario_file, allow_code=True)  # none of it is run
    library = load_library(library_spec(resolved.scenario), resolved.library_file)
    settings = replace(pilot_settings(resolved.scenario), costs=(), own_planner="")
    with event.install_listener("numba:compile", _Marker()):
        if part == "pilot":  # by the time that it needs the replan, that is cached
            warm_up_routes()
            warm_up_radio()
            warm_up_pilot(settings, library)
            if sys.platform == "linux":
                warm_up_wake(Pilot(0, settings, library))
        else:
            warm_up_replan(settings, library)
            warm_up_world(library, len(resolved.ids))


class _Marker(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        pass

    def on_end(self, _: object) -> None:
        os.write(sys.stdout.fileno(), b".")


if __name__ == "__main__":
    _main(*sys.argv[1:])
