"""Who stands aside for whom: the drone that was held up first on the way to its goal goes first.

    State            Event                                       Next state
    ON_ITS_WAY       it is at rest in the lane of one who asks   STANDING_ASIDE
    STANDING_ASIDE   its time is up, and nothing renewed it      ON_ITS_WAY
    STANDING_ASIDE   the rank that it inherits keeps rising      ON_ITS_WAY

In either state a drone that is held up asks for room, in its beacon. One that stands aside asks in
the name of the drone that it makes room for, so that a whole queue gives way.
"""

import math
from enum import Enum, auto

import numpy as np

from swarmrt.guidance.navigator import Navigator
from swarmrt.guidance.segments import gap_to
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.records import Rows
from swarmrt.perception.peers import Peers
from swarmrt.protocol.messages import NO_DRONE
from swarmrt.protocol.records import NO_TIME, Plan

# A request outlasts the stall, or the others would close the gap at the first step into it.
_ASK_FOR_S = 2.5
# After this long, a drone whose goal a stranger has taken stops sending others off their own goals.
_IN_VAIN_S = 25.0
# Long enough for the other drone to announce a plan through the room that was made.
_STAND_ASIDE_S = 1.4
# A place to stand aside that is still clear is kept this long, so that the drone gets there.
_KEEP_PLACE_S = 2.0
# A lane is the start of a drone's way, and a little wider than its plans need.
_LANE_M, _LANE_SLACK_M = 2.0, 0.05
# Beyond the end of a lane is where its drone goes next, so nobody stands aside there.
_BEYOND_LANE_M = 0.7
# A drone that stands aside stays there while a lane is within this many widths.
_PASSING_WIDTHS = 3
# A drone that is held up has short plans, so it stands no further than this along one.
_HELD_PLAN_M = 0.3
# One that stands aside ranks this far behind the drone that it does so for. Ranks that are closer
# than the second are the same.
_RANK_STEP_S, _SAME_RANK_S = 1e-3, 1e-4
# Two that stand aside for each other, in the name of one that has gone, raise their ranks for ever.
_MOST_RISES = 4


class State(Enum):
    ON_ITS_WAY = auto()
    STANDING_ASIDE = auto()


class RightOfWay:
    def __init__(self, peers: Peers, navigator: Navigator) -> None:
        self._peers, self._navigator = peers, navigator
        self.begin()

    def begin(self) -> None:
        self.state, self.yields_to = State.ON_ITS_WAY, NO_DRONE
        self._first_held_s, self._ask_until_s = NO_TIME, -math.inf
        self._inherited_s, self._aside_until_s = NO_TIME, -math.inf
        self._in_vain_from_s, self._rises = math.inf, 0

    def ask(self, now: Situation) -> None:
        self._first_held_s = min(self._first_held_s, now.stamp_s)
        self._in_vain_from_s = min(self._in_vain_from_s, now.frame.time_s + _IN_VAIN_S)
        if now.frame.time_s < self._in_vain_from_s or not _goal_is_taken(now):
            self._ask_until_s = now.frame.time_s + _ASK_FOR_S

    def waiting_since_s(self, now_s: float) -> float:
        """The rank that the beacon carries; NO_TIME unless the drone asks for room."""
        return min(self._first_held_s, self._inherited_s) if now_s < self._ask_until_s else NO_TIME

    @property
    def is_on_its_way(self) -> bool:
        return self.state is State.ON_ITS_WAY

    @property
    def has_asked(self) -> bool:
        return self._first_held_s < NO_TIME

    def is_aside(self, now_s: float) -> bool:
        return self.state is State.STANDING_ASIDE and now_s < self._aside_until_s

    def make_room(self, now: Situation, moving: bool) -> bool:
        """Return whether to stand aside. The navigator's route then leads to the place."""
        now_s = now.frame.time_s
        if self._peers.link["anyone_waiting"] and (not moving or self.is_aside(now_s)):
            self._leave_lanes(now)
        return self.is_aside(now_s)

    def come_back(self) -> bool:
        """End standing aside, and return whether the drone did stand aside."""
        if self.is_on_its_way:
            return False
        self.state, self._inherited_s, self._ask_until_s = State.ON_ITS_WAY, NO_TIME, -math.inf
        self._rises = 0
        self._navigator.forget_route()
        return True

    def _leave_lanes(self, now: Situation) -> None:
        """Leave the lanes of neighbours that have waited longer, and keep out while they pass."""
        at, now_s, navigator = now.frame.position, now.frame.time_s, self._navigator
        beacons, is_aside = self._seniors(now), self.is_aside(now_s)
        if not len(beacons):
            return
        width_m, scale = now.settings.separation_m + _LANE_SLACK_M, now.settings.scale
        starts = _standing_places(beacons["committed"])
        ways = beacons["wants"] - starts
        lengths = np.linalg.norm(ways, axis=1, keepdims=True) + 1e-9
        lanes = np.stack(
            [starts, starts + ways * np.minimum(_LANE_M * scale / lengths, 1.0)], axis=1
        )
        place = navigator.route_end if is_aside else None
        is_fresh = now_s < navigator.searched_s + _KEEP_PLACE_S
        if place and is_fresh and gap_to(lanes, place) >= width_m:
            return
        if gap_to(lanes, at) < width_m:
            lanes[:, 1] += _BEYOND_LANE_M * scale * ways / lengths
            navigator.route_out_of(lanes, now)
        elif not (is_aside and gap_to(lanes, at) < _PASSING_WIDTHS * width_m):
            return
        self.state, self._aside_until_s = State.STANDING_ASIDE, now_s + _STAND_ASIDE_S
        self.yields_to = int(beacons["sender"][np.linalg.norm(starts - at, axis=1).argmin()])
        before_s = self._inherited_s
        self._inherited_s = float(beacons["waiting_since_s"].min()) + _RANK_STEP_S
        self._rises += self._inherited_s > before_s + _SAME_RANK_S
        if self._rises > _MOST_RISES:
            self._aside_until_s = now_s

    def _seniors(self, now: Situation) -> Array:
        """The beacons of the neighbours that ask for room, and go before this drone."""
        peers, own = self._peers, self._first_held_s
        heard = peers.live_rows(now.frame.tick)
        since = peers.beacons["waiting_since_s"][heard]
        senior = (since < own) | (
            (since == own)
            & (since < NO_TIME)
            & (peers.beacons["sender"][heard] < peers.link["index"])
        )
        if self.is_aside(now.frame.time_s):  # not those that stand aside for the same drone
            senior &= since <= self._inherited_s - _SAME_RANK_S
        return np.asarray(peers.beacons[heard[senior]])


def _goal_is_taken(now: Situation) -> bool:
    strangers = now.senses.strangers
    ones = strangers.rows[: strangers.used[0]]
    ways = (ones["place"] - now.frame.goal) / (1, 1, now.settings.downwash)
    return bool(
        ((np.linalg.norm(ways, axis=1) < now.settings.separation_m) & (ones["coasts_s"] == 0)).any()
    )


def _standing_places(plans: Rows[Plan]) -> Array:
    flown = np.minimum(plans["length"], _HELD_PLAN_M)[:, None]
    return np.asarray(plans["origin"] + flown * plans["heading"], np.float64)
