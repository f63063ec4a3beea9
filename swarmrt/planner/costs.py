"""Lets users' cost terms choose among the paths that are safe and lead somewhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmrt.errors import RunError
from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import point_at_reach
from swarmrt.planner.choose import UNUSABLE, mark_moving, mark_paths, rate_path
from swarmrt.planner.from_rest import HEADINGS, heading_from_rest
from swarmrt.planner.kit import Kit
from swarmrt.planner.query import Query
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import Belief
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


def named_terms(settings: PilotSettings) -> Terms:
    return [(name, load_code("planner.costs", name)) for name in settings.costs]


def apply_terms(terms: Terms, kit: Kit, belief: Belief, query: Query, zero: Array) -> None:
    """Fill the costs for each heading that a replan may take. `zero` is the flight's origin."""
    kit.costs[:] = 0
    for number in range(1 if query.speed else HEADINGS):
        heading = (
            query.heading if query.speed else heading_from_rest(query.origin, query.target, number)
        )
        scores, points, _ = survey_paths(kit, belief, query._replace(heading=heading))
        best = scores.max()
        offered = np.flatnonzero(scores >= _LEAST_SHARE * best if best > 0 else scores > UNUSABLE)
        if not len(offered):
            continue
        velocity = query.speed * np.divide(heading, np.linalg.norm(heading))
        arrays = points[offered] + zero, query.origin + zero, velocity, query.target + zero
        for array in arrays:
            array.setflags(write=False)
        candidates = Candidates(*arrays, query.start_s)
        costs = np.sum([_evaluate(name, term, candidates) for name, term in terms], axis=0)
        kit.costs[number] = _handicaps(scores, offered, costs)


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
def survey_paths(kit: Kit, belief: Belief, query: Query) -> tuple[Array, Array, Array]:
    """Each path's plain score, points along it up to where it would stop, and if that is early."""
    paths, ranking = kit.paths, mark_paths(kit, belief, query)
    mark_moving(kit, belief, query, ranking)
    frame, scores = ranking.frame, ranking.scores
    points = np.empty((len(scores), _POINTS_PER_PATH, 3))
    are_early = np.empty(len(scores), np.bool_)
    for path in range(len(scores)):
        scores[path], reach, are_early[path] = rate_path(paths, path, query, ranking)
        for step in range(_POINTS_PER_PATH):
            share = (step + 1) / _POINTS_PER_PATH
            ahead, aside = point_at_reach(paths.curvature[path], share * reach)
            for axis in range(3):
                bend = paths.bend_y[path] * frame[2, axis] + paths.bend_z[path] * frame[3, axis]
                points[path, step, axis] = frame[0, axis] + ahead * frame[1, axis] + aside * bend
    return scores, points, are_early
