"""The steps of a replan as kernels, for the planner and for a drone that cruises."""

from typing import NamedTuple

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.memory import record
from swarmrt.library.tables import Occupancy, Paths, Timing
from swarmrt.perception.field_of_view import View
from swarmrt.perception.tracks import Tracks
from swarmrt.planner.choose import CROWDED, choose_path
from swarmrt.planner.frame import align_frame
from swarmrt.planner.neighbours import mark_neighbours, timetable
from swarmrt.planner.obstacles import free_within, mark_obstacles, mark_points_exactly
from swarmrt.planner.query import Query
from swarmrt.protocol.messages import Point

ASKED = record("speed speed_cap horizon_m", "first_sample")


class Kit(NamedTuple):
    """The library, and the clearances that its tables were made for."""

    timing: Timing
    paths: Paths
    spatial: Occupancy
    temporal: Occupancy
    near_m: float  # within this, things are checked exactly
    near_clearance_m: float
    far_clearance_m: float
    separation_m: float
    sweep_m: float  # what the table adds for the way between two samples
    berth_m: float  # how much further off than its clearance a track can end a path by table
    no_costs: Array  # (P,)
    # The last timetable, and what it was made for: a cruising drone needs the same in every cycle.
    times: Array
    timed_for: Array  # (1,) ASKED


@kernel
def mark_still(
    kit: Kit,
    origin: Point,
    heading: Point,
    planes: Array,
    points: Array,
    wider_m: float,
    slack_m: float,
) -> tuple[Array, Array]:
    """The frame, and how far each path is free of planes and points."""
    frame = align_frame(origin, heading)
    free, near = (
        free_within(kit.paths, frame, planes),
        (kit.near_m, kit.near_clearance_m + wider_m - slack_m),
    )
    if points.size:
        mark_obstacles(kit.spatial, kit.paths, frame, points, near, free)
        if wider_m:
            mark_points_exactly(kit.paths, frame, points, near, kit.far_clearance_m + wider_m, free)
    return frame, free


@kernel
def mark_moving(kit: Kit, frame: Array, query: Query, tracks: Tracks, free: Array) -> None:
    if not len(tracks.kind):
        return
    last, times = kit.timed_for[0], kit.times[: len(kit.times) - query.first_sample]
    is_same = (last["speed"], last["speed_cap"], last["horizon_m"], last["first_sample"]) == (
        query.speed, query.speed_cap, query.horizon_m, query.first_sample,
    )  # fmt: skip
    if not is_same:
        last["speed"], last["speed_cap"] = query.speed, query.speed_cap
        last["horizon_m"], last["first_sample"] = query.horizon_m, query.first_sample
        timetable(kit.timing, query.speed, query.speed_cap, query.horizon_m, times)
    tabled_m = kit.separation_m, kit.sweep_m, kit.near_m
    mark_neighbours(kit.temporal, times, kit.paths, frame, tracks, tabled_m, free)


@kernel
def choose_among_neighbours(
    kit: Kit,
    frame: Array,
    query: Query,
    free: Array,
    tracks: Tracks,
    view: View,
    points: Array,
    costs: Array,
    to_beat: float,
    out: Array,
) -> tuple[float, bool]:
    """Marking neighbours changes nothing unless one is near the best path, so first try without."""
    score, early = CROWDED, True
    for berth_m in (kit.berth_m, 0.0):
        if not berth_m:
            mark_moving(kit, frame, query, tracks, free)
        score, early = choose_path(
            kit.timing,
            kit.paths,
            frame,
            query,
            free,
            costs,
            tracks,
            view,
            points,
            to_beat,
            berth_m,
            out,
        )
        if score != CROWDED:
            break
    return score, early
