"""What a drone does when neighbours fall silent.

    Mode      Begins when                                 Ends when
    holding   a near neighbour or the echo is lost, or    no drone that is not heard moves any more,
              the drone wakes from a restart or a pause   or the longest plan has been flown out
    alone     the same, or it sees a stranger             all are heard again, or given up

Plans that were committed while all could hear each other are safe together, even those that never
got through. So a drone that holds keeps to its own until the others' have ended.
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.perception.own_clock import Clocks, own_time_s
from swarmrt.perception.peers import OVERDUE_TICKS, SILENT_TICKS, Roll, is_deaf, radio_is_down
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.plan import distance, point_of, state_at
from swarmrt.protocol.records import NO_TIME
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.protocol.slots import FrameRecord
from swarmrt.safety.belief import Belief

# A lost neighbour may be heard again only when it is back in range, so it is given up after this.
_MISSED_FOR_S = 60.0
# What a drone knows of a neighbour's link.
HEARD, MISSING, JUST_LOST, ONE_WAY = range(4)


class _State(TypedDict):
    hold_until_s: float
    missed_until_s: float
    turn_left: float  # the angle that the sensor has yet to turn, before it has looked all round
    yaw: float
    missing: int
    is_overdue: int


class Silence(NamedTuple):
    links: Array  # by sender
    state: Rows[_State]


def new_silence(drones: int) -> Silence:
    state = new_rows(_State)
    state["hold_until_s"] = -NO_TIME
    return Silence(np.zeros(drones, np.int8), state)


@kernel
def note_losses(
    silence: Silence, draft: Belief, roll: Roll, clocks: Clocks, frame: FrameRecord
) -> None:
    """A neighbour that does not hear this drone is lost too, so that both act alike.

    It is lost again if it falls silent, since it has been told that it is heard.
    """
    state, link, now, tick = silence.state[0], roll.link[0], draft.now[0], frame["tick"]
    now_s, is_down = own_time_s(tick), radio_is_down(link, clocks) and len(silence.links) > 1
    has_woken, begins = tick == clocks["woke_tick"], is_down and not now["radio_is_down"]
    now["radio_is_down"], state["is_overdue"] = is_down, False
    if state["missing"] and now_s > state["missed_until_s"]:
        silence.links[:], state["missing"] = HEARD, 0
    for row in range(link["rows"]):
        age, sender = tick - roll.heard[row], roll.beacons[row]["sender"]
        is_heard = age <= SILENT_TICKS and not is_deaf(roll.beacons[row], link["index"])
        is_overdue = age > OVERDUE_TICKS + (link["wait_cycles"] - 1) * TICKS_PER_CYCLE
        is_near = (is_overdue or not is_heard) and _is_near(draft, roll, row, frame)
        was = silence.links[sender]
        state["is_overdue"] |= is_near and is_heard
        if is_heard:
            silence.links[sender], state["missing"] = HEARD, state["missing"] - (was != HEARD)
        elif was == ONE_WAY and age > SILENT_TICKS:
            silence.links[sender], begins = JUST_LOST, begins or is_near
        elif was != HEARD:
            silence.links[sender] = MISSING if age > SILENT_TICKS else ONE_WAY
        elif is_near:
            silence.links[sender], state["missing"], begins = JUST_LOST, state["missing"] + 1, True
            state["missed_until_s"] = now_s + _MISSED_FOR_S

    turned = abs((frame["yaw"] - state["yaw"] + math.pi) % math.tau - math.pi)
    state["turn_left"] -= 0.0 if frame["blind"] else max(turned, 1e-9)
    state["yaw"], now["must_turn"] = frame["yaw"], now["must_turn"] and state["turn_left"] >= 0
    if begins or has_woken:
        state["turn_left"] = 2 * (math.pi - draft.drone[0]["half_width"])
        now["must_turn"] |= has_woken and not draft.drone[0]["sees_all_round"]
    if begins or (has_woken and tick >= 0 and len(silence.links) > 1):
        state["hold_until_s"] = now_s + draft.centres.shape[2] * SAMPLE_S
        now["has_woken"] |= has_woken


@kernel
def _is_near(draft: Belief, roll: Roll, row: int, frame: FrameRecord) -> bool:
    """Whether a neighbour's recent plan puts it so near that it cannot just have left the range."""
    plan, near_m = roll.beacons[row]["committed"], roll.link[0]["staying_m"]
    if frame["tick"] - roll.heard[row] > 3 * SILENT_TICKS:
        return False
    place, _ = state_at(draft.timing, plan, own_time_s(frame["tick"]))
    return bool(distance(place, point_of(frame["position"])) < near_m)


@kernel
def set_mode(silence: Silence, draft: Belief, now_s: float, a_drone_moves: bool) -> None:
    """The flag is about the strangers."""
    state, now = silence.state[0], draft.now[0]
    is_cut_off = state["missing"] > 0 or now["radio_is_down"] != 0
    if not a_drone_moves and (state["turn_left"] < 0 or not (is_cut_off or now["must_turn"])):
        state["hold_until_s"] = -NO_TIME
    now["holds"], now["is_alone"] = now_s < state["hold_until_s"], is_cut_off or a_drone_moves
    # One that is overdue most likely still hears this drone, and has planned round it.
    now["is_counted_on"] = now["holds"] or (state["is_overdue"] and not is_cut_off)
    now["has_woken"] &= now["holds"]
