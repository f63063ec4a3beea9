"""`--drones` works on every built-in scenario, within the range that `swarmrt list` states."""

import re

import pytest

from swarmrt.errors import InputError
from swarmrt.scenario.built_in import MOST_DRONES, builtin_scenarios
from swarmrt.scenario.load import load_scenario


def test_the_list_states_each_range(cli):
    stated = re.findall(r"^(\S+) .*\(--drones (?:1 to )?(\d+)", cli("list").stdout, re.MULTILINE)
    assert {name: int(most) for name, most in stated} == MOST_DRONES


@pytest.mark.parametrize("name", builtin_scenarios())
def test_the_range_is_accepted(name):
    most = MOST_DRONES[name]
    for seed, drones in enumerate([1, (most + 1) // 2, most, most]):
        assert len(load_scenario(name, {"seed": seed}, drones).ids) == drones


@pytest.mark.parametrize("name", ["cross-20", "forest-single", "forest-swarm", "four-vs-four"])
def test_a_refusal_gives_the_range(name):
    with pytest.raises(InputError, match=f"made for --drones 1 to {MOST_DRONES[name]}"):
        load_scenario(name, drones=300)
