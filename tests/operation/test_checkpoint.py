"""What a world that is killed has already stored."""

from depots import write

from swarmrt.network.sockets import Network
from swarmrt.runtime.checkpoint import open_checkpoint, saved_state
from swarmrt.runtime.flight import fly
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario


def test_a_collision_is_stored_on_the_next_tick(tmp_path, library):
    ball = {"kind": "moving_obstacle", "at": 2.0, "start": [2, -4, 0.2], "velocity": [0, 2, 0]}
    site = write(tmp_path, "a,100,depot,east\n", faults=[ball | {"duration": 2.0}])
    (world, swarm), file = prepare_inline(load_scenario(site)), tmp_path / "state.sqlite"

    def end_at_the_collision(world):
        swarm.ending = "stopped" if world.judge.collisions else None

    with open_checkpoint(tmp_path, swarm, Network(), str(file)) as keeper:
        summary = fly(world, swarm, None, 0.0, None, [keeper, end_at_the_collision])
    assert summary["sim_time_s"] < 4
    assert saved_state(file)["judge"][0] == 1
