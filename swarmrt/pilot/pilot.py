"""One drone's mind: a frame and the radio go in, a command and a beacon come out."""

import math
from collections.abc import Iterable

from swarmrt.guidance.guide import Guide
from swarmrt.guidance.landing import Landing
from swarmrt.guidance.queueing import waiting_place
from swarmrt.guidance.waypoints import aim_through
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.peers import MAX_WAIT_CYCLES
from swarmrt.perception.situation import Situation
from swarmrt.pilot.awareness import Awareness
from swarmrt.pilot.commit import Commitments, Evidence, Objection
from swarmrt.pilot.own_planner import OwnPlanner, Wishing
from swarmrt.pilot.replanner import Replanner
from swarmrt.pilot.shield import Shield
from swarmrt.planner.planner import Choice, shared_planner
from swarmrt.planner.query import Query
from swarmrt.protocol.clock import CYCLE_S, INSTANT_S, LEAD_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Batch, Command, Frame, Point, Status
from swarmrt.protocol.plan import Remainder, delayed, point_along, straight_on
from swarmrt.protocol.records import BEACON_HEADER, BEACON_TAIL, NO_TIME
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# A conflict this soon after the delay budget is not left to an announcement.
_URGENT_S = 1.0
# With less of its plan left, a drone is as good as at rest.
_UNDER_WAY_M = 0.3
# A drone whose margin has grown backs out of a tight spot at this share of its speed.
_SQUEEZE_SHARE = 0.3
# A target that is not ahead by this much is turned to by plans of this long, and a stop.
_AHEAD_COSINE, _TURN_S = 0.8, 0.7
# A camera looks at the point this far along the plan.
_LOOK_AHEAD_M = 1.5
# This near to its goal, it has nowhere to look but all round.
_PARKED_M = 0.1
# Nothing may take over before the go signal: a plan takes a tick, and an announcement a cycle.
_FIRST_COMMIT_TICK = -1
_FIRST_ANNOUNCEMENT_TICK = _FIRST_COMMIT_TICK - TICKS_PER_CYCLE
# Plain integers: arithmetic on enum members is slow enough to show in a replan.
_REPLANNED, _WITHDREW, _EVADED, _UNREACHABLE, _SEES_STRANGER, _WISHED, _SHIELDED = map(int, Status)


