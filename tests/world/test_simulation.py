"""How the world takes the drones' commands, and how it looks on while others fly."""

import numpy as np
import pytest

from swarmrt.protocol.clock import LEAD_S
from swarmrt.protocol.messages import Command, Status
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.slots import as_record
from swarmrt.scenario.resolve import resolve
from swarmrt.world.simulation import Simulation


def world_at_the_go_signal(library, count, height_m=1.0):
    drones = [{"start": [x, 0, height_m], "goal": [x, 2, 1]} for x in range(count)]
    keys = {"world": {"bounds": [[-1, -1, 0], [9, 3, 2]]}, "drones": drones}
    world = Simulation(resolve(keys), library)
    while world.tick < 0:
        world.step()
    return world


@pytest.mark.parametrize("together", [True, False])
def test_only_commands_that_are_taken_count(library, together):
    world = world_at_the_go_signal(library, 6)
    hover, jump = (hover_at((0, y, 1), LEAD_S) for y in (0, 1))
    noteworthy = Status.EVADED | Status.SEES_STRANGER | Status.UNREACHABLE
    commands = {
        0: Command(0, hover, 0.5, Status.REPLANNED, 0, 2, margin_m=0.1, replan_s=0.25),
        1: Command(0, jump, 0.5, noteworthy, 0, 4, margin_m=0.1),
        2: Command(0, None, 0.5, noteworthy, 0, 0, margin_m=0.1),
        3: Command(-1, None, 0.5, Status.REPLANNED, 0, 0, margin_m=0.1, replan_s=1.0),
        4: Command(0, None, 0.5, 0, 0, 0, (1.0, 0.0, 0.0), margin_m=0.1, complaint="refused"),
        5: Command(0, None, 0.5, 0, 0, 0, margin_m=0.1, complaint="it raised"),
    }
    if together:
        records = np.concatenate([as_record(*one) for one in commands.items()])
        taken = world.obey_all(records, commands)
    else:
        taken = [drone for drone, one in commands.items() if world.obey(drone, one)]
    assert taken == [0, 2, 5]
    assert np.flatnonzero(world.margins_m == 0.1).tolist() == taken
    assert np.flatnonzero(world.fleet.commanded_yaws == 0.5).tolist() == taken
    assert world.tally.broken == {"timeliness": {1, 3, 4}, "agreement": {2}, "hearing": {2}}
    assert world.tally.complaints == {5: "it raised"} and world.unreachable_since_s == {2: 0.0}
    assert world.tally.dropped == {"drones": 2} and world.tally.replans.total_s == 0.25

    assert world.obey(2, Command(0, None, 0.0, 0, 0, 0))
    assert not world.unreachable_since_s


def test_a_world_that_looks_on_judges_the_poses_that_it_is_given(library):
    world = world_at_the_go_signal(library, 2, height_m=0.15)
    world.look_on(lambda time_s: (np.array([(time_s, 0, 0.15), (1, 0, 0.15)]), np.full(2, time_s)))
    while world.time_s < 1:
        world.step()
    np.testing.assert_allclose(world.positions[0], (1, 0, 0.15))
    np.testing.assert_allclose(world.fleet.velocities, [(1, 0, 0), (0, 0, 0)], atol=1e-9)
    assert world.fleet.yaws.tolist() == [1, 1] and not world.fleet.landed.any()
    assert world.judge.collisions == 1 and not world.tally.broken
