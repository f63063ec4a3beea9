"""What the core of one on-board node costs. A link's own decoding of messages comes on top."""

import resource
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.results import Request, Table
from swarmrt.kernels.compiled import Array
from swarmrt.onboard.clouds import Layout, unpack_points
from swarmrt.onboard.frames import SAME
from swarmrt.onboard.node import Node, for_outside
from swarmrt.onboard.senses import State
from swarmrt.pilot.warm_up import warm_up_pilot
from swarmrt.runtime.launch import library_for
from swarmrt.scenario.load import load_scenario

_POINTS, _STEP_S, _STEPS_PER_CLOUD, _SECONDS = 30_000, 0.02, 5, 30
_FIELDS = [(axis, 4 * at, "<f4") for at, axis in enumerate("xyz")]


def one_node(_: Request) -> Iterator[Table]:
    resolved = for_outside(load_scenario("forest-cross", drones=1))
    library, now_s, cpu_s = library_for(resolved), 0.0, 0.0
    warm_up_pilot(resolved.settings, library)
    node, rng = Node(resolved, resolved.ids[0], library, lambda: now_s), np.random.default_rng(1)
    node.enable(True)
    position, velocity = resolved.local_starts[0], np.zeros(3)
    for step in range(round(_SECONDS / _STEP_S)):
        now_s, position = now_s + _STEP_S, position + _STEP_S * velocity
        has_cloud = step % _STEPS_PER_CLOUD == 0
        data = _scan(resolved.obstacles.cylinders, position, rng).tobytes() if has_cloud else b""
        began = time.process_time()
        node.take_odometry(State(now_s, SAME._replace(position=position), velocity, 0.0))
        if has_cloud:
            layout = Layout(_FIELDS, _POINTS, 1, 12, 12 * _POINTS)
            node.take_cloud(now_s, unpack_points(data, layout))
        node.cycle()
        setpoint = node.setpoint()
        cpu_s += time.process_time() - began
        velocity = setpoint.steering if setpoint else velocity
    row = {
        "flown_m": float(np.linalg.norm(position - resolved.local_starts[0])),
        "share_of_a_core": cpu_s / _SECONDS,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    method = f"{_SECONDS} s in `forest-cross`, with {_POINTS:,} points at 10 Hz and odometry at 50."
    yield Table("onboard", method, [row])


def _scan(trees: Array, eye: Array, rng: np.random.Generator) -> Array:
    """Points on the sides of the nearest trees that face the eye."""
    nearest = trees[np.argsort(np.hypot(*(trees[:, :2] - eye[:2]).T))[:12]]
    x, y, radius, top = nearest[rng.integers(len(nearest), size=_POINTS)].T
    angles = np.arctan2(eye[1] - y, eye[0] - x) + rng.uniform(-1.4, 1.4, _POINTS)
    places = x + radius * np.cos(angles), y + radius * np.sin(angles), rng.uniform(0, top)
    return np.asarray(np.column_stack(places) - eye, np.float32)
