"""A camera that finds itself nearer to trees than its clearance allows."""

import pytest

from swarmrt.experiments.chaos import Schedule
from swarmrt.experiments.verdict import examine
from swarmrt.scenario.resolve import resolve


@pytest.mark.parametrize("seed", [825751, 827401])
def test_a_camera_that_is_wedged_between_trees_gets_out(library, seed):
    verdict = examine(resolve(Schedule(None, {}, seed).keys()))
    assert verdict.failed is None, verdict.detail
