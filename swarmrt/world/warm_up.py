"""Loads the world's kernels, so that none compiles or loads while the clock runs."""

import numpy as np

from swarmrt.library.tables import Library
from swarmrt.protocol.slots import commands_of, new_board
from swarmrt.scenario.resolve import resolve
from swarmrt.world.simulation import Simulation


def warm_up_world(library: Library, count: int) -> None:
    """The countdown calls most of them in good time. This spares the hosts the wait."""
    # The rows of one drone are arrays of another layout than those of more. The first stands.
    drones = [{"start": [0.5, 0, 0]}, {"start": [0, 0, 1]}][:count]
    keys = {"world": {"bounds": [[-1, -1, 0], [1, 1, 2]]}, "drones": drones}
    world = Simulation(resolve(keys), library)
    world.frames.of(0)
    board, seats = new_board(1), np.zeros(1, np.int32)
    world.frames.post(board, seats)
    world.obey_all(commands_of(board, seats))
    world.tally.replans.add(1.0)
    world.tally.replans.add_all(np.zeros(1))
    while world.tick <= 0:
        world.step()
