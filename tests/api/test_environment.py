"""The PettingZoo environment."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import swarmrt

pytestmark = pytest.mark.usefixtures("library")


def ring(**keys):
    formation = {"kind": "circle", "drones": 8, "radius": 3}
    world = {"bounds": [[-5, -5, 0], [5, 5, 3]]}
    return swarmrt.build_scenario(world=world, formation=formation, **keys)


@pytest.mark.parametrize("shield", [True, False])
def test_pettingzoos_own_tests_pass(shield):
    def make():
        return swarmrt.parallel_env("demo", {"duration": 8}, drones=4, shield=shield)

    parallel_api_test(make(), num_cycles=60)
    parallel_seed_test(make)


@pytest.mark.parametrize(("shield", "outcome"), [(True, "arrived"), (False, "collided")])
def test_flying_at_the_goal_arrives_with_the_shield_and_collides_without(shield, outcome):
    env, ends, total = swarmrt.parallel_env(ring(), shield=shield), {}, 0.0
    observations, _ = env.reset(seed=1)
    while env.agents:
        actions = {agent: 2 * observations[agent][6:9] for agent in env.agents}
        observations, rewards, _, truncated, infos = env.step(actions)
        assert all(env.observation_space(one).contains(seen) for one, seen in observations.items())
        assert not any(truncated.values())
        ends, total = ends | infos, total + rewards.get("drone_0", 0.0)
    assert all(info[outcome] for info in ends.values())
    assert total == pytest.approx(5.9 if shield else 2.7 - 10, abs=0.3)


def test_an_agent_sees_its_neighbours_only_by_radio_and_trees_by_its_sensor():
    drones = [{"start": [0, 0, 1]}, {"start": [1, 2, 1]}]
    world = {"bounds": [[-5, -5, 0], [5, 5, 3]], "cylinders": [{"center": [2, 0], "radius": 0.5}]}
    for loss, neighbour in ((0.0, [1, 2, 0, 0, 0, 0, 1]), (1.0, [0] * 7)):
        scenario = swarmrt.build_scenario(world=world, drones=drones, radio={"loss": loss})
        env = swarmrt.parallel_env(scenario)
        env.reset()
        seen = env.step({})[0]["drone_0"]
        np.testing.assert_allclose(seen[9:16], neighbour, atol=0.01)
        np.testing.assert_allclose(seen[[-16, -8]], [1.5, 5], atol=0.03)


def test_a_bad_action_is_refused_by_name_and_time_runs_out():
    env = swarmrt.parallel_env(ring(duration=0.2))
    env.reset()
    with pytest.raises(swarmrt.InputError, match="drone_3: should be three finite"):
        env.step({"drone_3": [np.nan, 0, 0]})
    assert all(env.step({})[3].values()) and not env.agents
    with pytest.raises(swarmrt.RunError, match="call reset"):
        env.step({})
