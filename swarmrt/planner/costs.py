"""Lets users' cost terms choose among the paths that are safe and lead somewhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmrt.errors import InputError, RunError
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import NEVER, point_at_reach
from swarmrt.library.tables import Library, Paths, Timing
from swarmrt.planner.choose import UNUSABLE, rate_path, reach_limits
from swarmrt.planner.frame import align_frame, to_local
from swarmrt.planner.query import Query
from swarmrt.protocol.settings import PilotSettings
from swarmrt.user_code import explain, load_code

_POINTS_PER_PATH = 16
# A term cannot prefer a path with less than this share of the best score, so it cannot stall.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Candidates:
    """The P safe paths of one replan, in world coordinates. The arrays are read-only."""

    points: NDArray[np.float64]
    """(P, 16, 3): along each path, from just after its start to where the drone would stop."""
    position: NDArray[np.float64]
    """(3,): where every path starts."""
    velocity: NDArray[np.float64]
    """(3,): the velocity there."""
    target: NDArray[np.float64]
    """(3,): the goal, or the next point of a way round."""
    time_s: float
    """When the paths start."""


CostTerm = Callable[[Candidates], ArrayLike]
"""Gives each candidate a finite cost, in metres of progress that are worth giving up."""
Terms = Sequence[tuple[str, CostTerm]]
ExtraCost = Callable[[Array, Query, Array], Array]


def named_terms(settings: PilotSettings) -> Terms:
    return [(name, load_code("planner.costs", name)) for name in settings.costs]


def try_terms(settings: PilotSettings, library: Library) -> None:
    """Refuse a term that fails at once, before anything is started."""
    x, y, z = np.mean(settings.bounds, axis=0).tolist()
    reach_m = library.spec.length
    query = Query(0.0, 0, 0.0, settings.max_speed, reach_m, (x + reach_m, y, z), 1.0)
    free = np.full(library.spec.path_count, NEVER, np.float32)
    try:
        if settings.costs:
            frame = align_frame((x, y, z), (1.0, 0.0, 0.0))
            combine(named_terms(settings), library, settings.origin)(frame, query, free)
    except RunError as error:
        raise InputError(str(error)) from error.__cause__


def combine(terms: Terms, library: Library, zero: tuple[float, ...]) -> ExtraCost:
    """From a frame, a query and the free reaches to what is taken off each path's score (P,)."""
    nothing = np.zeros(library.spec.path_count)

    def extra_cost(frame: Array, query: Query, free: Array) -> Array:
        scores, points = _rate_paths(library.timing, library.paths, frame, query, free)
        best = scores.max()
        offered = np.flatnonzero(scores >= _LEAST_SHARE * best if best > 0 else scores > UNUSABLE)
        if not len(offered):
            return nothing
        origin, heading = frame[:2].astype(np.float64)
        arrays = (
            points[offered] + zero,
            origin + zero,
            query.speed * heading,
            np.add(query.target, zero),
        )
        for array in arrays:
            array.setflags(write=False)
        candidates = Candidates(*arrays, query.start_s)
        costs = np.sum([_evaluate(name, term, candidates) for name, term in terms], axis=0)
        return _handicaps(scores, offered, costs)

    return extra_cost


def _evaluate(name: str, term: CostTerm, candidates: Candidates) -> Array:
    at = f"planner.costs: {name}"
    try:
        given = term(candidates)
        costs = np.asarray(given, np.float64)
    except (Exception, SystemExit) as error:
        raise RunError(f"{at} failed: {explain(error)}") from error
    if costs.shape != (len(candidates.points),):
        wanted = f"a cost for each candidate, shape ({len(candidates.points)},)"
        found = "None" if given is None else f"shape {costs.shape}"
        raise RunError(f"{at} should return {wanted}, not {found}")
    if not np.isfinite(costs).all():
        raise RunError(f"{at} returned {costs[~np.isfinite(costs)][0]}; costs must be finite")
    return np.clip(costs, -1e12, 1e12)


def _handicaps(scores: Array, offered: Array, costs: Array) -> Array:
    """Costs that rank the paths as the terms do, but leave the winner its plain score.

    The pilot compares a new plan's score with the committed plan's and with zero, and knows nothing
    of costs. The losers keep a positive score, for when the winner fails its exact check.
    """
    values = scores[offered] - (costs - costs.min())
    top, behind = scores[offered[values.argmax()]], values.max() - values
    floor = 0.25 * top * (1 + 1 / (1 + behind)) if top > 0 else -np.inf
    wanted = np.maximum(top - behind, floor)
    handicaps = np.zeros(len(scores))
    handicaps[offered] = np.where(costs > costs.min(), np.maximum(scores[offered] - wanted, 0), 0)
    return handicaps


@kernel
def _rate_paths(
    timing: Timing, paths: Paths, frame: Array, query: Query, free: Array
) -> tuple[Array, Array]:
    """Each path's plain score, and points along it up to where it would stop."""
    limits, weight = reach_limits(timing, query), query.early_stop_weight
    target = to_local(frame, query.target[0], query.target[1], query.target[2])
    scores, points = np.empty(len(free)), np.empty((len(free), _POINTS_PER_PATH, 3))
    for path in range(len(free)):
        scores[path], reach, _ = rate_path(paths, path, target, limits, free[path], weight)
        for step in range(_POINTS_PER_PATH):
            share = (step + 1) / _POINTS_PER_PATH
            ahead, aside = point_at_reach(paths.curvature[path], share * reach)
            for axis in range(3):
                bend = paths.bend_y[path] * frame[2, axis] + paths.bend_z[path] * frame[3, axis]
                points[path, step, axis] = frame[0, axis] + ahead * frame[1, axis] + aside * bend
    return scores, points
