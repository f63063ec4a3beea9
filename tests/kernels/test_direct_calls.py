"""Drone processes call kernels without a look at the types, so flights must never change them."""

import os
import subprocess
import sys

import numba
import numpy as np
from flights import CASES, fly

from swarmrt.kernels import direct
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.protocol import wire
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.processes.wake import warm_up_wake
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.load import load_scenario

BRIEFLY = {"duration": 6, "formation.drones": 3}
FLIGHTS = [
    (CASES / "both-die-unheard.toml", {}),
    (CASES / "narrow-view-turn.toml", {"duration": 8}),
    (CASES / "walled-in-goal.toml", {"duration": 8}),
    ("demo", BRIEFLY | {"sensor.kind": "lidar", "planner.max_points": 1000}),
    ("demo", BRIEFLY | {"planner.protocol": "bare"}),
    ("demo", BRIEFLY | {"planner.costs": [f"{__file__}:prefer_low"]}),
]


def prefer_low(paths):
    return paths.points[:, -1, 2]


def fly_through_the_decoders():
    """Runs in a process of its own, since other tests give kernels other types."""
    scenarios = [load_scenario(*flight) for flight in FLIGHTS]
    library, step = library_for(scenarios[0]), Pilot.step
    frame = warm_up_pilot(pilot_settings(scenarios[0].scenario), library)
    wire.decode_frame(wire.encode_frame(frame, False), library.timing)
    warm_up_wake(Pilot(0, pilot_settings(scenarios[0].scenario), library))
    assert all(kernel.signatures for kernel, _ in direct._registered)

    def decoded_step(pilot, frame, batches):
        frame = wire.decode_frame(wire.encode_frame(frame, False), library.timing)[0]
        batches = [wire.decode_batch(wire.encode_batch(0, one, 0.0))[0] for one in batches]
        return step(pilot, frame, batches)

    Pilot.step = decoded_step
    searching = [fly(scenario).positions for scenario in scenarios]
    assert direct.trust_types() == []
    for scenario, positions in zip(scenarios, searching, strict=True):
        assert np.array_equal(fly(scenario).positions, positions)


def test_flights_keep_the_types_of_the_warm_up_and_fly_the_same_without_the_search(library):
    env = os.environ | {"PYTHONPATH": str(CASES.parent)}
    done = subprocess.run(
        [sys.executable, __file__], env=env, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def test_the_code_for_a_constant_is_never_the_one_that_is_trusted(monkeypatch):
    monkeypatch.setattr(direct, "_registered", [])
    doubled = direct.direct(numba.njit(lambda number: 2 * number))
    assert numba.njit(lambda: doubled(1))() == 2 and doubled(3) == 6
    assert len(doubled.__wrapped__.signatures) == 2
    assert direct.trust_types() == [] and doubled(5) == 10


if __name__ == "__main__":
    fly_through_the_decoders()
