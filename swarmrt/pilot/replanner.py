"""Which plan a drone wants next, and when the one that it flies has to go."""

import math
from dataclasses import replace

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.kernels.memory import record
from swarmrt.library.tables import Library
from swarmrt.perception.fences import neighbour_fences
from swarmrt.perception.situation import WALLS, Situation, Surroundings
from swarmrt.perception.stranger_tracks import all_dangerous
from swarmrt.perception.tracks import STRANGER
from swarmrt.pilot.tight_spots import obstacle_danger_m
from swarmrt.planner.choose import LENGTH_COST, UNUSABLE
from swarmrt.planner.neighbours import NO_CONFLICT
from swarmrt.planner.obstacles import free_length, length_in_bounds
from swarmrt.planner.planner import Choice, Planner, conflict_sample, has_right_of_way
from swarmrt.planner.query import Query
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import WHOLE_M, Remainder, State, distance
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# A plan is not worth flying for less.
LEAST_PROGRESS_M = 0.01
# Nor is it worth replacing for less, which is rounding.
_LEAST_GAIN_M = 1e-3
# A fence moves with its stranger, by about this much while an announcement is open.
_MOVED_M = 0.2
# A fence is acted on in the last cycle from which the drone can stop short, with half to spare.
_REACTION_S = 1.5 * CYCLE_S
# A plan that silent neighbours count on is left only this long before the drone could stop: a
# stranger that seems to be in its way may be on a plan that was made to miss it.
_HOLD_REACTION_S = 0.4
# A plan with no more left than this many shortest stops, and this much, is braking already.
_BRAKING_STOPS, _BRAKING_SLACK_M = 1.4, 0.02
# An escape only has to get out of the way.
_ESCAPE_M = 2.0
# Whether the committed and the announced plan stop early, and when the next replan is due.
PLANNING = record("due_s", "stops_early next_stops_early is_escaping")


@kernel
def timer_is_due(planning: Record, now_s: float, period_s: float) -> bool:
    return not INSTANT_S <= planning["due_s"] - now_s <= period_s + CYCLE_S


@kernel
def note_commit(planning: Record) -> None:
    planning["stops_early"], planning["is_escaping"] = planning["next_stops_early"], False


@kernel
def is_there(branch: State, target: Point) -> bool:
    return branch[4] == 0 and distance(branch[0], target) < 2 * LEAST_PROGRESS_M


@kernel
def score_to_beat(branch: State, query: Query, stops_early: bool) -> float:
    """What the rest of the committed plan is worth; UNUSABLE if it is not worth keeping."""
    origin, _, end, _, length, speed_cap = branch
    progress = distance(origin, query.target) - distance(end, query.target)
    if progress <= 0 or length > query.horizon_m or abs(speed_cap - query.speed_cap) > 1e-5:
        return UNUSABLE
    weight = query.early_stop_weight if stops_early else 1.0
    return progress * weight - LENGTH_COST * length + _LEAST_GAIN_M


