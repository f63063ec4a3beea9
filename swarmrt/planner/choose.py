"""Picks one path and where to stop on it, and verifies the pick exactly."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.library.arcs import closest_reach, length_of, point_at_reach, reach_of
from swarmrt.library.tables import Paths, Timing
from swarmrt.perception.field_of_view import View, unhidden_length
from swarmrt.perception.tracks import ANNOUNCED_LATER, Tracks
from swarmrt.planner.frame import place_path, to_local
from swarmrt.planner.neighbours import NO_CONFLICT, first_conflict, passes_near, safety_margin
from swarmrt.planner.query import Query
from swarmrt.protocol.plan import advance, new_knots, sample_plan, stopping_length
from swarmrt.protocol.settings import SAMPLE_S

UNUSABLE, CROWDED = -1e9, -2e9
# Of two paths that end equally near the target, the shorter wins.
LENGTH_COST = 0.02
# An early stop keeps this much in hand, so that the next plan has room to leave.
_STANDOFF_M = 0.01
# A replan gives up after this many exact checks, which bounds its time.
_MAX_VERIFICATIONS = 40
# A path that fails its check is cut to this share of the way to the conflict, and by at least
# this much, since braking changes when the drone is where.
_RETREAT_SHARE, _LEAST_RETREAT_M = 0.8, 0.15
# Escapes are tried that go this far beyond the shortest stop.
_ESCAPE_EXTRAS_M = (0.0, 0.4, 1.0)
# From rest several headings are tried, and so only one in this many of the paths.
_RESTING_STRIDE = 5
# The room that an escape gives up for each metre nearer to the target, and the most it can gain.
_DETOUR_COST, _MOST_GAINED_M = 0.01, 2.0
# With this much room to spare, an escape is chosen for where it leads.
AMPLE_MARGIN_M = 0.25


@kernel
def reach_limits(timing: Timing, query: Query) -> Array:
    """(2, A): the reach of the shortest stop on each arc, and of its end within the horizon."""
    limits = np.empty((2, len(timing.length)))
    for arc in range(len(timing.length)):
        curvature, length = timing.curvature[arc], timing.length[arc]
        shortest = stopping_length(timing, arc, query.speed)
        limits[0, arc] = reach_of(curvature, shortest) if shortest <= length else 2e9
        limits[1, arc] = reach_of(curvature, min(length, query.horizon_m))
    return limits


@kernel
def rate_path(
    paths: Paths, path: int, target: tuple[float, ...], limits: Array, free: float, weight: float
) -> tuple[float, float, bool]:
    """Return a path's score, the reach at which it stops, and whether that stop is early."""
    shortest, longest = limits[0, paths.arc[path]], limits[1, paths.arc[path]]
    if free < shortest:
        return UNUSABLE, 0.0, True
    x, y, z = target
    curvature, aside = paths.curvature[path], y * paths.bend_y[path] + z * paths.bend_z[path]
    wanted = max(min(longest, closest_reach(curvature, x, aside)), shortest)
    early = free < wanted
    reach = max(free - _STANDOFF_M, shortest) if early else wanted
    end_ahead, end_aside = point_at_reach(curvature, reach)
    before = x * x + y * y + z * z
    after = before + end_ahead * (end_ahead - 2 * x) + end_aside * (end_aside - 2 * aside)
    progress = math.sqrt(before) - math.sqrt(max(after, 0.0))
    counted = progress * weight if early and progress > 0 else progress
    return counted - LENGTH_COST * reach, reach, early


@kernel
def _fill_plan(
    paths: Paths, path: int, frame: Array, query: Query, reach: float, plan: Record
) -> None:
    place_path(paths, path, frame, plan)
    plan["start_s"] = query.start_s + query.delay_s
    plan["speed"], plan["speed_cap"] = query.speed, query.speed_cap
    plan["length"] = length_of(paths.curvature[path], reach)


