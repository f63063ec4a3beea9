"""Far from its goal, a drone looks for a way round only when its plans lead nowhere."""

import pytest

from swarmrt.runtime import flight
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.resolve import resolve

pytestmark = pytest.mark.usefixtures("library")


def draws_a_map(obstacles):
    room = {"bounds": [[-5, -10, 0], [45, 10, 3]]} | obstacles
    drones = [{"start": [0, 0, 1.5], "goal": [40, 0, 1.5]}]
    world, swarm = prepare_inline(resolve({"world": room, "drones": drones, "duration": 3}))
    flight.fly(world, swarm, None, 0.0)
    return swarm.pilots[0]._guide._navigator.has_map


def test_one_that_sets_off_sideways_round_a_tree_draws_no_map():
    assert not draws_a_map({"cylinders": [{"center": [0.65, 0], "radius": 0.3}]})


def test_one_that_starts_before_a_wall_does():
    assert draws_a_map({"boxes": [{"center": [0.8, 0, 1.5], "size": [0.4, 16, 3]}]})
