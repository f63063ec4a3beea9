"""Checks against things that move: all paths at once by table, and one plan exactly."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.prefetch import prefetch
from swarmrt.library.arcs import NEVER, Real, ball_crossing, reach_of
from swarmrt.library.tables import Occupancy, Paths, Timing
from swarmrt.perception.tracks import STRANGER, Tracks
from swarmrt.planner.frame import to_local
from swarmrt.planner.obstacles import on_some_path, voxel_of
from swarmrt.protocol.plan import advance, fill_knots, new_knots, stopping_length
from swarmrt.protocol.settings import SAMPLE_S

NO_CONFLICT = -1
# A neighbour that is already inside the clearance may be left, but not approached.
_APPROACH_M = 2e-4
# After this many samples only the shortest arcs are still near the origin.
_NEAR_SAMPLES = 12
# Room for the samples of a whole crowd would swell the heap of every drone in it.
_TRACKS_AT_ONCE = 16
# An encounter counts as this much wider for each step that it lies ahead.
_TIME_IN_HAND_M = 0.01
# A stranger's danger has far more room in hand than a neighbour's. So what is taken from a
# neighbour costs this many times more, within the steps that it would need to get out of the way.
_PRESSING_COST, _REACTION_STEPS = 2.0, 8
# A track that needs this little more than the table's clearance is left to the final, exact check.
_TABLE_SLACK_M = 0.02
# Downwash is marked as a stack of balls, this many clearances apart at most.
_STACK_SPACING = 1.0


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
def mark_neighbours(
    table: Occupancy,
    progress: Array,
    paths: Paths,
    frame: Array,
    tracks: Tracks,
    tabled_m: tuple[float, float, float],
    free: Array,
) -> None:
    """End each path where it would come near a track while that track is there.

    `progress` is a timetable that ends with the tracks. `tabled_m` is the clearance that the table
    holds, what it adds for the way between two samples, and how near a track is checked exactly.
    """
    separation_m, sweep_m, near_m = tabled_m
    taller = 1 / tracks.flatten - 1
    layers = math.ceil(taller / _STACK_SPACING - 1e-6)
    points, samples = tracks.points, len(progress) - 1
    first_sample = points.shape[2] - samples
    arcs, curvature, bend_y, bend_z = paths.arc, paths.curvature, paths.bend_y, paths.bend_z
    exact_enter, exact_leave = np.empty(len(free), np.float32), np.empty(len(free), np.float32)
    cells = np.empty(min(len(points), _TRACKS_AT_ONCE) * samples, np.int32)
    spans, count = np.empty((len(cells), 2), np.int32), 0
    for ball in range(len(points) * (2 * layers + 1)):
        track, layer = divmod(ball, 2 * layers + 1)
        rise = np.float32((layer - layers) / max(layers, 1) * taller * tracks.clearance[track])
        is_wide = tracks.clearance[track] > separation_m + _TABLE_SLACK_M
        is_wide |= tracks.kind[track] == STRANGER
        if count + samples > len(cells):
            _look_up(table, progress, arcs, cells[:count], spans, free)
            count = 0
        last = min(max(tracks.resting_from[track] - first_sample, 0), samples - 1)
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
            clearance = tracks.clearance[track] + (sweep_m if last > 0 else 0.0)
            # Arc 0 is straight, so no path is further from the origin than it is.
            if square > (progress[until, 0] + clearance) ** 2 or x < -clearance:
                continue
            if is_wide or (square < near_m**2 and sample < _NEAR_SAMPLES):
                excess = np.float32(square - max(min(clearance, start_m - _APPROACH_M), 0.0) ** 2)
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
    hits = on_some_path(table, cells)
    for hit in hits:
        row = first[cells[hit]]
        prefetch(listed, row)
        prefetch(enters, row)
        prefetch(leaves, row)
    for hit in hits:
        before, after = progress[spans[hit, 0]], progress[spans[hit, 1]]
        for entry in range(first[cells[hit]], first[cells[hit] + 1]):
            path = listed[entry]
            window = before[arcs[path]], after[arcs[path]]
            free[path] = min(free[path], _met(enters[entry], leaves[entry], window))


@kernel
def _met(enter: Real, leave: Real, window: tuple[Real, Real]) -> Real:
    return enter if (enter <= window[1]) & (leave >= window[0]) else NEVER


@kernel
def _closest_squares(
    own: Array, tracks: Tracks, track: int, first: int, steps: int, out: Array
) -> None:
    """The least squared distance in each step from sample `first` on, both moving straight."""
    points, flatten = tracks.points, np.float32(tracks.flatten)
    ax, ay, az = own[0, first:], own[1, first:], own[2, first:]
    bx, by, bz = points[track, 0, first:], points[track, 1, first:], points[track, 2, first:]
    for step in range(steps):
        x, y, z = bx[step] - ax[step], by[step] - ay[step], (bz[step] - az[step]) * flatten
        dx = bx[step + 1] - ax[step + 1] - x
        dy = by[step + 1] - ay[step + 1] - y
        dz = (bz[step + 1] - az[step + 1]) * flatten - z
        share = -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + np.float32(1e-12))
        share = min(max(share, np.float32(0)), np.float32(1))
        x, y, z = x + share * dx, y + share * dy, z + share * dz
        out[step] = x * x + y * y + z * z


@kernel
def _extent(own: Array, first: int) -> tuple[float, int]:
    """How far `own` gets from its sample `first`, and its first sample at rest."""
    furthest, resting = 0.0, first
    for sample in range(first + 1, own.shape[1]):
        square = step = 0.0
        for axis in range(3):
            square += (own[axis, sample] - own[axis, first]) ** 2
            step += abs(own[axis, sample] - own[axis, sample - 1])
        furthest, resting = max(furthest, square), sample if step > 0 else resting
    return math.sqrt(furthest), resting


@kernel
def first_conflict(own: Array, first: int, tracks: Tracks, limits: Array, last_kind: int) -> int:
    """The first step of `own` (3, K), from sample `first`, that is within a track's limit."""
    points, kind = tracks.points, tracks.kind
    steps = own.shape[1] - 1 - first
    squares, found = np.empty(steps, np.float32), steps
    travel_m, resting = _extent(own, first)
    for track in range(len(points)):
        if kind[track] > last_kind:
            continue
        start = 0.0
        for axis in range(3):
            scale = tracks.flatten if axis == 2 else 1.0
            start += (scale * (points[track, axis, first] - own[axis, first])) ** 2
        if tracks.resting_from[track] <= first and start > (travel_m + limits[track]) ** 2:
            continue
        limit = np.float32(max(min(limits[track], math.sqrt(start) - _APPROACH_M), 0.0) ** 2)
        # Once both are at rest, nothing changes.
        moving = min(max(tracks.resting_from[track], resting) - first + 1, found)
        _closest_squares(own, tracks, track, first, moving, squares)
        hits = 0
        for step in range(moving):
            hits += squares[step] < limit
        if hits:
            found = 0
            while squares[found] >= limit:
                found += 1
    return NO_CONFLICT if found == steps else int(first + found)


