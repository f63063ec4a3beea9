"""The paper's replan: align the frame, mark obstacles, mark neighbours, and offer the best path.

It only proposes. A path that the gate cuts short is rated anew, and the best is offered again.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import NEVER, closest_reach, length_of, point_at_reach, reach_of
from swarmrt.library.tables import Paths, Timing
from swarmrt.planner.frame import align_frame, place_path, to_local
from swarmrt.planner.kit import Kit
from swarmrt.planner.neighbours import mark_neighbours
from swarmrt.planner.obstacles import mark_planes, mark_solids
from swarmrt.planner.query import Query
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import stopping_length
from swarmrt.protocol.records import Plan
from swarmrt.safety.belief import Belief

UNUSABLE = -1e9
# Of two paths that end equally near the target, the shorter wins.
LENGTH_COST = 0.02
# An early stop keeps this much in hand, so that the next plan has room to leave.
_STANDOFF_M = 0.01


class Ranking(NamedTuple):
    frame: Array
    target: Point  # in that frame
    limits: Array  # (2, A): the reach of the shortest stop on each arc, and of the horizon
    free: Array  # (P,): the reach up to which each path is free
    scores: Array  # (P,)


@kernel
def mark_paths(kit: Kit, belief: Belief, query: Query) -> Ranking:
    """Against what stands still. Neighbours seldom change the choice, so they are marked later."""
    frame, free = align_frame(query.origin, query.heading), np.full(len(kit.paths.arc), NEVER)
    if query.is_straight:
        free[1:] = -1.0
    else:
        mark_solids(kit.spatial, kit.paths, frame, belief, free)
        low_m, high_m = query.heights_m
        if high_m < NEVER:
            levels = np.array([[0.0, 0.0, 1.0, high_m], [0.0, 0.0, -1.0, -low_m]], np.float32)
            mark_planes(kit.paths, frame, levels, 0.0, free)
    target = to_local(frame, query.target[0], query.target[1], query.target[2])
    return Ranking(frame, target, _reach_limits(belief.timing, query), free, np.empty(len(free)))


@kernel
def mark_moving(kit: Kit, belief: Belief, query: Query, ranking: Ranking) -> None:
    if not query.is_straight:
        mark_neighbours(kit, belief, query, ranking.frame, ranking.free)


@kernel
def _reach_limits(timing: Timing, query: Query) -> Array:
    limits = np.empty((2, len(timing.length)))
    for arc in range(len(timing.length)):
        curvature, length = timing.curvature[arc], timing.length[arc]
        shortest = stopping_length(timing, arc, query.speed)
        limits[0, arc] = reach_of(curvature, shortest) if shortest <= length else 2e9
        limits[1, arc] = reach_of(curvature, min(length, query.horizon_m))
    return limits


@kernel
def rate_path(paths: Paths, path: int, query: Query, ranking: Ranking) -> tuple[float, float, bool]:
    """Return a path's score, the reach at which it stops, and whether that stop is early."""
    shortest, longest = ranking.limits[0, paths.arc[path]], ranking.limits[1, paths.arc[path]]
    (x, y, z), free = ranking.target, ranking.free[path]
    if free < shortest:
        return UNUSABLE, 0.0, True
    curvature, aside = paths.curvature[path], y * paths.bend_y[path] + z * paths.bend_z[path]
    wanted = max(min(longest, closest_reach(curvature, x, aside)), shortest)
    early = free < wanted
    reach = max(free - _STANDOFF_M, shortest) if early else wanted
    end_ahead, end_aside = point_at_reach(curvature, reach)
    before = x * x + y * y + z * z
    after = before + end_ahead * (end_ahead - 2 * x) + end_aside * (end_aside - 2 * aside)
    progress = math.sqrt(before) - math.sqrt(max(after, 0.0))
    counted = progress * query.early_stop_weight if early and progress > 0 else progress
    return counted - LENGTH_COST * reach, reach, early


@kernel
def rate_paths(paths: Paths, query: Query, ranking: Ranking, costs: Array) -> None:
    for path in range(len(costs)):
        ranking.scores[path] = rate_path(paths, path, query, ranking)[0] - costs[path]


@kernel
def propose(paths: Paths, query: Query, ranking: Ranking, plan: Plan) -> tuple[int, bool]:
    """Write the best path as a plan. Return the path, and whether it stops early."""
    scores, path = ranking.scores, 0
    for other in range(len(scores)):
        if scores[other] > scores[path]:
            path = other
    _, reach, early = rate_path(paths, path, query, ranking)
    place_path(paths, path, ranking.frame, plan)
    plan["start_s"], plan["speed"], plan["speed_cap"] = query.start_s, query.speed, query.speed_cap
    plan["length"] = length_of(paths.curvature[path], reach)
    return path, early


@kernel
def cut_short(
    paths: Paths, path: int, length_m: float, query: Query, ranking: Ranking, costs: Array
) -> None:
    ranking.free[path] = reach_of(paths.curvature[path], length_m)
    ranking.scores[path] = rate_path(paths, path, query, ranking)[0] - costs[path]
