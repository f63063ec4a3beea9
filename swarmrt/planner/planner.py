"""One replan: align the frame, mark obstacles, mark neighbours, choose."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.pinned import pin
from swarmrt.library.tables import Library, Timing
from swarmrt.perception.field_of_view import mark_unseen
from swarmrt.perception.peers import MAX_WAIT_CYCLES
from swarmrt.perception.situation import WALLS, Surroundings
from swarmrt.perception.stranger_tracks import all_dangerous, with_stops
from swarmrt.perception.tracks import ANNOUNCED_EARLIER, COMMITTED, STRANGER, Tracks
from swarmrt.planner.choose import AMPLE_MARGIN_M, UNUSABLE, choose_escape
from swarmrt.planner.costs import Terms, combine, named_terms
from swarmrt.planner.from_rest import ESCAPE_HEADINGS, HEADINGS, good_progress_m, heading_from_rest
from swarmrt.planner.neighbours import NO_CONFLICT, first_conflict, safety_margin
from swarmrt.planner.obstacles import bounding_planes
from swarmrt.planner.query import Query
from swarmrt.planner.replan import ASKED, Kit, choose_among_neighbours, mark_moving, mark_still
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import (
    WHOLE_M,
    Remainder,
    new_knots,
    new_plan,
    point_along,
    sample_plan,
    stopping_length,
)
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# Less than this is rounding: a way that leaves as much room, or leads along a fence.
_ALIKE_M = 0.01
# An announced plan is checked on another grid of times than it was made on.
_REGRID_SLACK_M = 2e-3
# A stranger's prediction changes in each cycle, so that check asks only this beyond its danger.
_BEYOND_DANGER_M = 0.05
# For rounding in the tables.
_TABLE_ROUNDING_M = 0.02
# New plans keep this much further from a fence than old ones and escapes have to.
_FENCE_SLACK_M = 0.04
# A stranger's danger distance has some room in hand, which an escape may use up.
_LEAST_FENCED_MARGIN_M = -0.08
# A drone that stops needs none of the room that its speed added.
_LEAST_STOPPED_MARGIN_M = -0.18


class Choice(NamedTuple):
    plan: Array  # (1,) PLAN
    score: float
    stops_early: bool


class Planner:
    """Stateless: the same inputs give the same plan."""

    def __init__(self, settings: PilotSettings, library: Library, terms: Terms = ()) -> None:
        self._library = library
        self._narrow_view = settings.field_of_view[0] < 360 or settings.field_of_view[1] < 180
        self._extra_cost = combine(terms, library, settings.origin) if terms else None
        self.walls = bounding_planes(settings.bounds, settings.wall_clearance_m)
        self.samples = math.ceil((_longest_s(library) + MAX_WAIT_CYCLES * CYCLE_S) / SAMPLE_S) + 2
        self.kit = pin(
            Kit(
                library.timing, library.paths, library.spatial, library.temporal, settings.near_m,
                settings.near_clearance_m, settings.far_clearance_m, settings.separation_m,
                settings.swept_separation_m - settings.separation_m,
                _table_slack_m(settings, library), np.zeros(library.spec.path_count),
                np.zeros((self.samples + 1, len(library.timing.length)), np.float32),
                np.zeros(1, ASKED),
            )
        )  # fmt: skip

    def replan(
        self, origin: Point, heading: Point, query: Query, around: Surroundings, to_beat: float
    ) -> Choice | None:
        """The best safe plan along one heading, if there is one that beats a score."""
        frame, free = self.mark_obstacles(origin, heading, query, around)
        costs = self.kit.no_costs
        if self._extra_cost:  # terms are shown safe paths only
            self.mark_neighbours(frame, query, around.tracks, free)
            costs = self._extra_cost(frame, query, free)
        return self._choose(frame, query, free, around, costs, to_beat)

    def mark_obstacles(
        self, origin: Point, heading: Point, query: Query, around: Surroundings
    ) -> tuple[Array, Array]:
        """The frame, and how far each path is free of obstacles and of unseen space."""
        frame, free = self._mark_still(origin, heading, around, around.planes)
        if self._narrow_view:
            mark_unseen(around.view, self._library.paths, frame, max(query.horizon_m, 1.0), free)
        return frame, free

    def mark_neighbours(self, frame: Array, query: Query, tracks: Tracks, free: Array) -> None:
        mark_moving(self.kit, frame, query, tracks, free)

    def replan_from_rest(
        self, origin: Point, query: Query, around: Surroundings, to_beat: float
    ) -> Choice | None:
        best, good = None, good_progress_m(origin, query.target)
        for heading in _headings(origin, query.target, HEADINGS):
            best = (
                self.replan(origin, heading, query, around, best.score if best else to_beat) or best
            )
            if best and best.score >= good:
                break
        return best

    def straight_to(self, origin: Point, query: Query, around: Surroundings) -> Choice | None:
        """From rest along the straight path only, in view or not: for taking off and landing."""
        heading = (
            query.target[0] - origin[0],
            query.target[1] - origin[1],
            query.target[2] - origin[2],
        )
        frame, free = self._mark_still(origin, heading, around, around.planes)
        free[1:] = -1.0
        unseen = replace(around, view=around.view._replace(poses=np.empty((0, 5))))
        return self._choose(frame, query, free, unseen, self.kit.no_costs, 0.0)

    def escape(
        self, rest: Remainder, query: Query, around: Surroundings, may_cross: bool = True
    ) -> Array | None:
        """When nothing is safe: a plan that leaves more room than `rest` of the committed one.

        The stranger may be escaping too, so the fences are given up only if they leave no way out.
        """
        around = replace(around, tracks=all_dangerous(around.tracks))
        to_beat = self._room_m(rest.plan, query, around.tracks) - _ALIKE_M
        if rest.length == 0 and not may_cross and to_beat >= _LEAST_FENCED_MARGIN_M:
            return None  # a step aside would gain little, and surprise those that it does not hear
        if len(around.planes) > WALLS:
            planes = around.planes.copy()
            planes[WALLS:, 3] += _FENCE_SLACK_M
            keeps_in = not self.crosses_fence(rest.plan, WHOLE_M, around)
            least = max(to_beat, _LEAST_FENCED_MARGIN_M) if keeps_in else _LEAST_FENCED_MARGIN_M
            plan = self._best_escape(rest, query, around, planes, least)
            if (
                plan is not None
                or not may_cross
                or (keeps_in and to_beat >= _LEAST_FENCED_MARGIN_M)
            ):
                return plan
            if self._may_count_on_stops(rest, query, around):
                if rest.speed > 0:
                    return self.hardest_stop(rest)
                return self._best_escape(rest, query, around, planes, to_beat)
        return self._escape_or_stop(rest, query, around, to_beat)

    def _escape_or_stop(
        self, rest: Remainder, query: Query, around: Surroundings, to_beat: float
    ) -> Array | None:
        """The committed arc is known to be free, even where no new path is."""
        stop, walls = self.hardest_stop(rest), around.planes[:WALLS]
        stopped_m = self._room_m(stop, query, around.tracks) - _ALIKE_M
        if stopped_m < to_beat + _ALIKE_M:
            return self._best_escape(rest, query, around, walls, to_beat)
        plan = self._best_escape(rest, query, around, walls, stopped_m)
        return stop if plan is None else plan

    def hardest_stop(self, rest: Remainder) -> Array:
        stop = rest.plan.copy()
        shortest_m = stopping_length(self._library.timing, int(stop["arc"][0]), rest.speed)
        stop["length"] = min(rest.length, shortest_m)
        return stop

    def _may_count_on_stops(self, rest: Remainder, query: Query, around: Surroundings) -> bool:
        """Two drones that both crossed would pick the same way out, so both had better stop."""
        tracks = with_stops(around.tracks, around.yielding)
        room_m = self._room_m(self.hardest_stop(rest), query, tracks)
        return bool(around.yielding) and room_m >= _LEAST_STOPPED_MARGIN_M

    def _room_m(self, plan: Array, query: Query, tracks: Tracks) -> float:
        own = _sample(self._library.timing, plan, query.start_s, self.samples)
        return safety_margin(own, tracks, AMPLE_MARGIN_M, UNUSABLE)

    def crosses_fence(
        self, rest: Array, within_m: float, around: Surroundings, slack_m: float = _FENCE_SLACK_M
    ) -> bool:
        """Whether the next stretch of a plan leads further onto a stranger's side."""
        fences, timing = around.planes[WALLS:], self._library.timing
        here, there = (fences[:, :3] @ point_along(timing, rest, far) for far in (0.0, within_m))
        return bool((there > np.maximum(fences[:, 3] + slack_m, here + _ALIKE_M)).any())

    def _best_escape(
        self, rest: Remainder, query: Query, around: Surroundings, planes: Array, to_beat: float
    ) -> Array | None:
        library, plan, score = self._library, new_plan(), to_beat
        origin, heading = rest.origin, rest.heading
        if around.hard_fences is not None:
            planes = np.concatenate([planes, around.hard_fences])
        all_round = _headings(origin, query.target, ESCAPE_HEADINGS)
        for direction in [heading] if query.speed > 0 else all_round:
            frame, free = self._mark_still(origin, direction, around, planes)
            if self._narrow_view:
                mark_unseen(around.view, library.paths, frame, query.horizon_m, free)
            score = choose_escape(
                library.timing, library.paths, frame, query, free, around.tracks, score, plan
            )
        return plan if score > to_beat else None

    def _mark_still(
        self, origin: Point, heading: Point, around: Surroundings, planes: Array
    ) -> tuple[Array, Array]:
        wider_m, slack_m = around.wider_m, around.slack_m
        return mark_still(self.kit, origin, heading, planes, around.points, wider_m, slack_m)

    def _choose(
        self,
        frame: Array,
        query: Query,
        free: Array,
        around: Surroundings,
        costs: Array,
        to_beat: float,
    ) -> Choice | None:
        plan = new_plan()
        score, early = choose_among_neighbours(
            self.kit,
            frame,
            query,
            free,
            around.tracks,
            around.view,
            around.points,
            costs,
            to_beat,
            plan,
        )
        return Choice(plan, score, early) if score > UNUSABLE else None


