"""One drone's mind: a frame and the radio go in, a command and a beacon come out.

The commit rules are here; docs/safety.md argues why they keep drones apart.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from swarmrt.guidance.guide import Guide
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.situation import Situation
from swarmrt.pilot.awareness import Awareness
from swarmrt.planner.choose import LENGTH_COST, UNUSABLE
from swarmrt.planner.neighbours import NO_CONFLICT
from swarmrt.planner.obstacles import free_length
from swarmrt.planner.planner import (
    Choice,
    conflict_sample,
    has_right_of_way,
    shared_planner,
)
from swarmrt.planner.query import Query
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, LEAD_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Batch, Command, Frame, Point, Status
from swarmrt.protocol.plan import WHOLE_M, Remainder, point_along, stopping_length
from swarmrt.protocol.records import BEACON_HEADER, NO_TIME
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# A conflict this soon after the delay budget is not left to an announcement.
_URGENT_S = 1.0
# A plan is not worth flying for less.
_LEAST_PROGRESS_M = 0.01
_LOOK_AHEAD_M = 1.5
# A fence moves with its stranger, by about this much while an announcement is open.
_MOVED_M = 0.2
# Plain integers: arithmetic on enum members is slow enough to show in a replan.
_REPLANNED, _WITHDREW, _EVADED, _UNREACHABLE, _SEES_STRANGER, *_ = map(int, Status)


@dataclass(slots=True)
class _Announcement:
    choice: Choice
    tick: int
    made_s: float
    start_s: float
    decide_tick: int


class Pilot:
    def __init__(self, index: int, settings: PilotSettings, library: Library) -> None:
        self._index, self._settings, self._library = index, settings, library
        self._planner = shared_planner(settings, library)
        self._awareness = Awareness(index, settings, library, self._planner)
        aware = self._awareness
        self._guide = Guide(index, settings, aware.peers, aware.sight, aware.crowd)
        self._tag = library.spec.tag
        # Less than a new plan keeps, or noise and finer samples would condemn every plan.
        self._obstacle_danger_m = (
            settings.near_clearance_m - 0.5 * settings.margin_m - 2 * settings.sensor_noise_m
        )
        # Noise can close the gap behind a drone, so the way out of a tight spot gets this much.
        self._wedge_slack_m = 0.2 * settings.margin_m + 2 * settings.sensor_noise_m
        self._rest, self._branch = Remainder(), Remainder()
        self._open: _Announcement | None = None
        self._stops_early = False
        self._next_replan_s: float | None = None

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        """Run one cycle. Send the command before the beacon, which reports it as done."""
        announced_s = self._open.made_s if self._open else NO_TIME
        now = self._awareness.update(frame, batches, announced_s)
        status = _SEES_STRANGER if now.strangers and frame.tick >= 0 else 0

        commit = None
        if self._open and frame.tick >= self._open.decide_tick:
            if self._may_commit(self._open, now):
                commit, self._stops_early = self._open.choice.plan, self._open.choice.stops_early
            else:
                status |= _WITHDREW
            self._open = None
        committed = frame.flying if commit is None else commit

        rest = self._rest.take(self._library.timing, committed, frame.time_s + LEAD_S)
        target = self._guide.target(now, rest.length > 0.3)
        if self._guide.is_backing_off(frame.time_s):
            now.around.slack_m = self._wedge_slack_m
        conflict_s = self._time_to_conflict(rest, now)
        if self._next_replan_s is None:  # listen for a cycle before the first plan
            self._next_replan_s = frame.time_s + CYCLE_S
        timer_is_due = abs(frame.time_s - self._next_replan_s) < INSTANT_S or not (
            0 < self._next_replan_s - frame.time_s <= self._settings.replan_period_s + CYCLE_S
        )

        if frame.tick < -TICKS_PER_CYCLE - 1:  # nothing may take over before the go signal
            pass
        elif self._settings.bare_protocol or conflict_s < now.budget_s + _URGENT_S:
            plan = self._replan_at_once(rest, target, now, conflict_s) if frame.tick >= -1 else None
            status |= _REPLANNED
            if plan is not None:
                commit = committed = plan
                self._open = None
                status |= 0 if self._settings.bare_protocol else _EVADED
        elif self._open is None and (timer_is_due or conflict_s < math.inf):
            status |= self._announce(committed, target, now, conflict_s)

        status |= _UNREACHABLE if self._guide.unreachable else 0
        yaw = self._yaw(frame, rest, target)
        command = Command(frame.tick, commit, yaw, status, now.survey.live, now.dropped)
        return command, self._beacon(frame, committed)

    def _may_commit(self, announcement: _Announcement, now: Situation) -> bool:
        frame, plan, tracks = now.frame, announcement.choice.plan, now.around.tracks
        on_time = abs(frame.time_s + LEAD_S - announcement.start_s) < INSTANT_S
        went_out = self._awareness.peers.echo_tick >= announcement.tick or now.radio_is_down
        heard_all = now.survey.known_until_s > announcement.made_s + INSTANT_S
        if not (on_time and went_out and heard_all):
            return False
        if now.strangers and self._planner.crosses_fence(plan, WHOLE_M, now.around, _MOVED_M):
            return False  # it was made before that stranger was known
        return has_right_of_way(self._library.timing, plan, frame.time_s + LEAD_S, tracks)

    def _time_to_conflict(self, rest: Remainder, now: Situation) -> float:
        """When the committed plan meets something that was not known as it was committed."""
        timing, around, conflict_s = self._library.timing, now.around, math.inf
        plan, speed, length = rest.plan, rest.speed, rest.length
        if len(around.tracks.kind):
            sample = conflict_sample(timing, plan, now.frame.time_s + LEAD_S, around.tracks)
            conflict_s = math.inf if sample == NO_CONFLICT else sample * SAMPLE_S
        if length > 0 and now.strangers:
            # Fences move with the strangers, so this is the last cycle in which to stop short.
            needed_m = speed * (0.6 * speed / self._settings.max_accel + 1.5 * CYCLE_S)
            if self._planner.crosses_fence(plan, needed_m, around):
                conflict_s = min(conflict_s, CYCLE_S)
        if length > 0 and around.points.size:
            free = free_length(timing, plan, around.points, self._obstacle_danger_m)
            if free < length:
                conflict_s = min(conflict_s, free / self._settings.max_speed)
        return conflict_s

    def _announce(self, committed: Array, target: Point, now: Situation, conflict_s: float) -> int:
        frame, timing = now.frame, self._library.timing
        branch = self._branch.take(timing, committed, frame.time_s + LEAD_S + now.budget_s)
        if branch.length == 0 and math.dist(branch.origin, target) < 2 * _LEAST_PROGRESS_M:
            return 0
        query = self._query(branch.speed, target, now, now.budget_s)
        choice = self._best_plan(branch, query, now, conflict_s < math.inf)
        self._next_replan_s = frame.time_s + self._settings.replan_period_s
        if choice:
            decide_tick = frame.tick + round(now.budget_s / CYCLE_S) * TICKS_PER_CYCLE
            self._open = _Announcement(choice, frame.tick, frame.time_s, query.start_s, decide_tick)
        return _REPLANNED

    def _replan_at_once(
        self, rest: Remainder, target: Point, now: Situation, conflict_s: float
    ) -> Array | None:
        plan, speed, length = rest.plan, rest.speed, rest.length
        query = self._query(speed, target, now, 0.0)
        if choice := self._best_plan(rest, query, now, conflict_s < math.inf):
            self._stops_early = choice.stops_early
            return choice.plan
        if conflict_s == math.inf or self._settings.bare_protocol:
            return None
        self._stops_early = True
        timing, points = self._library.timing, now.around.points
        query = query._replace(speed_cap=self._settings.max_speed, horizon_m=2.0)
        escape = self._planner.escape(rest, query, now.around)
        if escape is None and free_length(timing, plan, points, self._obstacle_danger_m) < length:
            escape = plan.copy()  # every path is blocked: brake as hard as this one allows
            escape["length"] = min(length, stopping_length(timing, int(plan["arc"][0]), speed))
        return escape

    def _query(self, speed: float, target: Point, now: Situation, budget_s: float) -> Query:
        weight = 1.0 if self._guide.is_guiding else self._settings.early_stop_weight
        start_s, first_sample = now.frame.time_s + LEAD_S + budget_s, round(budget_s / SAMPLE_S)
        return Query(start_s, first_sample, speed, now.speed_cap, now.horizon_m, target, weight)

    def _best_plan(
        self, branch: Remainder, query: Query, now: Situation, in_conflict: bool
    ) -> Choice | None:
        """The progress tiers: go on, stop early, brake, leave from rest. None keeps the plan."""
        origin, heading, speed, length = branch.origin, branch.heading, branch.speed, branch.length
        planner, around = self._planner, now.around
        if length == 0:
            if query.horizon_m == 0:
                return None
            return planner.replan_from_rest(origin, query, around, _LEAST_PROGRESS_M)

        progress = math.dist(origin, query.target) - math.dist(branch.end, query.target)
        fits = length <= query.horizon_m and abs(branch.speed_cap - query.speed_cap) < 1e-5
        worth_keeping = fits and progress > 0 and not in_conflict
        to_beat = 0.0
        if worth_keeping:
            weight = query.early_stop_weight if self._stops_early else 1.0
            to_beat = progress * weight - LENGTH_COST * length + 1e-3
        choice = planner.replan(origin, heading, query, around, to_beat)
        if choice or worth_keeping:
            return choice
        already_braking = length < 0.7 * speed**2 / self._settings.max_accel + 0.02
        if already_braking and not in_conflict:
            return None
        return planner.replan(origin, heading, query._replace(horizon_m=0.0), around, UNUSABLE)

    def _yaw(self, frame: Frame, rest: Remainder, target: Point) -> float:
        sight = self._awareness.sight
        if not sight.is_camera:
            return frame.yaw
        if rest.length > 0.3:
            target = point_along(self._library.timing, rest.plan, _LOOK_AHEAD_M)
        return sight.yaw_towards(frame, target)

    def _beacon(self, frame: Frame, committed: Array) -> bytes:
        announced, announced_s, quiet_until_s = committed, NO_TIME, frame.time_s + CYCLE_S
        if self._open:
            announced, announced_s = self._open.choice.plan, self._open.made_s
            quiet_until_s = max(quiet_until_s, self._open.start_s - LEAD_S)
        copies = 1 if self._settings.bare_protocol else self._awareness.peers.copies
        header = BEACON_HEADER.pack(
            self._index, self._tag, frame.tick, copies, quiet_until_s, announced_s,
            self._guide.waiting_since_s, *self._guide.wants,
        )  # fmt: skip
        return header + committed.tobytes() + announced.tobytes()