class Replanner:
    def __init__(self, settings: PilotSettings, library: Library, planner: Planner) -> None:
        self._settings, self._timing, self._planner = settings, library.timing, planner
        self._branch = Remainder()
        self.planning = np.zeros(1, PLANNING)
        self._planning = self.planning[0]

    def is_clear(self, plan: Array, now: Situation) -> bool:
        """Whether an announced plan can still be flown."""
        if now.strangers and self._planner.crosses_fence(plan, WHOLE_M, now.around, _MOVED_M):
            return False  # it was made before that stranger was known
        return has_right_of_way(self._timing, plan, now.frame.time_s + LEAD_S, now.around.tracks)

    def time_to_conflict(self, rest: Remainder, now: Situation) -> float:
        """When the committed plan meets something that was not known as it was committed."""
        timing, around, settings, conflict_s = self._timing, now.around, now.settings, math.inf
        plan, speed, length = rest.plan, rest.speed, rest.length
        # An escape never was safe from those who keep their plans.
        is_counted_on, tracks = now.holds_plan and not self._planning["is_escaping"], around.tracks
        is_inherited = is_counted_on and now.inherits_plan
        if is_inherited:  # it was made to miss their plans, whose timing is not yet known again
            tracks = tracks._replace(danger=tracks.danger * (tracks.kind == STRANGER))
        if len(tracks.kind):
            tracks = all_dangerous(tracks) if now.holds_plan and not is_counted_on else tracks
            sample = conflict_sample(timing, plan, now.frame.time_s + LEAD_S, tracks)
            conflict_s = math.inf if sample == NO_CONFLICT else sample * SAMPLE_S
        if is_counted_on and conflict_s > _HOLD_REACTION_S + speed / settings.max_accel:
            conflict_s = math.inf
        if length > 0 and now.strangers and not now.holds_plan:
            needed_m = settings.braking_m(speed) + speed * _REACTION_S
            if self._planner.crosses_fence(plan, needed_m, around):
                conflict_s = min(conflict_s, CYCLE_S)
        if is_inherited and settings.sees_points_only:
            return conflict_s  # points in its way are the edges of drones that it does not hear yet
        if length > 0 and (free_m := self._free_m(plan, now, now.upright or around)) < length:
            conflict_s = min(conflict_s, free_m / settings.max_speed)
        return conflict_s

    def _free_m(self, plan: Array, now: Situation, around: Surroundings) -> float:
        """How far a committed plan stays out of danger from the points and the bounds."""
        timing, free_m = self._timing, math.inf
        if around.points.size:
            free_m = free_length(timing, plan, around.points, obstacle_danger_m(now))
        if around.wider_m:  # the bounds stay where they are, but the margin may have grown
            slacks_m = now.settings.wall_slack_m, self._settings.wall_slack_m
            free_m = min(free_m, length_in_bounds(timing, plan, around.planes[:WALLS], *slacks_m))
        return free_m

    def branch_of(self, committed: Array, now: Situation) -> Remainder:
        return self._branch.take(self._timing, committed, now.frame.time_s + LEAD_S + now.budget_s)

    def branch(self, committed: Array, target: Point, now: Situation) -> Remainder | None:
        """Where an announced plan would leave the committed one; None at rest on the target."""
        branch = self.branch_of(committed, now)
        return None if is_there(branch.state, target) else branch

    def best(
        self, branch: Remainder, query: Query, now: Situation, in_conflict: bool
    ) -> Choice | None:
        """The progress tiers: go on, stop early, brake, leave from rest. None keeps the plan."""
        origin, heading, speed, length = branch.origin, branch.heading, branch.speed, branch.length
        planner, around = self._planner, now.around
        if length == 0:
            if query.horizon_m == 0:
                return None
            if now.upright:
                return planner.straight_to(origin, query, now.upright)
            return planner.replan_from_rest(origin, query, around, LEAST_PROGRESS_M)
        if now.upright and not in_conflict:
            return None  # it comes to rest where it should

        worth = score_to_beat(branch.state, query, bool(self._planning["stops_early"]))
        worth_keeping = worth > UNUSABLE and not in_conflict
        choice = planner.replan(origin, heading, query, around, worth if worth_keeping else 0.0)
        if choice or worth_keeping:
            return choice
        shortest_stop_m = speed**2 / (2 * self._settings.max_accel)
        if length < _BRAKING_STOPS * shortest_stop_m + _BRAKING_SLACK_M and not in_conflict:
            return None
        return planner.replan(origin, heading, query._replace(horizon_m=0.0), around, UNUSABLE)

    def at_once(
        self, rest: Remainder, query: Query, now: Situation, in_conflict: bool
    ) -> Array | None:
        """A plan to fly unannounced: a safe one, or else the one that leaves the most room."""
        if choice := self.best(rest, query, now, in_conflict):
            self._planning["next_stops_early"] = choice.stops_early
            note_commit(self._planning)
            return choice.plan
        if not in_conflict or now.settings.bare_protocol or (now.frame.landed and rest.length == 0):
            return None
        is_counted_on = now.trusts_strangers and not self._planning["is_escaping"]
        escape = self._escape(rest, query, now, is_counted_on)
        if escape is not None or not is_counted_on:
            self._planning["stops_early"] = self._planning["is_escaping"] = True
        return escape

    def _escape(
        self, rest: Remainder, query: Query, now: Situation, is_counted_on: bool
    ) -> Array | None:
        """A plan that other drones count on is left only for a way within all the fences."""
        settings, around = now.settings, now.around
        if now.trusts_strangers:  # a neighbour may be escaping from the same one
            around = replace(around, hard_fences=neighbour_fences(around.tracks, rest.origin))
        speed_cap = settings.max_speed if now.may_flee else now.speed_cap
        query = query._replace(speed_cap=speed_cap, horizon_m=_ESCAPE_M * settings.scale)
        # A held plan pays no heed to fences, and to stop on it may be the worst of all.
        may_cross = now.may_flee or now.holds_plan
        escape = self._planner.escape(rest, query, around, may_cross and not is_counted_on)
        must_stop = rest.length > 0 and not may_cross
        if escape is None and (must_stop or self._free_m(rest.plan, now, around) < rest.length):
            return self._planner.hardest_stop(rest)  # every path is blocked
        return escape
