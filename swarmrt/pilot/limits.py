"""The settings that kernels need, for each margin that a drone may come to keep."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record
from swarmrt.kernels.memory import record
from swarmrt.perception.margin import margins_of, speed_share
from swarmrt.planner.obstacles import bounding_planes
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.settings import PilotSettings

_SETTINGS = (
    "margin_m radius_m max_speed max_accel downwash sensor_range_m separation_m far_clearance_m "
    "obstacle_danger_m wall_slack_m cloud_unit_m replan_period_s early_stop_weight turning_m scale"
)
LIMITS = record(f"{_SETTINGS} wider_m heard_m speed_share braking_m", "samples max_points is_bare")


class ByMargin(NamedTuple):
    """Each has a row for each step of the margin."""

    settings: tuple[PilotSettings, ...]
    limits: Array  # LIMITS
    walls: Array  # (6, 4): the bounds, as planes that keep the margin


@lru_cache(maxsize=2)
def by_margin(least: PilotSettings, contention_m: float, samples: int) -> ByMargin:
    """Made once, since a whole swarm's margins change together."""
    settings = tuple(replace(least, margin_m=margin_m) for margin_m in margins_of(least))
    limits = np.zeros(len(settings), LIMITS)
    limits["samples"] = samples
    for row, one in zip(limits, settings, strict=True):
        _set_limits(row, least, one, contention_m)
    walls = [bounding_planes(one.bounds, one.wall_clearance_m) for one in settings]
    return ByMargin(settings, limits, np.array(walls))


def _set_limits(
    limits: Record, least: PilotSettings, settings: PilotSettings, contention_m: float
) -> None:
    for name in (*_SETTINGS.split(), "max_points"):
        limits[name] = getattr(settings, name)
    limits["wider_m"] = settings.margin_m - least.margin_m
    limits["is_bare"] = settings.bare_protocol
    limits["braking_m"] = settings.braking_m(settings.max_speed)
    # Plans stay apart from those of drones that are not waited for.
    in_range_m = settings.radio_range_m - 2 * settings.max_speed * CYCLE_S
    limits["heard_m"] = 0.5 * (min(in_range_m, contention_m) - settings.separation_m)
    dodging_share = least.dodging_speed / settings.max_speed
    limits["speed_share"] = min(speed_share(least.margin_m, settings.margin_m), dodging_share)
