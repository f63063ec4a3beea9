"""Guidance only proposes, so no aim of its can cause a collision: `make test-heavy`."""

import pytest
from safety.hostile_aims import assert_no_collision

pytestmark = pytest.mark.usefixtures("library")


@pytest.mark.parametrize("seed", range(1, 201))
def test_no_aim_causes_a_collision_under_chaos(seed, monkeypatch):
    assert_no_collision(seed, monkeypatch)
