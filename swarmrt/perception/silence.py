"""What a drone does when neighbours fall silent, as a state machine.

    State     Event                                          Next state
    CALM      a neighbour in range, or the echo, is lost     HOLDING
    any       it wakes under way, from a restart or a pause  HOLDING
    HOLDING   every silent drone is seen to be at rest,      WARY
              or the longest plan has been flown out
    WARY      another is lost, under way or after a while    HOLDING
    any       all are heard again, or given up               CALM

Plans that were committed while all could hear each other are safe together, even those that never
got through. So a drone that is HOLDING keeps to its own until the others' have ended. So
does a CALM one that sees a drone astray while a near neighbour is overdue, but not yet lost: that
is most likely the neighbour, on such a plan.
"""

import math
from enum import Enum, auto

import numpy as np

from swarmrt.perception.peers import NEVER_HEARD, OVERDUE_TICKS, SILENT_TICKS, Peers
from swarmrt.protocol.messages import Frame

# A lost neighbour may be heard again only when it is back in range, so it is given up after this.
_MISSED_FOR_S = 60.0
# On a link that comes and goes, holds are this far apart, or the drone would never plan. One that
# is under way holds all the same, since its neighbours count on it. So does a camera at its first
# loss, since that one may have stopped beside it unseen.
_BETWEEN_HOLDS_S, UNDER_WAY_SPEED = 5.0, 0.15
# A drone that is astray and then stops is still that neighbour, until it is heard or lost.
_STAYS_ASTRAY_TICKS = SILENT_TICKS - OVERDUE_TICKS


class State(Enum):
    CALM = auto()
    HOLDING = auto()
    WARY = auto()


class Silence:
    def __init__(self, peers: Peers, longest_plan_s: float, is_camera: bool) -> None:
        self._peers, self._longest_plan_s, self._is_camera = peers, longest_plan_s, is_camera
        self._missed_s: dict[int, float] = {}  # since when, by neighbour
        self._astray_until_tick = NEVER_HEARD
        self._radio_was_down = self._holds_inherited = False
        self.state, self.hold_began_s, self._hold_ended_s = State.CALM, -math.inf, -math.inf

    def wake(self, frame: Frame) -> None:
        """After a restart or a pause it does not know the plans that count on its own."""
        if _is_under_way(frame):
            self.state, self.hold_began_s, self._holds_inherited = State.HOLDING, frame.time_s, True

    def update(
        self, frame: Frame, lost_in_range: bool, radio_is_down: bool, deaf: list[int]
    ) -> list[int]:
        """Return the neighbours that were lost in this cycle. The `deaf` count as lost too."""
        now_s, peers = frame.time_s, self._peers
        if self.state is State.CALM and not (lost_in_range or radio_is_down or deaf):
            return []
        live = peers.live_senders(frame.tick, peers.heard)
        self._missed_s = {
            peer: since_s
            for peer, since_s in self._missed_s.items()
            if (peer in deaf or peer not in live) and now_s < since_s + _MISSED_FOR_S
        }
        lost = [one for one in self._just_lost(frame) + deaf if one not in self._missed_s]
        self._missed_s |= dict.fromkeys(lost, now_s)
        # All lose the radio together, and one that did not hold would be in the others' way.
        must_hold = radio_is_down and not self._radio_was_down
        self._radio_was_down = radio_is_down
        if not (self._missed_s or radio_is_down or self._holds_inherited):
            self.release(now_s)
            self.state = State.CALM
        elif self.state is State.HOLDING:
            if now_s > self.hold_began_s + self._longest_plan_s:
                self.release(now_s)
        elif must_hold or (lost and self._may_hold_again(frame)):
            self.state, self.hold_began_s = State.HOLDING, now_s
        else:
            self.state = State.WARY
        return lost

    def holds(self, tick: int, are_drones: bool, one_moves: bool) -> bool:
        """The flags are about the strangers that are near."""
        if one_moves:
            self._astray_until_tick = tick + _STAYS_ASTRAY_TICKS
        if self.state is not State.CALM or not are_drones or tick > self._astray_until_tick:
            return self.state is State.HOLDING
        peers = self._peers
        ages, is_near = tick - peers.heard, peers.offsets["gap_m"] < peers.well_in_range_m
        is_overdue = (ages > OVERDUE_TICKS) & (ages <= SILENT_TICKS)
        return bool((is_overdue & is_near).any())

    @property
    def holds_inherited(self) -> bool:
        """Whether it woke under way, and flies out the plan that it found."""
        return self._holds_inherited

    def release(self, now_s: float) -> None:
        self._holds_inherited = False
        if self.state is State.HOLDING:
            self.state, self._hold_ended_s = State.WARY, now_s

    def _may_hold_again(self, frame: Frame) -> bool:
        has_to = _is_under_way(frame) or (self._is_camera and self.state is State.CALM)
        return has_to or frame.time_s > self._hold_ended_s + _BETWEEN_HOLDS_S

    def _just_lost(self, frame: Frame) -> list[int]:
        peers = self._peers
        ages = frame.tick - peers.heard
        silent = np.flatnonzero((ages > SILENT_TICKS) & (ages < 3 * SILENT_TICKS))
        near = silent[peers.offsets["gap_m"][silent] < peers.well_in_range_m]
        return list(peers.beacons["sender"][near].tolist())


def _is_under_way(frame: Frame) -> bool:
    return math.hypot(*frame.velocity) > UNDER_WAY_SPEED
