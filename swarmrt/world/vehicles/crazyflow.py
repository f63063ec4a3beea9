"""Crazyflow's Crazyflie under its stock Mellinger controller, in a process of its own.

Crazyflow has to be imported before SciPy, and JAX does not survive a fork.
"""

import os
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np

from swarmrt.errors import RunError
from swarmrt.extras import check_installed
from swarmrt.kernels.compiled import Array
from swarmrt.world.vehicles.seam import (
    CONTROL_STEP_S,
    CONTROL_STEPS,
    REF_ACCEL,
    REF_ACCEL_ERROR,
    REF_YAW,
)

_SCRIPT = Path(__file__).with_name("crazyflow_process.py")
# m/s². With more fed forward, stop-and-go flight rocks the stock controller until it tumbles.
_MOST_ACCEL = 1.5
_STATE_SIZE = 7  # position, velocity and yaw


class Crazyflow:
    feels_wind, has_inertia = False, True

    def __init__(self, starts: Array, yaws: Array) -> None:
        check_installed("crazyflow", "crazyflow")
        self.positions, self.velocities = starts.copy(), np.zeros_like(starts)
        self.yaws = yaws.copy()
        # -P, or the script would take this file for the package. With a session of its own, it
        # leaves Ctrl-C to the world, and it ends when its input does.
        sizes = (len(starts), CONTROL_STEPS, CONTROL_STEP_S)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", _SCRIPT, *map(str, sizes)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"SCIPY_ARRAY_API": "1", "JAX_PLATFORMS": "cpu"},
            start_new_session=True,
        )
        weakref.finalize(self, _end, self._process, os.getpid())
        self._exchange(np.column_stack([starts, yaws]))

    def fly(self, references: Array, winds: Array) -> None:
        wanted = references[:, :CONTROL_STEPS, :REF_ACCEL_ERROR].copy()
        accels = wanted[:, :, REF_ACCEL:REF_YAW]
        accels /= np.maximum(np.linalg.norm(accels, axis=2, keepdims=True) / _MOST_ACCEL, 1.0)
        self._exchange(wanted)

    def _exchange(self, values: Array) -> None:
        process, size = self._process, len(self.yaws) * _STATE_SIZE * 8
        assert process.stdin and process.stdout
        try:
            process.stdin.write(values.astype("<f8").tobytes())
            process.stdin.flush()
            answer = process.stdout.read(size)
        except OSError:
            answer = b""
        if len(answer) != size:
            raise RunError(f"vehicle.model: Crazyflow ended with code {process.wait()}")
        states = np.frombuffer(answer, "<f8").reshape(-1, _STATE_SIZE)
        if not np.isfinite(states).all():
            raise RunError("vehicle.model: Crazyflow's integration has blown up")
        self.positions[:], self.velocities[:] = states[:, :3], states[:, 3:6]
        self.yaws[:] = states[:, 6]


def _end(process: "subprocess.Popen[bytes]", parent: int) -> None:
    if os.getpid() == parent:  # a fork inherits this call, but not the process
        process.kill()
        process.communicate()
