"""What pilots were given in a real flight, with as many points and neighbours as are asked for."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from swarmrt.library.tables import Library
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.messages import Batch, Command, Frame
from swarmrt.protocol.settings import PilotSettings
from swarmrt.runtime.flight import fly
from swarmrt.runtime.inline import InlineSwarm
from swarmrt.runtime.launch import library_for
from swarmrt.scenario.resolve import resolve
from swarmrt.world.simulation import Simulation

Cycle = tuple[Frame, list[Batch]]
METHOD = (
    "Drones that all hear each other start within 8 x 8 m, in the middle of a forest as dense as "
    "`forest-cross`. Their inputs are recorded, with each cloud resampled to the number of points, "
    "and played to new pilots."
)
_LISTENERS = 8
_SECONDS = 6.0


@dataclass(frozen=True)
class Scene:
    settings: PilotSettings
    library: Library
    cycles: dict[int, list[Cycle]]  # by drone

    def with_points(self, count: int) -> "Scene":
        rng = np.random.default_rng(count)
        cycles = {
            drone: [(_resampled(frame, count, rng), batches) for frame, batches in inputs]
            for drone, inputs in self.cycles.items()
        }
        # The pilot is to plan against all of them, and not to thin them first.
        settings = replace(self.settings, max_points=max(self.settings.max_points, count))
        return Scene(settings, self.library, cycles)


class _RecordedPilot(Pilot):
    inputs: list[Cycle]

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        self.inputs.append((deepcopy(frame), list(batches)))
        return super().step(frame, self.inputs[-1][1])


def record_scene(paths: int, neighbours: int) -> Scene:
    formation = {
        "kind": "scatter",
        "drones": neighbours + 1,
        "starts": [[-4, -4, 0.4], [4, 4, 2.6]],
        "goals": [[16, -9, 0.4], [19, 9, 2.6]],
    }
    forest = {"trees": 200, "area": [[-11, -10], [15, 10]]}
    resolved = resolve(
        {
            "duration": _SECONDS,
            "world": {"bounds": [[-20, -10, 0], [20, 10, 3]], "forest": forest},
            "formation": formation,
            "radio": {"range": 50},
            "library": {"paths": paths},
        }
    )
    library = library_for(resolved)
    world = Simulation(resolved, library)
    swarm, cycles = InlineSwarm(world, library), {}
    for drone in range(min(neighbours + 1, _LISTENERS)):
        swarm.pilots[drone] = pilot = _RecordedPilot(drone, world.settings, library)
        cycles[drone] = pilot.inputs = []
    fly(world, swarm, None, 0.0)
    return Scene(world.settings, library, cycles)


def _resampled(frame: Frame, count: int, rng: np.random.Generator) -> Frame:
    """The same surfaces in the same order. Repeats are moved by up to 5 mm, to be new points."""
    chosen = np.linspace(0, frame.cloud.shape[1], count, endpoint=False).astype(int)
    repeats = np.diff(chosen, prepend=-1) == 0
    cloud = frame.cloud[:, chosen] + rng.integers(-5, 6, (3, count)) * repeats
    return replace(frame, cloud=np.ascontiguousarray(cloud, np.int16))
