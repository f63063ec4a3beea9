"""What the primitive planner aims at, as a state machine.

    State         Aims at             Event                             Next state
    DIRECT        the goal            a stall, or standing aside        ROUTING
    ROUTING       a point of a route  the goal is in sight, no stall    DIRECT
    ROUTING                           a long stall                      BACKING_OFF
    ROUTING                           no route exists                   UNREACHABLE
    BACKING_OFF   a place nearby      its time is up                    ROUTING
    UNREACHABLE   where it was        it is time to try again           ROUTING
    any                               arrival, or waiting its turn      DIRECT
    any                               a new goal, or a gap in time      DIRECT; with a map, ROUTING

Standing aside for a neighbour (right_of_way.py) suspends any of them. The guide is asked only when
the way is not plain, and it only gives advice (aim.py).
"""

import math
from enum import Enum, auto

from swarmrt.guidance.aim import Helm
from swarmrt.guidance.back_off import BackOff
from swarmrt.guidance.climb import Climb
from swarmrt.guidance.navigator import Navigator
from swarmrt.guidance.progress import AT_GOAL_M, STALLED_AFTER_S, UNDER_WAY_M, note_progress
from swarmrt.guidance.queueing import waiting_place
from swarmrt.guidance.right_of_way import RightOfWay
from swarmrt.guidance.situation import Situation
from swarmrt.perception.peers import Peers
from swarmrt.protocol.messages import Point
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import PilotSettings

# How long without progress before each remedy; those that cost others or lose ground come last.
_ASK_AFTER_S, _SNAG_AFTER_S, _BACK_OFF_AFTER_S = 2.0, 2.4, 4.0
# A search that fails visits the whole map, so it is repeated seldom.
_RETRY_UNREACHABLE_S = 15.0
# A route is left once the rest of it has been straight for this long, and so met nothing new.
_STRAIGHT_FOR_S = 1.5
# A point of a route is kept for this long if it is twice as far off, which spares looking along it.
_KEEP_AIM_S = 0.75


class State(Enum):
    DIRECT = auto()
    ROUTING = auto()
    BACKING_OFF = auto()
    UNREACHABLE = auto()


