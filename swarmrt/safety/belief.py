"""All that the gate knows in one cycle: solid points, where the sensor has looked, and the bodies.

Perception writes a draft. Every later step reads the same memory through arrays that are read-only.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.memory import record, zeros
from swarmrt.kernels.pinned import pin
from swarmrt.library.tables import Library, Timing
from swarmrt.protocol.clock import CYCLE_S, MAX_WAIT_CYCLES
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import POINT
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# The settings that kernels read. The clearances are those for the least margin.
_SETTINGS = (
    "radius_m margin_m downwash max_speed max_accel max_tilt least_lift drag_per_s dodge_s scale "
    "separation_m near_m fine_m near_clearance_m far_clearance_m take_off_m "
    "sensor_range_m sensor_noise_m spacing_m cloud_unit_m turn_s hides_s alone_speed "
    "dodging_speed turning_m replan_period_s early_stop_weight radio_range_m"
)
_COUNTS = "drones cloud_frames max_points occludes sees_all_round sees_points_only bare_protocol"
DRONE = record(
    f"{_SETTINGS} half_width half_height cos_width cos_height sin_height braking_m", _COUNTS
)
# What holds in this cycle. `first_s` is the time of the tubes' first sample, `budget_s` the time
# from an announcement to its commit, and a view older than `seen_since_s` counts for nothing.
NOW = record(
    "first_s budget_s margin_m horizon_m speed_cap seen_since_s nearest_m",
    "points views tubes fences neighbours strangers landed holds is_counted_on is_alone "
    "radio_is_down has_woken must_turn",
    pad=POINT,
)
# A pose of the sensor. `frames` counts those that were taken from about there.
VIEW = record("east north range_m time_s", "frames place", eye=POINT)
# A body is within `margin_m` of its centre at first, and `growth_m` further with each sample until
# it rests. `contact_m` is the distance at which it touches the drone, after heights are flattened.
TUBE = np.dtype(
    [(name, "f4") for name in ("contact_m", "margin_m", "growth_m", "flatten")]
    + [(name, "i4") for name in ("resting_from", "kind", "row")]
)
# The mark of a point that was in view from near by, where a sensor's points lie twice as close.
FINE = 256


class Kind(IntEnum):
    """Of a tube."""

    OBSTACLE = 0  # a body that is only seen
    STRANGER = 1  # the same, if it may be a drone that is not heard
    COMMITTED = 2  # a neighbour's plan
    POSSIBLE = 3  # one that it announced before this drone did, or its plan by a doubtful clock
    LATER = 4  # one that it announced afterwards, and so withdraws in a conflict


class Belief(NamedTuple):
    """The arrays have room to spare. `now` says how much of each is in use."""

    timing: Timing
    drone: Array  # (1,) DRONE
    now: Array  # (1,) NOW
    bounds: Array  # (6, 4) planes n . x <= d; the last is the floor
    fences: Array  # (F, 4) the same, halfway to each stranger
    floats: Array  # the solid points (3, N) are at its start
    marks: Array  # (N,) their ages, plus FINE
    views: Array  # VIEW, the newest first
    centres: Array  # (M, 3, K), a sample apart. The last holds for ever.
    tubes: Array  # (M,) TUBE


def new_belief(
    settings: PilotSettings, library: Library, views: int, tubes: int
) -> tuple[Belief, Belief]:
    """The draft, and the same for reading. Room that is never used takes no memory."""
    drone, now, samples = _as_record(settings), np.zeros(1, NOW), samples_for(library)
    now["margin_m"], now["pad"] = settings.margin_m, -1e6
    low, high = np.array(settings.bounds)
    bounds = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.concatenate([high, -low])])
    arrays = (
        drone, now, bounds.astype(np.float32), zeros(8 * tubes, np.float32).reshape(-1, 4),
        zeros(3 * settings.max_points, np.float32), zeros(settings.max_points, np.int16),
        np.zeros(views, VIEW),
        zeros(tubes * 3 * samples, np.float32).reshape(-1, 3, samples), zeros(tubes, TUBE),
    )  # fmt: skip
    frozen = [array.view() for array in arrays]
    for array in frozen:
        array.setflags(write=False)
    return pin(Belief(library.timing, *arrays)), pin(Belief(library.timing, *frozen))


def _as_record(settings: PilotSettings) -> Array:
    drone = np.zeros(1, DRONE)
    for name in (*_SETTINGS.split(), *_COUNTS.split()):
        drone[name] = getattr(settings, name)
    width, height = drone["half_width"], drone["half_height"] = settings.half_view
    drone["cos_width"], drone["cos_height"] = math.cos(width), math.cos(height)
    drone["sin_height"], drone["braking_m"] = math.sin(height), settings.braking_m(1.0)
    return drone


def samples_for(library: Library) -> int:
    """Enough for the slowest plan, announced as early as can be. Each arc is slowest from rest."""
    speeds = np.sqrt(library.timing.profile[:, 0])
    step = library.timing.length / (speeds.shape[1] - 1)
    longest_s: float = (2 * step * (1 / (speeds[:, 1:] + speeds[:, :-1])).sum(axis=1)).max()
    return math.ceil((longest_s + MAX_WAIT_CYCLES * CYCLE_S) / SAMPLE_S) + 2


@register_jitable  # type: ignore[untyped-decorator]
def points_of(belief: Belief) -> Array:
    """(3, N) float32"""
    count = belief.now[0]["points"]
    return belief.floats[: 3 * count].reshape(3, count)


@kernel
def wider_m(belief: Belief) -> float:
    """What the margin has grown by, and so each clearance."""
    return float(belief.now[0]["margin_m"] - belief.drone[0]["margin_m"])


@kernel
def set_point(field: Record, point: Point) -> None:
    field[0], field[1], field[2] = point