@lru_cache(maxsize=1)
def shared_planner(settings: PilotSettings, library: Library) -> Planner:
    """One planner for all pilots of a process, and of the processes that it forks."""
    return Planner(settings, library, named_terms(settings))


@kernel
def conflict_sample(timing: Timing, plans: Array, first_s: float, tracks: Tracks) -> int:
    """When a committed plan first comes into danger from a stranger or another such plan."""
    own = _sample(timing, plans, first_s, tracks.points.shape[2])
    return first_conflict(own, 0, tracks, tracks.danger, COMMITTED)


@kernel
def has_right_of_way(timing: Timing, plans: Array, first_s: float, tracks: Tracks) -> bool:
    """Whether an announced plan is clear of all but the later announcements."""
    limits = np.empty(len(tracks.kind), np.float32)
    for track in range(len(limits)):
        limits[track] = tracks.clearance[track] - _REGRID_SLACK_M
        if tracks.kind[track] == STRANGER:
            limits[track] = min(limits[track], tracks.danger[track] + _BEYOND_DANGER_M)
    own, kinds = (
        _sample(timing, plans, first_s, tracks.points.shape[2]),
        ANNOUNCED_EARLIER,
    )
    return first_conflict(own, 0, tracks, limits, kinds) == NO_CONFLICT


@kernel
def _sample(timing: Timing, plans: Array, first_s: float, samples: int) -> Array:
    own = np.empty((3, samples), np.float32)
    sample_plan(timing, plans[0], first_s, SAMPLE_S, new_knots(), own)
    return own


def _headings(origin: Point, target: Point, count: int) -> Iterator[Point]:
    return (heading_from_rest(origin, target, number) for number in range(count))


def _table_slack_m(settings: PilotSettings, library: Library) -> float:
    """How much further off than its clearance a track can be, and still end a path by table."""
    # The table takes a path to be flown on, where a plan that stops early lags behind.
    lag_m = settings.max_speed**2 / (2 * settings.max_accel)
    diagonal_m = library.spec.voxel * math.sqrt(3)
    return diagonal_m + settings.max_speed * SAMPLE_S + lag_m + _TABLE_ROUNDING_M


def _longest_s(library: Library) -> float:
    """The duration of the slowest primitive: each arc is slowest from rest."""
    speeds = np.sqrt(library.timing.profile[:, 0])
    step = library.timing.length / (speeds.shape[1] - 1)
    return float((2 * step * (1 / (speeds[:, 1:] + speeds[:, :-1])).sum(axis=1)).max())