class Guide:
    def __init__(self, settings: PilotSettings, peers: Peers, helm: Helm) -> None:
        self._settings, self._peers = settings, peers
        self._progress, self._advice = helm.progress[0], helm.advice[0]
        self._navigator = Navigator(settings, self._progress)
        self._right_of_way = RightOfWay(peers, self._navigator)
        self._back_off, self._climb = BackOff(settings, peers.link), Climb()
        self._begin()

    def advise(self, now: Situation, straight_to: Point | None) -> None:
        """`straight_to` is where a take-off or a landing leads."""
        frame, advice, right_of_way = now.frame, self._advice, self._right_of_way
        at, now_s = frame.position, frame.time_s
        if self._progress["is_new_leg"]:
            self._begin()
            if self._navigator.has_map:  # where a map was needed lately, ask it first
                self.state = State.ROUTING
        waiting_at = None if straight_to else waiting_place(now, self._peers)
        if waiting_at and not self._is_giving_way(now_s):
            self._begin()
            note_progress(self._progress, at, now_s)
            self._progress["stalled_s"] = 0.0
        stalled_s = float(self._progress["stalled_s"])
        wants = self._choose(now, stalled_s) if self._settings.guidance else frame.goal

        is_guiding = self.state is not State.DIRECT
        target = wants if is_guiding else waiting_at or wants
        is_straight = straight_to and (frame.landed or not self._is_giving_way(now_s))
        if straight_to and is_straight:
            target = straight_to
        elif not self._settings.sees_all_round:
            target = self._climb.towards(now, target, stalled_s > STALLED_AFTER_S)
            if self._climb.is_on_way_out(now_s) and now.rest.length > UNDER_WAY_M:
                note_progress(self._progress, at, now_s)
        advice["wants"], advice["target"], advice["is_straight"] = wants, target, bool(is_straight)
        advice["has_target"] = has_target = is_guiding or is_straight or target != frame.goal
        advice["is_guiding"], advice["is_aside"] = is_guiding, right_of_way.is_aside(now_s)
        advice["yields_to"] = right_of_way.yields_to
        advice["is_backing_off"] = self.state is State.BACKING_OFF
        advice["is_unreachable"] = is_unreachable = self.state is State.UNREACHABLE
        advice["waiting_since_s"] = (
            NO_TIME if is_unreachable else right_of_way.waiting_since_s(now_s)
        )
        advice["is_idle"] = not (has_target or self._navigator.has_map or right_of_way.has_asked)
        advice["until_s"] = self._navigator.keeps_map_until_s
        if has_target or advice["waiting_since_s"] < NO_TIME:
            advice["until_s"] = self._aim_until_s if target == wants else now_s

    def _is_giving_way(self, now_s: float) -> bool:
        is_backing_off = self.state is State.BACKING_OFF and now_s < self._back_off.until_s
        return is_backing_off or self._right_of_way.is_aside(now_s)

    def _begin(self) -> None:
        self.state, self._wanted = State.DIRECT, (0.0, 0.0, 0.0)
        self._round_until_s = self._aim_until_s = -NO_TIME
        self._navigator.begin()
        self._right_of_way.begin()

    def _choose(self, now: Situation, stalled_s: float) -> Point:
        at, goal, now_s = now.frame.position, now.frame.goal, now.frame.time_s
        right_of_way, self._aim_until_s = self._right_of_way, -NO_TIME
        if stalled_s > _ASK_AFTER_S:
            right_of_way.ask(now)
        if right_of_way.make_room(now, now.rest.length > UNDER_WAY_M):
            if self.state is State.DIRECT:
                self.state = State.ROUTING
            return self._navigator.next_point(now) or at
        if right_of_way.come_back():
            self._progress["made_s"], stalled_s = now_s, 0.0

        if math.dist(at, goal) < AT_GOAL_M:
            self._begin()
        self._advance(now, stalled_s)
        match self.state:
            case State.DIRECT:
                self._navigator.forget_unused_map(now_s)
                self._wanted = goal
            case State.ROUTING:
                self._wanted = self._way_round(now, stalled_s)
            case State.BACKING_OFF | State.UNREACHABLE:
                self._wanted = self._back_off.place
        return self._wanted

    def _advance(self, now: Situation, stalled_s: float) -> None:
        """The changes of state that time brings. The others follow from a search."""
        navigator, now_s = self._navigator, now.frame.time_s
        if self.state is State.DIRECT:
            if stalled_s <= STALLED_AFTER_S:
                return
        elif self.state is State.BACKING_OFF:
            if now_s < self._back_off.until_s:
                return
        elif self.state is State.UNREACHABLE:
            if now_s < navigator.searched_s + _RETRY_UNREACHABLE_S:
                return
            navigator.forget_map()
        self.state = State.ROUTING
        if stalled_s > _SNAG_AFTER_S and now_s > navigator.snagged_s + _BACK_OFF_AFTER_S:
            navigator.note_snag(now, self._wanted)
        if stalled_s > _BACK_OFF_AFTER_S:
            self.state, self._progress["made_s"] = State.BACKING_OFF, now_s
            self._back_off.try_elsewhere(now.frame, navigator.way_back(now.frame.position))

    def _way_round(self, now: Situation, stalled_s: float) -> Point:
        navigator, frame = self._navigator, now.frame
        is_fresh = frame.time_s < navigator.searched_s + STALLED_AFTER_S
        if (stalled_s < STALLED_AFTER_S or is_fresh) and (point := navigator.next_to_goal(now)):
            if not navigator.is_straight_on(now, point):
                self._round_until_s = frame.time_s + _STRAIGHT_FOR_S
            is_far = math.dist(frame.position, point) > 2 * _KEEP_AIM_S * self._settings.max_speed
            if (
                point == frame.goal or frame.time_s > self._round_until_s
            ) and stalled_s < STALLED_AFTER_S:
                self.state = State.DIRECT
            elif is_far and not self._settings.occludes:
                self._aim_until_s = frame.time_s + _KEEP_AIM_S
            return point
        if not navigator.route_to_goal(now):
            if stalled_s <= STALLED_AFTER_S:
                self.state = State.DIRECT
            return frame.goal
        if navigator.route_end is None:
            self.state = State.UNREACHABLE
            self._back_off.stay_at(frame.position)
        return navigator.next_to_goal(now) or frame.position
