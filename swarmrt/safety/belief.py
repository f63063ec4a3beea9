"""All that the gate knows in one cycle: solid points, where the sensor has looked, and the bodies.

Perception writes a draft. Every later step reads the same memory through arrays that are read-only.
"""

import math
from enum import IntEnum
from typing import NamedTuple, TypedDict

import numpy as np
from numba.extending import register_jitable

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.memory import zeros
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Float32, Int32, Rows, Vector, new_rows
from swarmrt.library.tables import Library, Timing
from swarmrt.protocol.clock import CYCLE_S, MAX_WAIT_CYCLES
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings


class Drone(TypedDict):
    """The `PilotSettings` that kernels read. The clearances are those for the least margin."""

    radius_m: float
    margin_m: float
    downwash: float
    max_speed: float
    max_accel: float
    max_tilt: float
    least_lift: float
    drag_per_s: float
    dodge_s: float
    scale: float
    separation_m: float
    near_m: float
    fine_m: float
    near_clearance_m: float
    far_clearance_m: float
    take_off_m: float
    sensor_range_m: float
    sensor_noise_m: float
    spacing_m: float
    cloud_unit_m: float
    turn_s: float
    hides_s: float
    alone_speed: float
    dodging_speed: float
    turning_m: float
    replan_period_s: float
    early_stop_weight: float
    radio_range_m: float
    drones: int
    cloud_frames: int
    max_points: int
    occludes: int
    sees_all_round: int
    sees_points_only: int
    bare_protocol: int
    half_width: float
    half_height: float
    cos_width: float
    cos_height: float
    sin_height: float
    braking_m: float  # at 1 m/s


class Now(TypedDict):
    """What holds in this cycle."""

    first_s: float  # the time of the tubes' first sample
    budget_s: float  # from an announcement to its commit
    margin_m: float
    horizon_m: float
    speed_cap: float
    seen_since_s: float  # an older view counts for nothing
    nearest_m: float  # to a solid point
    points: int  # these four say how much of the belief's arrays is in use
    views: int
    tubes: int
    fences: int
    neighbours: int
    strangers: int
    landed: int
    holds: int
    is_counted_on: int
    is_alone: int
    radio_is_down: int
    has_woken: int
    must_turn: int
    pad: Vector


class View(TypedDict):
    """A pose of the sensor."""

    east: float
    north: float
    range_m: float
    time_s: float
    frames: int  # that were taken from about there
    place: int
    eye: Vector


class Tube(TypedDict):
    contact_m: Float32  # at which the body touches the drone, after heights are flattened
    margin_m: Float32  # how far it may be from its centre at first
    growth_m: Float32  # and further with each sample, until it rests
    flatten: Float32
    resting_from: Int32
    kind: Int32
    row: Int32  # of its beacon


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
    """The arrays have room to spare."""

    timing: Timing
    drone: Rows[Drone]
    now: Rows[Now]
    bounds: Array  # (6, 4) planes n . x <= d; the last is the floor
    fences: Array  # (F, 4) the same, halfway to each stranger
    floats: Array  # the solid points (3, N) are at its start
    marks: Array  # (N,) their ages, plus FINE
    views: Rows[View]  # the newest first
    centres: Array  # (M, 3, K), a sample apart. The last holds for ever.
    tubes: Rows[Tube]


def new_belief(
    settings: PilotSettings, library: Library, views: int, tubes: int
) -> tuple[Belief, Belief]:
    """The draft, and the same for reading. Room that is never used takes no memory."""
    drone, now, samples = _as_record(settings), new_rows(Now), samples_for(library)
    now["margin_m"], now["pad"] = settings.margin_m, -1e6
    low, high = np.array(settings.bounds)
    bounds = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.concatenate([high, -low])])
    draft = Belief(
        library.timing, drone, now, bounds.astype(np.float32),
        zeros(8 * tubes, np.float32).reshape(-1, 4), zeros(3 * settings.max_points, np.float32),
        zeros(settings.max_points, np.int16), new_rows(View, views),
        zeros(tubes * 3 * samples, np.float32).reshape(-1, 3, samples), new_rows(Tube, tubes),
    )  # fmt: skip
    frozen = [np.asarray(array).view() for array in draft[1:]]
    for array in frozen:
        array.setflags(write=False)
    return pin(draft), pin(Belief(library.timing, *frozen))


def _as_record(settings: PilotSettings) -> Rows[Drone]:
    drone, (width, height) = new_rows(Drone), settings.half_view
    derived = {"half_width": width, "half_height": height, "braking_m": settings.braking_m(1.0)}
    derived |= {
        "cos_width": math.cos(width),
        "cos_height": math.cos(height),
        "sin_height": math.sin(height),
    }
    for name in Drone.__annotations__:
        drone[name] = derived[name] if name in derived else getattr(settings, name)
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
def set_point(field: Array, point: Point) -> None:
    field[0], field[1], field[2] = point
