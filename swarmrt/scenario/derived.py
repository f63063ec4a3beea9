"""What follows from a scenario's keys: the pilots' settings and the library that they need."""

import math

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.library.spec import PRESETS, LibrarySpec
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.records import FINE_SPACING_M, MAX_COORDINATE_M
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.limits import (
    QUADROTOR_ACCEL,
    QUADROTOR_DRAG_PER_S,
    QUADROTOR_LEAST_LIFT,
    QUADROTOR_TILT,
)
from swarmrt.scenario.schema import Scenario, Sensor

_MAX_VOXELS = 40e6
_MAX_ENTRIES = 60e6
# The quadrotor's tracking error grows with the steps in acceleration that plans ask for.
_MARGIN_PER_ACCEL_S2 = 0.01
# Clouds of the last three seconds make up for what is hidden or drops out.
_CLOUD_FRAMES = 15


def sensor_errors(sensor: Sensor) -> tuple[float, float]:
    """The range noise in metres, and the share of points that drop out."""
    noise, dropout = (0.0, 0.0) if sensor.kind == "sphere" else (0.005, 0.05)
    return (
        noise if sensor.noise is None else sensor.noise,
        dropout if sensor.dropout is None else sensor.dropout,
    )


def flight_origin(bounds: list[list[float]]) -> Array:
    """Where a flight has its zero. Plans are float32, so a site far away is flown near its own."""
    corners = np.array(bounds)
    return np.round(corners.mean(axis=0)) if abs(corners).max() > MAX_COORDINATE_M else np.zeros(3)


def least_margin_m(max_accel: float) -> float:
    return max(PilotSettings.margin_m, _MARGIN_PER_ACCEL_S2 * max_accel)


def pilot_settings(scenario: Scenario) -> PilotSettings:
    vehicle, sensor, planner = scenario.vehicle, scenario.sensor, scenario.planner
    noise_m, dropout = sensor_errors(sensor)
    margin_m, is_quadrotor = PilotSettings.margin_m, vehicle.model == "quadrotor"
    max_accel = vehicle.max_accel
    if is_quadrotor:
        max_accel = min(max_accel, QUADROTOR_ACCEL) if planner.shield else max_accel
        margin_m = least_margin_m(max_accel)
    # An older cloud adds nothing to one that holds every surface in range.
    frames = 1 if sensor.kind == "sphere" and not dropout else _CLOUD_FRAMES
    horizon_m = scenario.library.length or PRESETS[scenario.library.paths]["length"]
    needed_range_m = 2 * (horizon_m + vehicle.radius + 4 * CYCLE_S * vehicle.max_speed)
    origin = flight_origin(scenario.world.bounds)
    return PilotSettings(
        bounds=tuple(map(tuple, (scenario.world.bounds - origin).tolist())),
        drones=len(scenario.drones),
        seed=scenario.seed,
        radius_m=vehicle.radius,
        margin_m=planner.margin or margin_m,
        max_speed=vehicle.max_speed,
        max_accel=max_accel,
        max_tilt=QUADROTOR_TILT if is_quadrotor else math.pi,
        least_lift=QUADROTOR_LEAST_LIFT * is_quadrotor,
        drag_per_s=QUADROTOR_DRAG_PER_S * is_quadrotor,
        occludes=sensor.kind != "sphere",
        sensor_range_m=sensor.range,
        sensor_noise_m=noise_m,
        field_of_view=tuple(sensor.field_of_view or (80.0, 60.0))
        if sensor.kind == "depth"
        else (360.0, 180.0),
        radio_range_m=scenario.radio.range or float(math.ceil(needed_range_m)),
        replan_period_s=planner.replan_period,
        cloud_frames=planner.cloud_frames or frames,
        max_points=planner.max_points,
        early_stop_weight=planner.early_stop_weight,
        guidance=planner.guidance,
        bare_protocol=planner.protocol == "bare",
        costs=tuple(planner.costs),
        own_planner=planner.kind if "planner.kind" in scenario.code else "",
        shield=planner.shield,
        ids=tuple(drone.id or 0 for drone in scenario.drones),
        margin_is_fixed=planner.margin is not None,
        downwash=vehicle.downwash,
        sees_points_only=sensor.bodies == "points",
        yaw_rate=sensor.yaw_rate,
        spacing_m=sensor.spacing or FINE_SPACING_M,
        origin=tuple(origin.tolist()),
    )


def library_spec(scenario: Scenario) -> LibrarySpec:
    settings, library = pilot_settings(scenario), scenario.library
    spec = LibrarySpec.from_dict(
        PRESETS[library.paths]
        | library.model_dump(exclude={"file", "paths"}, exclude_none=True)
        | {
            "max_speed": settings.max_speed,
            "max_accel": settings.max_accel,
            "obstacle_clearance": round(settings.far_clearance_m + 5e-5, 4),
            "drone_clearance": round(settings.swept_separation_m + 5e-5, 4),
        }
    )
    tube_m = spec.drone_clearance + spec.voxel
    voxels = (spec.length + 2 * tube_m) * (1.3 * spec.length + 2 * tube_m) ** 2 / spec.voxel**3
    entries = spec.path_count * math.pi * tube_m**2 * spec.length / spec.voxel**3
    if voxels > _MAX_VOXELS or entries > _MAX_ENTRIES:
        raise InputError(
            f"library.voxel: tables of {spec.voxel} m voxels for {spec.path_count} paths of "
            f"{spec.length} m would be too large; use larger voxels, or fewer or shorter paths"
        )
    return spec
