"""Crazyflow's side of crazyflow.py. It reads references and writes states, as rows of float64."""

import os
import sys
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_REFERENCE_SIZE = 10  # position, velocity, acceleration and yaw
# Each vehicle has a world of its own and starts here, well clear of Crazyflow's floor.
_HOME = np.array([0.0, 0.0, 50.0])
# The rotors start stopped, so the vehicles hover for this long before the run begins.
_SPIN_UP_S = 4.0


class Fleet:
    def __init__(self, starts: Array, yaws: Array, step_s: float) -> None:
        import mujoco
        from crazyflow import Control, Drone, Sim

        mujoco.set_mju_user_warning(lambda _: None)  # or it leaves a log file where it runs

        self._sim = sim = Sim(
            len(starts), drone=Drone.cf2x_L250, control=Control.state, state_freq=round(1 / step_s)
        )
        self._substeps, self._origins = round(sim.freq * step_s), starts - _HOME
        self._place(pos=np.tile(_HOME, (len(starts), 1)), quat=_quaternions(yaws))
        hover = np.column_stack([starts, np.zeros((len(starts), 6)), yaws])
        for _ in range(round(_SPIN_UP_S / step_s)):
            self.step(hover)
        self._place(pos=np.tile(_HOME, (len(starts), 1)), vel=np.zeros_like(starts))

    def step(self, wanted: Array) -> None:
        places, rates = wanted[:, :3] - self._origins, np.zeros_like(self._origins)
        command = np.column_stack([places, wanted[:, 3:9], _quaternions(wanted[:, 9]), rates])
        self._sim.state_control(command[:, None].astype(np.float32))
        self._sim.step(self._substeps)

    def states(self) -> Array:
        states = self._sim.data.states
        x, y, z, w = np.asarray(states.quat)[:, 0].T
        yaws = np.arctan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))
        places = np.asarray(states.pos)[:, 0] + self._origins
        return np.column_stack([places, np.asarray(states.vel)[:, 0], yaws])

    def _place(self, **values: Array) -> None:
        data = self._sim.data
        fields = {
            name: getattr(data.states, name).at[:, 0].set(value) for name, value in values.items()
        }
        self._sim.data = data.replace(states=data.states.replace(**fields))


def _quaternions(yaws: Array) -> Array:
    return np.column_stack([np.zeros((len(yaws), 2)), np.sin(yaws / 2), np.cos(yaws / 2)])


def _read(*shape: int) -> Array:
    size = 8 * int(np.prod(shape))
    if len(data := sys.stdin.buffer.read(size)) < size:
        sys.exit(0)
    return np.frombuffer(data, "<f8").reshape(shape)


def serve(answers: BinaryIO, drones: int, steps: int, step_s: float) -> None:
    first = _read(drones, 4)
    fleet = Fleet(first[:, :3], first[:, 3], step_s)
    while True:
        answers.write(fleet.states().astype("<f8").tobytes())
        answers.flush()
        for wanted in _read(drones, steps, _REFERENCE_SIZE).swapaxes(0, 1):
            fleet.step(wanted)


if __name__ == "__main__":
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what the libraries print is no answer
    serve(pipe, int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
