"""The planner on its own, for a caller that has its own sensors, radio and autopilot."""

import math
import struct
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmrt.api.scenarios import build_scenario
from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.library.cache import load_library
from swarmrt.library.tables import Library
from swarmrt.perception.cloud import remember_points
from swarmrt.perception.views import remember_view
from swarmrt.pilot.replan import best_admitted
from swarmrt.planner.choose import UNUSABLE
from swarmrt.planner.costs import CostTerm, apply_terms
from swarmrt.planner.kit import new_kit
from swarmrt.planner.query import Query
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import (
    TIME,
    hover_at,
    new_knots,
    new_plan,
    plan_is_valid,
    remainder,
    sample_plan,
    time_plan,
)
from swarmrt.protocol.records import MAX_COORDINATE_M, NO_TIME, PLAN
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief, Kind, new_belief
from swarmrt.scenario.derived import least_margin_m, library_spec, pilot_settings

_FORMAT = 1
_HEADER = struct.Struct("<IId")  # the format, the library's tag, the start time
# A measured velocity is never exactly zero, or exactly within the limit.
_RESTING_SPEED = 0.02
_OVERSPEED = 1.15


class Plan:
    """An arc flown to rest. It holds its last point for ever. `Planner` makes these."""

    def __init__(self, record: Array, start_s: float, library: Library, origin: Array) -> None:
        # The record starts at 0, so that any clock will do, even Unix time.
        self._record, self._library, self._origin = record, library, origin
        self.start_s = start_s

    @property
    def end_s(self) -> float:
        """When it comes to rest."""
        plan, knots = self._record[0], new_knots()
        time_plan(self._library.timing, plan, knots)
        return self.start_s + float(knots[TIME, -1])

    def position(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """(3,) for one time, or (K, 3) for K. Times before the start give the start."""
        return np.asarray(self._states(time_s)["origin"] + self._origin, np.float64)

    def velocity(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """Shaped as `position`."""
        states = self._states(time_s)
        return np.asarray(states["heading"] * states["speed"][..., None], np.float64)

    def to_bytes(self) -> bytes:
        """A few dozen bytes for the radio, which `Planner.decode` reads."""
        return _HEADER.pack(_FORMAT, self._library.spec.tag, self.start_s) + self._record.tobytes()

    def _states(self, time_s: ArrayLike) -> Array:
        times = _numbers(time_s, "time_s")
        states = np.zeros(times.shape, PLAN)
        for at in np.ndindex(times.shape):
            elapsed_s = float(times[at]) - self.start_s
            states[at] = remainder(self._library.timing, self._record, elapsed_s)[0]
        return states

    def __repr__(self) -> str:
        end = self.position(self.end_s).round(2).tolist()
        return f"<Plan from t = {self.start_s:.2f} to rest at {end} at t = {self.end_s:.2f}>"


class Planner:
    """One drone's primitive planner. It keeps no state, so one can serve several drones.

    The keywords have the limits of a scenario's `vehicle` and `sensor.range`. The library is built
    on first use and cached. Any callable will do as a cost term.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        radius: float = 0.15,
        max_speed: float = 1.0,
        max_accel: float = 3.0,
        sensor_range: float = 5.0,
        costs: Sequence[CostTerm] = (),
    ) -> None:
        corners = _numbers(bounds, "bounds", (2, 3))
        limits = {"radius": radius, "max_speed": max_speed, "max_accel": max_accel}
        # The vehicle is the caller's, so none of the simulated quadrotor's limits apply.
        build = partial(
            build_scenario,
            world={"bounds": corners},
            vehicle=limits | {"model": "ideal"},
            sensor={"range": sensor_range},
            drones=[{"start": corners.mean(axis=0)}],
        )
        margin_m = least_margin_m(build()._resolved.scenario.vehicle.max_accel)
        scenario = build(planner={"margin": margin_m})._resolved.scenario
        self._settings = pilot_settings(scenario)
        self._origin = np.array(self._settings.origin)
        self._library = load_library(library_spec(scenario))
        self._terms = [(getattr(term, "__name__", repr(term)), term) for term in costs]
        self._kit = new_kit(self._library)

    def plan(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        goal: ArrayLike,
        *,
        cloud: ArrayLike = (),
        neighbours: Iterable[Plan] = (),
        time_s: float = 0.0,
    ) -> Plan | None:
        """A safe plan that leaves this state at `time_s`. On None, keep to the current plan.

        `cloud` (N, 3) holds every surface within the sensor's range, in world coordinates.
        Its points that are not finite are ignored. All plans share the clock of `time_s`.
        """
        settings, time_s = self._settings, float(_numbers(time_s, "time_s", ()))
        origin, heading = _point(position, "position", self._origin), _point(velocity, "velocity")
        speed = math.hypot(*heading)
        if speed > _OVERSPEED * settings.max_speed:
            raise InputError(f"velocity: {speed:.3g} m/s is above max_speed, {settings.max_speed}")
        speed = 0.0 if speed < _RESTING_SPEED else min(speed, settings.max_speed)
        belief = self._believe(cloud, origin, list(neighbours), time_s)
        target, horizon_m = _point(goal, "goal", self._origin), float(belief.now[0]["horizon_m"])
        limits = (-NO_TIME, NO_TIME), settings.max_speed, horizon_m, settings.early_stop_weight
        query, plan = (
            Query(origin, heading, speed, (0.0, 0.0, 0.0), 0.0, 0, target, *limits, False),
            new_plan(),
        )
        if self._terms:
            apply_terms(self._terms, self._kit, belief, query, self._origin)
        is_found, _ = best_admitted(self._kit, belief, query, UNUSABLE, True, plan)
        return Plan(plan, time_s, self._library, self._origin) if is_found else None

    def hover(self, position: ArrayLike) -> Plan:
        """The plan of a drone that stays where it is."""
        record = hover_at(_point(position, "position", self._origin), 0.0)
        return Plan(record, 0.0, self._library, self._origin)

    def decode(self, data: bytes) -> Plan:
        """Read `Plan.to_bytes` of a planner with the same vehicle and, far from zero, bounds."""
        if len(data) != _HEADER.size + PLAN.itemsize or _HEADER.unpack_from(data)[0] != _FORMAT:
            raise InputError(f"data: not a plan in format {_FORMAT}")
        _, tag, start_s = _HEADER.unpack_from(data)
        record = np.frombuffer(bytearray(data[_HEADER.size :]), PLAN)
        self._refuse_other_library(tag, "data")
        if not (math.isfinite(start_s) and plan_is_valid(self._library.timing, record[0])):
            raise InputError("data: the plan is damaged")
        return Plan(record, start_s, self._library, self._origin)

    def _refuse_other_library(self, tag: int, name: str) -> None:
        if tag != self._library.spec.tag:
            raise InputError(f"{name}: the plan is for another radius, max_speed or max_accel")

    def _believe(self, cloud: ArrayLike, origin: Point, plans: list[Plan], time_s: float) -> Belief:
        """All space within range counts as seen."""
        settings, library = self._settings, self._library
        points = _numbers(cloud, "cloud", finite=False)
        if points.size and (points.ndim != 2 or points.shape[1] != 3):
            raise InputError(f"cloud: should have shape (N, 3), not {points.shape}")
        offsets = points.reshape(-1, 3) - self._origin - origin
        near = offsets[np.einsum("ij,ij->i", offsets, offsets) <= settings.sensor_range_m**2]
        packed = np.ascontiguousarray(np.rint(near.T / settings.cloud_unit_m), np.int16)
        draft, belief = new_belief(settings, library, 1, len(plans) + 1)
        remember_view(draft, origin, 0.0, 0.0)
        sensed_m = remember_points(draft, packed)
        now, knots, draft.views["range_m"] = draft.now[0], new_knots(), sensed_m
        now["horizon_m"] = min(max(sensed_m - settings.far_clearance_m, 0.0), library.spec.length)
        now["speed_cap"], now["tubes"] = settings.max_speed, len(plans)
        for number, plan in enumerate(plans):
            if not isinstance(plan, Plan):
                raise InputError(f"neighbours: should hold plans, not {type(plan).__name__}")
            self._refuse_other_library(plan._library.spec.tag, "neighbours")
            elapsed_s, centres = min(max(time_s - plan.start_s, -1e6), 1e6), draft.centres[number]
            rests = sample_plan(
                library.timing, plan._record[0], elapsed_s, SAMPLE_S, knots, centres
            )
            draft.tubes[number] = settings.separation_m, 0, 0, 1, rests, Kind.COMMITTED, -1
        return belief


def _numbers(
    given: ArrayLike, name: str, shape: tuple[int, ...] | None = None, finite: bool = True
) -> Array:
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should be numbers, not {given!r:.60}") from None
    if shape is not None and values.shape != shape:
        raise InputError(f"{name}: should have shape {shape}, not {values.shape}")
    if finite and not np.isfinite(values).all():
        raise InputError(f"{name}: should be finite, not {given!r:.60}")
    return values


def _point(given: ArrayLike, name: str, zero: ArrayLike = 0) -> Point:
    x, y, z = np.subtract(_numbers(given, name, (3,)), zero).tolist()
    if max(abs(x), abs(y), abs(z)) > MAX_COORDINATE_M:
        raise InputError(f"{name}: should be within {MAX_COORDINATE_M:g} of {zero!s} on each axis")
    return x, y, z
