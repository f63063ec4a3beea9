"""Loads the world's kernels, so that none compiles or loads while the clock runs."""

from swarmrt.library.tables import Library
from swarmrt.protocol.plan import hover_at
from swarmrt.scenario.resolve import resolve
from swarmrt.world.simulation import Simulation


def warm_up_world(library: Library) -> None:
    """The countdown calls most of them in good time. This spares the hosts the wait."""
    keys = {"world": {"bounds": [[-1, -1, 0], [1, 1, 2]]}, "drones": [{"start": [0, 0, 1]}]}
    world = Simulation(resolve(keys), library)
    world.frame(0)
    world.fleet.accept(0, hover_at((0, 0, 1), 0.0), 0.0, 0.0)
    while world.tick <= 0:
        world.step()