@kernel
def choose_path(
    timing: Timing,
    paths: Paths,
    frame: Array,
    query: Query,
    free: Array,
    extra_cost: Array,
    tracks: Tracks,
    view: View,
    points: Array,
    to_beat: float,
    berth_m: float,
    out: Array,
) -> tuple[float, bool]:
    """Write the best safe plan that beats a score; return its score and whether it stops early.

    The tables assume that a path is flown to its end. Stopping early changes when the drone is
    where, so the best path is verified as it would be flown, and shortened if it fails.
    A `berth_m` above 0 says that neighbours are unmarked: the score is CROWDED if one is that near.
    """
    limits, weight = reach_limits(timing, query), query.early_stop_weight
    target = to_local(frame, query.target[0], query.target[1], query.target[2])
    scores = np.empty(len(free))
    for path in range(len(free)):
        scores[path] = (
            rate_path(paths, path, target, limits, free[path], weight)[0] - extra_cost[path]
        )

    plan, knots = out[0], new_knots()
    own = np.empty((3, tracks.points.shape[2]), np.float32)
    first_s = query.start_s - query.first_sample * SAMPLE_S
    for _ in range(_MAX_VERIFICATIONS):
        path = 0
        for other in range(len(scores)):
            if scores[other] > scores[path]:
                path = other
        if scores[path] <= max(to_beat, 0.5 * UNUSABLE):
            break
        curvature = paths.curvature[path]
        _, reach, early = rate_path(paths, path, target, limits, free[path], weight)
        _fill_plan(paths, path, frame, query, reach, plan)
        length = safe = float(plan["length"])
        if len(tracks.points):
            sample_plan(timing, plan, first_s, SAMPLE_S, knots, own)
            if berth_m > 0 and passes_near(own, tracks, berth_m):
                return CROWDED, True
            step = first_conflict(
                own, query.first_sample, tracks, tracks.clearance, ANNOUNCED_LATER
            )
            if step != NO_CONFLICT:
                flown = advance(knots, length, (step - query.first_sample) * SAMPLE_S, 0)[0]
                safe = min(_RETREAT_SHARE * flown, flown - _LEAST_RETREAT_M)
        if safe == length and len(view.poses):
            safe = unhidden_length(view, points, plan, curvature)
        if safe >= length:
            return scores[path], early
        free[path] = reach_of(curvature, safe)
        scores[path] = (
            rate_path(paths, path, target, limits, free[path], weight)[0] - extra_cost[path]
        )
    return UNUSABLE, True


@kernel
def choose_escape(
    timing: Timing,
    paths: Paths,
    frame: Array,
    query: Query,
    free: Array,
    tracks: Tracks,
    to_beat: float,
    out: Array,
) -> float:
    """For when no plan is safe: write the one that leaves the most room, if it beats a score."""
    limits, knots = reach_limits(timing, query), new_knots()
    own, trial = np.empty((3, tracks.points.shape[2]), np.float32), out.copy()
    stride = 1 if query.speed > 0 else _RESTING_STRIDE
    for extra_m in _ESCAPE_EXTRAS_M:
        for path in range(0, len(free), stride):
            shortest = limits[0, paths.arc[path]]
            reach = min(shortest + extra_m, limits[1, paths.arc[path]], free[path] - _STANDOFF_M)
            if reach < shortest or reach <= 0:
                continue
            _fill_plan(paths, path, frame, query, reach, trial[0])
            sample_plan(timing, trial[0], query.start_s, SAMPLE_S, knots, own)
            remaining = 0.0
            for axis in range(3):
                remaining += (own[axis, -1] - query.target[axis]) ** 2
            start = to_local(frame, query.target[0], query.target[1], query.target[2])
            lost = math.sqrt(remaining) - math.sqrt(start[0] ** 2 + start[1] ** 2 + start[2] ** 2)
            detour = _DETOUR_COST * (lost + _MOST_GAINED_M)
            score = safety_margin(own, tracks, AMPLE_MARGIN_M, to_beat + detour) - detour
            if score > to_beat:
                to_beat, out[0] = score, trial[0]
    return to_beat
