"""One replan: align the frame, mark obstacles, mark neighbours, choose."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmrt.clock import CYCLE_S
from swarmrt.compiled import Array, kernel
from swarmrt.library.arcs import NEVER
from swarmrt.library.tables import Library, Timing
from swarmrt.messages import Point
from swarmrt.planner.choose import AMPLE_MARGIN_M, UNUSABLE, choose_escape, choose_path
from swarmrt.planner.costs import cost_function
from swarmrt.planner.frame import align_frame
from swarmrt.planner.neighbours import NO_CONFLICT, first_conflict, mark_neighbours, safety_margin
from swarmrt.planner.obstacles import bounding_planes, mark_obstacles, mark_planes
from swarmrt.planner.peers import MAX_WAIT_CYCLES
from swarmrt.planner.plan import new_knots, point_along, sample_plan
from swarmrt.planner.query import Query
from swarmrt.planner.settings import SAMPLE_S, PilotSettings
from swarmrt.planner.tracks import ANNOUNCED_EARLIER, Tracks
from swarmrt.planner.view import View, mark_unseen
from swarmrt.records import PLAN

# From rest, progress like this straight towards the target makes other headings needless.
_GOOD_PROGRESS_M = 0.5
# New plans keep this much further from a fence than old ones and escapes have to.
_FENCE_SLACK_M = 0.04
# A stranger's danger distance has some room in hand, which an escape may use up.
_LEAST_FENCED_MARGIN_M = -0.08

# A plan's origin, heading, start speed, length and speed cap.
State = tuple[Point, Point, float, float, float]


@dataclass(slots=True)
class Surroundings:
    points: Array  # (3, N) float32
    tracks: Tracks
    view: View
    planes: Array  # (M, 4): the bounds, and a fence against each stranger
    slack_m: float = 0.0  # how much closer than usual a plan may pass the near points


class Choice(NamedTuple):
    plan: Array  # (1,) PLAN
    score: float
    stops_early: bool


class Planner:
    """Stateless: the same inputs give the same plan."""

    def __init__(self, settings: PilotSettings, library: Library) -> None:
        self._library = library
        self._clearance_m = settings.near_clearance_m
        self._sweep_m = settings.swept_separation_m - settings.separation_m
        self._narrow_view = settings.field_of_view[0] < 360 or settings.field_of_view[1] < 180
        self._all_free = np.full(library.spec.path_count, NEVER, np.float32)
        self._extra_cost = cost_function(settings, library)
        self.walls = bounding_planes(settings.bounds, settings.wall_clearance_m)
        self.samples = math.ceil((_longest_s(library) + MAX_WAIT_CYCLES * CYCLE_S) / SAMPLE_S) + 2

    def replan(
        self, origin: Point, heading: Point, query: Query, around: Surroundings, to_beat: float
    ) -> Choice | None:
        """The best safe plan along one heading, if there is one that beats a score."""
        library = self._library
        frame = align_frame(origin, heading)
        free = self.free_reaches(frame, query, around)
        plan, costs = np.zeros(1, PLAN), self._extra_cost(frame, query, free)
        score, early = choose_path(
            library.timing, library.paths, frame, query, free, costs, around.tracks,
            around.view, around.points, to_beat, plan,
        )  # fmt: skip
        return Choice(plan, score, early) if score > UNUSABLE else None

    def free_reaches(self, frame: Array, query: Query, around: Surroundings) -> Array:
        """Mark obstacles, unseen space and neighbours: how far each path can be flown."""
        library = self._library
        free = self._mark_obstacles(frame, around, around.planes)
        if self._narrow_view:
            mark_unseen(around.view, library.paths, frame, max(query.horizon_m, 1.0), free)
        if len(around.tracks.kind):
            mark_neighbours(
                library.temporal, library.timing, library.paths, frame, query, around.tracks,
                self._sweep_m, free,
            )  # fmt: skip
        return free

    def replan_from_rest(
        self, origin: Point, query: Query, around: Surroundings, to_beat: float
    ) -> Choice | None:
        """A drone at rest may leave in any direction: towards the target, or else across."""
        best = None
        good = min(_GOOD_PROGRESS_M, 0.9 * math.dist(origin, query.target))
        for heading in _headings(origin, query.target)[:-1]:
            best = (
                self.replan(origin, heading, query, around, best.score if best else to_beat) or best
            )
            if best and best.score >= good:
                break
        return best

    def escape(self, rest: Array, query: Query, around: Surroundings) -> Array | None:
        """When nothing is safe: a plan that leaves more room than `rest` of the committed one.

        The stranger may be escaping too, so the fences are given up only if they leave no way out.
        """
        own = _sample(self._library.timing, rest, query.start_s, self.samples)
        to_beat = safety_margin(own, around.tracks, AMPLE_MARGIN_M, UNUSABLE) - 0.01
        if len(around.planes) > len(self.walls):
            planes = around.planes.copy()
            planes[len(self.walls) :, 3] += _FENCE_SLACK_M
            keeps_in = not self.crosses_fence(rest, 1e3, around)
            least = max(to_beat, _LEAST_FENCED_MARGIN_M) if keeps_in else _LEAST_FENCED_MARGIN_M
            plan = self._best_escape(rest, query, around, planes, least)
            if plan is not None or (keeps_in and to_beat >= _LEAST_FENCED_MARGIN_M):
                return plan
        return self._best_escape(rest, query, around, self.walls, to_beat)

    def crosses_fence(
        self, rest: Array, within_m: float, around: Surroundings, slack_m: float = _FENCE_SLACK_M
    ) -> bool:
        """Whether the next stretch of a plan leads further onto a stranger's side."""
        fences, timing = around.planes[len(self.walls) :], self._library.timing
        here, there = (fences[:, :3] @ point_along(timing, rest, far) for far in (0.0, within_m))
        return bool((there > np.maximum(fences[:, 3] + slack_m, here + 0.01)).any())

    def _best_escape(
        self, rest: Array, query: Query, around: Surroundings, planes: Array, to_beat: float
    ) -> Array | None:
        library, plan, score = self._library, np.zeros(1, PLAN), to_beat
        origin, heading = state_of(rest)[:2]
        for direction in [heading] if query.speed > 0 else _headings(origin, query.target):
            frame = align_frame(origin, direction)
            free = self._mark_obstacles(frame, around, planes)
            score = choose_escape(
                library.timing, library.paths, frame, query, free, around.tracks, score, plan
            )
        return plan if score > to_beat else None

    def _mark_obstacles(self, frame: Array, around: Surroundings, planes: Array) -> Array:
        library, free, points = self._library, self._all_free.copy(), around.points
        mark_planes(library.paths, frame, planes, free)
        if points.size:
            clearance_m = self._clearance_m - around.slack_m
            mark_obstacles(library.spatial, library.paths, frame, points, clearance_m, free)
        return free


