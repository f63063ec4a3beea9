"""The defaults that follow from the vehicle: for its sensor, its library and its radio."""

import math
from typing import Any

from swarmrt.library.spec import PRESETS
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.records import FINE_SPACING_M
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.schema import Scenario

# m/s². At the usual default its stock controller strays so far that forests close up.
_CRAZYFLOW_ACCEL = 1.0
# Up to these, a vehicle has the paper's library and cloud, wherever it can stop within them.
_USUAL_RADIUS_M, _USUAL_SPEED, _USUAL_RANGE_M, _USUAL_LENGTH_M = 0.5, 5.0, 30.0, 20.0
# A faster one reaches its speed in this time.
_SPEEDING_UP_S = 2.0
# A path holds a stop and this much flight before it, or else this many radii.
_CRUISE_S, _LENGTH_RADII = 0.9, 8
# A cloud has this many spacings to its range, and this many to the drone's radius, at most.
_SPACINGS_IN_RANGE, _SPACINGS_IN_RADIUS = 64, 4
_VOXELS_IN_LENGTH, _VOXELS_IN_RADIUS, _SPEED_STEPS = 50, 4, 30
# A neighbour is waited for only if it will stay in range this long, even flying away.
_STAYING_S = 1.0
_MOST_M = 120.0


def with_sized_defaults(scenario: Scenario) -> Scenario:
    """Spell them out, so that a run's scenario keeps them."""
    vehicle = scenario.vehicle
    if vehicle.model == "crazyflow":
        scenario = _by_default(scenario, "vehicle", max_accel=_CRAZYFLOW_ACCEL)
    elif vehicle.max_speed > _USUAL_SPEED:
        scenario = _by_default(scenario, "vehicle", max_accel=vehicle.max_speed / _SPEEDING_UP_S)

    settings, speed, library = pilot_settings(scenario), vehicle.max_speed, scenario.library
    length_m, stop_m = library.length or PRESETS[library.paths]["length"], settings.braking_m(speed)
    is_usual = (
        vehicle.radius <= _USUAL_RADIUS_M
        and speed <= _USUAL_SPEED
        and stop_m + speed * CYCLE_S <= length_m <= _USUAL_LENGTH_M
        and scenario.sensor.range <= _USUAL_RANGE_M
    )
    wanted_m = stop_m + speed * _CRUISE_S
    if not is_usual:
        wanted_m = max(wanted_m, length_m, _LENGTH_RADII * vehicle.radius)
    sensed_m = wanted_m + speed * (LEAD_S + CYCLE_S) + settings.far_clearance_m
    range_m = max(scenario.sensor.range, sensed_m, settings.dodging_range_m)
    scenario = _by_default(scenario, "sensor", range=min(float(math.ceil(range_m)), _MOST_M))
    return scenario if is_usual else _resized(scenario, min(float(math.ceil(wanted_m)), _MOST_M))


def _resized(scenario: Scenario, length_m: float) -> Scenario:
    radius_m, speed = scenario.vehicle.radius, scenario.vehicle.max_speed
    spacing_m = max(scenario.sensor.range / _SPACINGS_IN_RANGE, radius_m / _SPACINGS_IN_RADIUS)
    scenario = _by_default(scenario, "sensor", spacing=max(round(spacing_m, 2), FINE_SPACING_M))
    preset, length_m = PRESETS[scenario.library.paths], scenario.library.length or length_m
    voxel_m = max(length_m / _VOXELS_IN_LENGTH, radius_m / _VOXELS_IN_RADIUS, FINE_SPACING_M)
    scenario = _by_default(
        scenario,
        "library",
        length=length_m,
        radii=[round(one * length_m / preset["length"], 4) for one in preset["radii"]],
        voxel=round(voxel_m, 2),
        speed_step=max(round(speed / _SPEED_STEPS, 2), scenario.library.speed_step),
    )
    range_m = pilot_settings(scenario).radio_range_m + 2 * speed * _STAYING_S
    return _by_default(scenario, "radio", range=float(math.ceil(range_m)))


def _by_default(scenario: Scenario, table: str, **values: Any) -> Scenario:
    section = getattr(scenario, table)
    unset = {key: value for key, value in values.items() if key not in section.model_fields_set}
    return scenario.model_copy(update={table: section.model_copy(update=unset)})