class Pilot:
    def __init__(
        self,
        index: int,
        settings: PilotSettings,
        library: Library,
        own_planner: Wishing | None = None,
    ) -> None:
        """`own_planner` stands in for the class that the settings name."""
        self._index, self._settings, self._timing = index, settings, library.timing
        planner = shared_planner(settings, library)
        self._awareness = aware = Awareness(index, settings, library, planner)
        self._guide = Guide(index, settings, aware.peers, aware.sight, aware.crowd)
        self._landing = Landing(settings)
        self._replanner = Replanner(settings, library, planner)
        self._commitments = Commitments()
        self._tag, self._rest = library.spec.tag, Remainder()
        self._announced: Choice | None = None
        self._next_replan_s: float | None = None
        self._own: OwnPlanner | None = None
        if own_planner is not None or settings.own_planner:
            self._own = OwnPlanner(index, settings, library.timing, own_planner)
            self._shield = Shield(settings, library, self._guide)

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        """Run one cycle. The beacon reports the command as done, so it needs that to be taken."""
        rules = self._commitments
        now = self._awareness.update(frame, batches, rules.open.made_s if rules.open else NO_TIME)
        clock = self._awareness.clock
        if frame.tick == clock.first_tick >= 0:  # a process that joins a flight may be a restart
            rules.keep_quiet(now.stamp_s + MAX_WAIT_CYCLES * CYCLE_S)
        command, committed = self._follow(self._own, now) if self._own else self._fly(now)
        command.margin_m = now.settings.margin_m
        if command.plan is not None:
            command.plan = delayed(command.plan, clock.given_ahead_s)
        return command, self._beacon(now, committed)

    def _follow(self, own: OwnPlanner, now: Situation) -> tuple[Command, Array]:
        """A cycle under a user's planner."""
        frame, wish = now.frame, own.wish(now, self._awareness.peers)
        if self._settings.shield:
            self._shield.follow(wish, now)
            command, committed = self._fly(now)
            announced = self._commitments.open
            newest = announced.plan if announced else committed
            command.off_wish, stepped_in = self._shield.off_wish(wish, newest, now)
            command.status |= _SHIELDED if stepped_in else 0
            if now.frame.goal != frame.goal:  # then it is only the aim that cannot be reached
                command.status &= ~_UNREACHABLE
        else:
            yaw = math.atan2(wish[1], wish[0]) if wish[0] or wish[1] else frame.yaw
            yaw = yaw if self._awareness.sight.is_camera else frame.yaw
            command = Command(frame.tick, None, yaw, _REPLANNED, now.survey.live, now.dropped, wish)
            committed = straight_on(frame.position, frame.velocity, frame.time_s, self._timing)
        command.complaint = own.complaint
        if frame.tick >= 0 and not own.complaint:
            command.status |= _WISHED
        else:
            command.status &= ~_SHIELDED
        return command, committed

    def _fly(self, now: Situation) -> tuple[Command, Array]:
        """A cycle towards the frame's goal. Return the command, and the plan that now holds."""
        frame, rules, replanner = now.frame, self._commitments, self._replanner
        status = _SEES_STRANGER if now.strangers and frame.tick >= 0 else 0

        commit = None
        if rules.is_due(frame.tick) and (commit := self._decide(now)) is None:
            status |= _WITHDREW
        committed = frame.flying if commit is None else commit

        rest = self._rest.take(self._timing, committed, frame.time_s + LEAD_S)
        target = self._aim(now, committed, rest)
        if self._guide.is_backing_off(frame.time_s):
            _squeeze(now)
        conflict_s = replanner.time_to_conflict(rest, now)
        in_conflict, timer_is_due = conflict_s < math.inf, self._timer_is_due(frame.time_s)

        if frame.tick < _FIRST_ANNOUNCEMENT_TICK:
            pass
        elif self._settings.bare_protocol or conflict_s < now.budget_s + _URGENT_S:
            status |= _REPLANNED
            if (plan := self._replan_at_once(rest, target, now, in_conflict)) is not None:
                commit = committed = plan
                status |= 0 if self._settings.bare_protocol else _EVADED
        elif (in_conflict or (timer_is_due and not now.holds_plan)) and rules.may_announce(
            now.stamp_s
        ):
            status |= self._announce(committed, target, now, in_conflict)

        status |= _UNREACHABLE if self._guide.unreachable else 0
        yaw = self._yaw(frame, rest, target)
        return Command(frame.tick, commit, yaw, status, now.survey.live, now.dropped), committed

    def _aim(self, now: Situation, committed: Array, rest: Remainder) -> Point:
        """The target of the next plan. It also says in `now` how that is to be flown."""
        frame, guide, landing = now.frame, self._guide, self._landing
        straight_to = landing.steer(now, rest)
        beyond = waiting_at = None
        if frame.goes_on and not straight_to:
            waiting_at = waiting_place(self._index, now, self._awareness.peers, self._timing)
        if len(frame.waypoints) and not (straight_to or waiting_at):
            beyond = aim_through(now, self._replanner.branch_of(committed, now).origin)
        target = guide.target(now, rest.length > _UNDER_WAY_M, beyond, waiting_at)
        if straight_to and (frame.landed or not guide.is_giving_way(frame.time_s)):
            now.upright = landing.without_ground(now)
            return straight_to
        if guide.is_guiding and rest.length > 0:
            _turn_tightly(now, rest, target)
        return target

    def _decide(self, now: Situation) -> Array | None:
        echo_tick, replanner = self._awareness.peers.echo_tick, self._replanner
        evidence = Evidence(
            now.frame.tick, echo_tick, now.radio_is_down, now.survey.known_until_s, now.holds_plan
        )
        outcome = self._commitments.decide(evidence, lambda plan: replanner.is_clear(plan, now))
        if isinstance(outcome, Objection) or self._announced is None:
            return None
        replanner.note_commit(self._announced)
        return outcome

    def _timer_is_due(self, now_s: float) -> bool:
        if self._next_replan_s is None:  # listen for a cycle before the first plan
            self._next_replan_s = now_s + CYCLE_S
        left_s = self._next_replan_s - now_s
        return not INSTANT_S <= left_s <= self._settings.replan_period_s + CYCLE_S

    def _announce(self, committed: Array, target: Point, now: Situation, in_conflict: bool) -> int:
        frame, branch = now.frame, self._replanner.branch(committed, target, now)
        if branch is None:
            return 0
        query = self._query(branch.speed, target, now, now.budget_s)
        self._announced = choice = self._replanner.best(branch, query, now, in_conflict)
        self._next_replan_s = frame.time_s + self._settings.replan_period_s
        if choice:
            wait_cycles = round(now.budget_s / CYCLE_S)
            self._commitments.announce(
                choice.plan, frame.tick, now.stamp_s, wait_cycles, now.holds_plan
            )
        return _REPLANNED

    def _replan_at_once(
        self, rest: Remainder, target: Point, now: Situation, in_conflict: bool
    ) -> Array | None:
        if now.frame.tick < _FIRST_COMMIT_TICK:
            return None
        query = self._query(rest.speed, target, now, 0.0)
        plan = self._replanner.at_once(rest, query, now, in_conflict)
        if plan is not None:
            self._commitments.abandon()
        return plan

    def _query(self, speed: float, target: Point, now: Situation, budget_s: float) -> Query:
        weight = 1.0 if self._guide.is_guiding else self._settings.early_stop_weight
        start_s, first_sample = now.frame.time_s + LEAD_S + budget_s, round(budget_s / SAMPLE_S)
        return Query(start_s, first_sample, speed, now.speed_cap, now.horizon_m, target, weight)

    def _yaw(self, frame: Frame, rest: Remainder, target: Point) -> float:
        sight = self._awareness.sight
        if not sight.is_camera:
            return frame.yaw
        if rest.length > _UNDER_WAY_M:
            target = point_along(self._timing, rest.plan, _LOOK_AHEAD_M * self._settings.scale)
        elif rest.length == 0 and math.dist(frame.position, frame.goal) < _PARKED_M:
            return sight.turn_on(frame)  # something may come from any side
        return sight.yaw_towards(frame, target)

    def _beacon(self, now: Situation, committed: Array) -> bytes:
        rules, peers = self._commitments, self._awareness.peers
        announced, announced_s = committed, NO_TIME
        if rules.open:
            announced, announced_s = rules.open.plan, rules.open.made_s
        copies = 1 if self._settings.bare_protocol else peers.copies
        header = BEACON_HEADER.pack(
            self._index, self._tag, now.frame.tick, copies, rules.promise(now.stamp_s),
            announced_s, self._guide.waiting_since_s, *self._guide.wants, now.settings.margin_m,
        )  # fmt: skip
        payload = self._own.payload if self._own else b""
        tail = BEACON_TAIL.pack(payload, len(payload))
        ahead_s = self._awareness.clock.steady_ahead_s
        plans = delayed(committed, ahead_s).tobytes(), delayed(announced, ahead_s).tobytes()
        return b"".join((header, *plans, tail, peers.clock_bytes))


def _turn_tightly(now: Situation, rest: Remainder, target: Point) -> None:
    """A long, wide arc would end nearer to a target off to the side, and leave the route."""
    way = [there - here for here, there in zip(rest.origin, target, strict=True)]
    ahead_m = sum(part * along for part, along in zip(way, rest.heading, strict=True))
    if ahead_m < _AHEAD_COSINE * math.hypot(*way):
        speed = now.settings.max_speed
        now.horizon_m = min(now.horizon_m, now.settings.braking_m(speed) + speed * _TURN_S)


def _squeeze(now: Situation) -> None:
    grown_m = now.around.wider_m
    now.around.slack_m = now.settings.wedge_slack_m(grown_m)
    if grown_m:
        now.speed_cap = min(now.speed_cap, _SQUEEZE_SHARE * now.settings.max_speed)
        now.horizon_m = min(now.horizon_m, now.settings.near_m)