@lru_cache(maxsize=1)
def shared_planner(settings: PilotSettings, library: Library) -> Planner:
    """One planner for all pilots of a process, and of the processes that it forks."""
    return Planner(settings, library)


@kernel
def state_of(plans: Array) -> State:
    plan = plans[0]
    at, to = plan["origin"], plan["heading"]
    origin = (np.float64(at[0]), np.float64(at[1]), np.float64(at[2]))
    heading = (np.float64(to[0]), np.float64(to[1]), np.float64(to[2]))
    return origin, heading, plan["speed"], plan["length"], plan["speed_cap"]


@kernel
def conflict_sample(
    timing: Timing, plans: Array, first_s: float, tracks: Tracks, limits: Array, last_kind: int
) -> int:
    """When a plan that is under way by `first_s` first comes within a track's limit."""
    own = _sample(timing, plans, first_s, tracks.points.shape[2])
    return first_conflict(own, np.int64(0), tracks, limits, last_kind)


@kernel
def has_right_of_way(timing: Timing, plans: Array, first_s: float, tracks: Tracks) -> bool:
    """Whether an announced plan is clear of all but the later announcements."""
    # Plans are compared on another grid here than when this one was made, hence the slack.
    limits = np.empty(len(tracks.kind), np.float32)
    for track in range(len(limits)):
        limits[track] = min(tracks.clearance[track] - 2e-3, tracks.danger[track] + 0.05)
    kinds = int(np.int64(ANNOUNCED_EARLIER))  # a literal would compile the callee once more
    return conflict_sample(timing, plans, first_s, tracks, limits, kinds) == NO_CONFLICT


@kernel
def _sample(timing: Timing, plans: Array, first_s: float, samples: int) -> Array:
    own = np.empty((3, samples), np.float32)
    sample_plan(timing, plans[0], first_s, SAMPLE_S, new_knots(), own)
    return own


def _headings(origin: Point, target: Point) -> list[Point]:
    """Towards the target, then right, up, left and down of it, and last away from it."""
    towards = (target[0] - origin[0], target[1] - origin[1], target[2] - origin[2])
    _, ahead, left, up = align_frame(origin, towards).tolist()
    turns = ((ahead, 1), (left, -1), (up, 1), (left, 1), (up, -1), (ahead, -1))
    return [(sign * x, sign * y, sign * z) for (x, y, z), sign in turns]


def _longest_s(library: Library) -> float:
    """The duration of the slowest primitive: each arc is slowest from rest."""
    speeds = np.sqrt(library.timing.profile[:, 0])
    step = library.timing.length / (speeds.shape[1] - 1)
    return float((2 * step * (1 / (speeds[:, 1:] + speeds[:, :-1])).sum(axis=1)).max())
