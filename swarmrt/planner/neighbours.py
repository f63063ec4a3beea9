"""How far each path is free of things that move, by the spatio-temporal table."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import NEVER, Real, ball_crossing, reach_of
from swarmrt.library.tables import Occupancy, Timing
from swarmrt.planner.frame import to_local
from swarmrt.planner.kit import Kit
from swarmrt.planner.obstacles import on_some_path, voxel_of
from swarmrt.planner.query import Query
from swarmrt.protocol.plan import advance, fill_knots, new_knots, stopping_length
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief
from swarmrt.safety.tubes import APPROACH_M

# After this many samples only the shortest arcs are still near the origin.
_NEAR_SAMPLES = 12
# Room for the samples of a whole crowd would swell the heap of every drone in it.
_TRACKS_AT_ONCE = 16
# A track that needs this little more than the table's clearance is left to the final, exact check.
_TABLE_SLACK_M = 0.02


@kernel
def timetable(timing: Timing, speed: float, cap: float, horizon_m: float, progress: Array) -> None:
    """Fill (samples + 1, A) with each arc's reach half a step before each sample."""
    samples, knots = len(progress) - 1, new_knots()
    progress[:] = 0
    for arc in range(len(timing.length)):
        shortest = stopping_length(timing, arc, speed)
        if shortest > timing.length[arc]:
            continue
        length = max(min(timing.length[arc], horizon_m), shortest)
        fill_knots(timing, arc, speed, length, cap, knots)
        stretch, end = 0, reach_of(timing.curvature[arc], length)
        for sample in range(1, samples + 1):
            flown, pace, stretch = advance(knots, length, (sample - 0.5) * SAMPLE_S, stretch)
            if pace == 0:
                progress[sample:, arc] = end
                break
            progress[sample, arc] = reach_of(timing.curvature[arc], flown)
        progress[samples, arc] = end


@kernel
def mark_neighbours(kit: Kit, belief: Belief, query: Query, frame: Array, free: Array) -> None:
    """End each path where it would come near a tube while that is there."""
    drone, table, paths, first_sample = belief.drone[0], kit.temporal, kit.paths, query.first_sample
    timed, progress = kit.timed_for[0], kit.times[: len(kit.times) - first_sample]
    asked = query.speed, query.speed_cap, query.horizon_m, first_sample
    if asked != (timed["speed"], timed["speed_cap"], timed["horizon_m"], timed["first_sample"]):
        timed["speed"], timed["speed_cap"], timed["horizon_m"], timed["first_sample"] = asked
        timetable(belief.timing, query.speed, query.speed_cap, query.horizon_m, progress)
    # The table adds this to the separation, for the way between two samples.
    sweep_m, taller = drone["max_speed"] * SAMPLE_S / 2, drone["downwash"] - 1
    layers = math.ceil(taller - 1e-6)  # downwash is marked as a stack of balls
    points, samples = belief.centres[: belief.now[0]["tubes"]], len(progress) - 1
    arcs, curvature, bend_y, bend_z = paths.arc, paths.curvature, paths.bend_y, paths.bend_z
    exact_enter, exact_leave = np.empty(len(free), np.float32), np.empty(len(free), np.float32)
    cells = np.empty(min(len(points), _TRACKS_AT_ONCE) * samples, np.int32)
    spans, count = np.empty((len(cells), 2), np.int32), 0
    for ball in range(len(points) * (2 * layers + 1)):
        track, layer = divmod(ball, 2 * layers + 1)
        tube = belief.tubes[track]
        radius_m = tube["contact_m"] + tube["margin_m"]
        if tube["flatten"] == 1 and layer != layers:
            continue
        rise = np.float32((layer - layers) / max(layers, 1) * taller * radius_m)
        is_wide = radius_m > drone["separation_m"] + _TABLE_SLACK_M
        if count + samples > len(cells):
            _look_up(table, progress, arcs, cells[:count], spans, free)
            count = 0
        last = min(max(tube["resting_from"] - first_sample, 0), samples - 1)
        start_m = 0.0
        for sample in range(last + 1):
            at = sample + first_sample
            x, y, z = to_local(
                frame, points[track, 0, at], points[track, 1, at], points[track, 2, at] + rise
            )
            square = x * x + y * y + z * z
            if sample == 0:
                start_m = math.sqrt(square)
            until = samples if sample == last else sample + 1
            clearance = radius_m + tube["growth_m"] * at + (sweep_m if last > 0 else 0.0)
            # Arc 0 is straight, so no path is further from the origin than it is.
            if square > (progress[until, 0] + clearance) ** 2 or x < -clearance:
                continue
            if is_wide or (square < drone["near_m"] ** 2 and sample < _NEAR_SAMPLES):
                excess = np.float32(square - max(min(clearance, start_m - APPROACH_M), 0.0) ** 2)
                for path in range(len(free)):
                    aside = y * bend_y[path] + z * bend_z[path]
                    crossing = ball_crossing(curvature[path], x, aside, excess)
                    exact_enter[path], exact_leave[path] = crossing
                for path in range(len(free)):
                    if exact_enter[path] < free[path]:
                        window = progress[sample, arcs[path]], progress[until, arcs[path]]
                        free[path] = min(
                            free[path], _met(exact_enter[path], exact_leave[path], window)
                        )
                continue
            cells[count] = voxel_of(table.grid, x, y, z)
            spans[count, 0], spans[count, 1] = sample, until
            count += 1
    _look_up(table, progress, arcs, cells[:count], spans, free)


@kernel
def _look_up(
    table: Occupancy, progress: Array, arcs: Array, cells: Array, spans: Array, free: Array
) -> None:
    """End the paths that are in one of `cells` during its span of samples."""
    first, listed, enters, leaves = table.first, table.path, table.enter, table.leave
    for hit in on_some_path(table, cells):
        before, after = progress[spans[hit, 0]], progress[spans[hit, 1]]
        for entry in range(first[cells[hit]], first[cells[hit] + 1]):
            path = listed[entry]
            window = before[arcs[path]], after[arcs[path]]
            free[path] = min(free[path], _met(enters[entry], leaves[entry], window))


@kernel
def _met(enter: Real, leave: Real, window: tuple[Real, Real]) -> Real:
    return enter if (enter <= window[1]) & (leave >= window[0]) else NEVER
