"""Each reason that a recording can give: its state, its words, and the faults that can cause it."""

from typing import NamedTuple


class Reason(NamedTuple):
    state: str
    because: str  # `other` is the drone that it waits for, and `place` a pad or a host
    faults: tuple[str, ...] = ()
    nameless: str = "another drone"  # stands in for `other`


_RADIO = ("broker_down", "partition", "one_way", "radio")
# These widen the margin, and so close gaps.
_SHAKING = ("position_noise", "gust", "drift")
_BLOCKED = "pad {place}, which is closed because {other} blocks it"
_MISSED = "pad {place}, which is closed because {other} could not get to it"
_UNTOLD = "this older recording does not say why"

REASONS = {
    # The drone's own.
    "flying": Reason("flying", "nothing holds it up"),
    "alone": Reason("flying", "it takes care, because it does not hear every drone near it"),
    "routing": Reason("routing", "it follows a way round something"),
    "neighbour": Reason("held up", "{other} or its plan is in the way"),
    "stranger": Reason(
        "held up", "{other} is in the way, and it sees but does not hear it", _RADIO, "a body"
    ),
    "obstacle": Reason("held up", "it finds no way past an obstacle or the bounds", _SHAKING),
    "backing_off": Reason("held up", "it got nowhere, so it backs off to try again"),
    "giving_way": Reason("giving way", "it stands aside for {other}, which asked for room"),
    "taking_turns": Reason("queueing", "{other} is nearer to the waypoint that both want"),
    "holding": Reason(
        "holding",
        "it is out of touch with {other}, so it keeps to its last plan",
        (*_RADIO, "kill", "pause", "late_start"),
        "the others",
    ),
    "unconfirmed": Reason("holding", "the radio does not confirm its new plans in time", _RADIO),
    "blind": Reason("blind", "its sensor gives nothing, so it makes no new plan", ("blackout",)),
    "looking_round": Reason("holding", "it has just woken, and looks all round before it moves"),
    "short_range": Reason(
        "held up", "its sensor or its radio does not reach far enough for any plan", _RADIO
    ),
    "unreachable": Reason("unreachable", "it finds no route to its goal", _SHAKING),
    # The world's.
    "mover": Reason("held up", "a moving obstacle is in the way", ("moving_obstacle",)),
    "still": Reason("held up", "it does not move, though it reports nothing in its way", _SHAKING),
    "late": Reason("held up", "its plans come too late for the free clock, and are refused"),
    "killed": Reason("killed", "its process is not running", ("kill", "late_start")),
    "paused": Reason("paused", "its process is frozen", ("pause",)),
    "crashed": Reason("crashed", "its process died, and no fault asked for that"),
    "silent": Reason("silent", "its process lives, but does not answer"),
    "host_lost": Reason("lost", "its host {place} is lost"),
    "planner_failed": Reason("failed", "its planner failed"),
    "grounded": Reason("grounded", "it was taken out of service for lack of charge"),
    "queueing": Reason("queueing", "it is the turn of {other} on pad {place}"),
    "pad_blocked": Reason("pad closed", f"it needs {_BLOCKED}"),
    "pad_missed": Reason("pad closed", f"it needs {_MISSED}"),
    "orders_blocked": Reason("pad closed", f"it gets no order, since they need {_BLOCKED}"),
    "orders_missed": Reason("pad closed", f"it gets no order, since they need {_MISSED}"),
    "loading": Reason("loading", "it picks up an order on pad {place}"),
    "unloading": Reason("unloading", "it delivers an order on pad {place}"),
    "charging": Reason("charging", "it rests on pad {place} until its battery is full"),
    "no_order": Reason("idle", "no order is waiting"),
    "not_assigned": Reason("idle", "orders are waiting, but the dispatcher gives it none"),
    "no_goal": Reason("idle", "it has no goal"),
    "dwelling": Reason("dwelling", "it stays at a goal for as long as that asks"),
    "arrived": Reason("arrived", "it is at its last goal"),
    # From the positions and events of a recording that has no states.
    "moving": Reason("flying", "it moves"),
    "standing": Reason("standing", f"it does not move; {_UNTOLD}", (*_RADIO, *_SHAKING)),
    "standing_blocked": Reason("standing", f"it does not move, and may need {_BLOCKED}"),
    "standing_missed": Reason("standing", f"it does not move, and may need {_MISSED}"),
}
# For the recordings of later versions.
UNKNOWN = Reason("unknown", "this swarmrt does not know the reason that was recorded")

# The states of a drone that is held up, and of one that is out of action.
WAITING = frozenset({
    "held up", "giving way", "queueing", "holding", "blind", "unreachable", "pad closed",
    "standing",
})  # fmt: skip
DOWN = frozenset({"killed", "paused", "crashed", "silent", "lost", "failed", "grounded"})