@kernel
def passes_near(own: Array, tracks: Tracks, berth_m: float) -> bool:
    """Whether some sample of `own` (3, K) has less than `berth_m` to spare from a track."""
    points, flatten, near = tracks.points, np.float32(tracks.flatten), 0
    for track in range(len(points)):
        limit = np.float32((tracks.clearance[track] + berth_m) ** 2)
        for sample in range(own.shape[1]):
            x = points[track, 0, sample] - own[0, sample]
            y = points[track, 1, sample] - own[1, sample]
            z = (points[track, 2, sample] - own[2, sample]) * flatten
            near += x * x + y * y + z * z < limit
    return near > 0


@kernel
def safety_margin(own: Array, tracks: Tracks, enough: float, to_beat: float) -> float:
    """The least room to spare, up to `enough`. Later encounters count less: there is time yet."""
    squares, margin, pressed = np.empty(own.shape[1] - 1, np.float32), enough, 0.0
    for track in range(len(tracks.points)):
        _closest_squares(own, tracks, track, 0, len(squares), squares)
        # The first steps are the same whatever is chosen.
        for step in range(1, len(squares)):
            spare = math.sqrt(squares[step]) - tracks.danger[track]
            margin = min(margin, spare + _TIME_IN_HAND_M * step)
            if step <= _REACTION_STEPS and tracks.kind[track] != STRANGER:
                pressed = max(pressed, -spare)
        if margin < to_beat:
            break
    return margin - _PRESSING_COST * pressed
