"""A silent drone that is just above or below a camera's view, and so does not see it either.

Two such that set off at once would fly side by side unseen. So each first steps back from the
other, until it sees that one or its empty place.
"""

import math

from swarmrt.perception.ghosts import LOST_TURNS, Ghost
from swarmrt.perception.sight import Sight
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import PilotSettings

# One that is no further above or below stays in view however near it comes.
IN_VIEW_M = 0.2
# Two that keep their heights may still come this much nearer to each other's.
_STRAYS_M = 0.16
# One that was under way has mostly just flown on, and turns up again within this many turns.
_MOVER_MISSED_TURNS = 2
# A camera at rest gives it this many turns to pass.
_PASSES_TURNS = 3
# With no room to step back, a camera gives up after this many turns: the lower one first, so that
# they do not set off together.
_LOWER_TURNS, _UPPER_TURNS = 6, 10


def is_parked(ghost: Ghost, sight: Sight) -> bool:
    """Whether it has been seen to rest for so long that it is most likely dead, or at its goal."""
    return ghost.rested_s > LOST_TURNS * sight.turn_s


def is_in_blind_spot(ghost: Ghost, settings: PilotSettings, frame: Frame, sight: Sight) -> bool:
    if not ghost.yields or ghost.seen_empty or is_parked(ghost, sight):
        return False
    rise_m, unseen_s = ghost.place[2] - frame.position[2], frame.time_s - ghost.seen_s
    missed_s = (_MOVER_MISSED_TURNS if ghost.coasts_s else 1) * sight.turn_s + CYCLE_S
    is_overdue = ghost.sender is not None or unseen_s > missed_s
    return (
        is_overdue
        and unseen_s < (_LOWER_TURNS if rise_m > 0 else _UPPER_TURNS) * sight.turn_s
        and _is_out_of_view(ghost, settings, frame, sight)
    )


def may_pass_unseen(ghost: Ghost, settings: PilotSettings, frame: Frame, sight: Sight) -> bool:
    """Whether it flew into the blind spot of a camera at rest, and so counts on that to stay."""
    is_under_way = ghost.yields and ghost.coasts_s > 0 and not ghost.seen_empty
    return (
        is_under_way
        and frame.time_s < ghost.seen_s + _PASSES_TURNS * sight.turn_s
        and sight.has_rested(frame.time_s)
        and _is_out_of_view(ghost, settings, frame, sight)
    )


def _is_out_of_view(ghost: Ghost, settings: PilotSettings, frame: Frame, sight: Sight) -> bool:
    rise_m = ghost.place[2] - frame.position[2]
    may_hit = IN_VIEW_M < abs(rise_m) < settings.separation_m * settings.downwash + _STRAYS_M
    return may_hit and math.dist(ghost.place[:2], frame.position[:2]) < sight.shows_from_m(rise_m)
