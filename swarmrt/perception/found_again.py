"""A drone that has turned between two looks seems to be a new one, and leaves its ghost behind.

In a crowd such ghosts would outnumber the drones, and their fences would wall a camera in.
"""

import math

from swarmrt.perception.ghosts import Ghost
from swarmrt.protocol.settings import PilotSettings

# Silent cameras keep their heights to within this, and fly at this share of the top speed at most.
_SAME_LEVEL_M, _SPEED_SHARE = 0.2, 0.65
# It is looked for as far as it flies in this many turns, and this much further.
_MOST_TURNS, _SLACK_M = 1.25, 0.25


def without_found(
    ghosts: list[Ghost], settings: PilotSettings, now_s: float, turn_s: float
) -> list[Ghost]:
    """Each drone that has just turned up takes over the nearest ghost that it can be."""
    left = [one for one in ghosts if _may_have_left(one, now_s - turn_s / 2)]
    if not left:
        return ghosts
    speed, found = _SPEED_SHARE * settings.max_speed, set[int]()
    for new in (one for one in ghosts if _has_turned_up(one, now_s - turn_s)):
        sources = [
            one for one in left if id(one) not in found and _leads_to(one, new, speed, turn_s)
        ]
        if sources:
            source = min(sources, key=lambda one: math.dist(one.place, new.place))
            new.first_seen_s, new.moved_s = source.first_seen_s, new.seen_s
            found.add(id(source))
    return [one for one in ghosts if id(one) not in found]


def _may_have_left(ghost: Ghost, before_s: float) -> bool:
    return ghost.yields and (ghost.seen_empty or (ghost.coasts_s > 0 and ghost.seen_s < before_s))


def _has_turned_up(ghost: Ghost, since_s: float) -> bool:
    is_sighted = ghost.sender is None and not ghost.seen_empty
    return ghost.is_drone and is_sighted and ghost.first_seen_s > since_s


def _leads_to(old: Ghost, new: Ghost, speed: float, turn_s: float) -> bool:
    reach_m = speed * min(new.seen_s - old.seen_s, _MOST_TURNS * turn_s) + _SLACK_M
    is_level = abs(new.place[2] - old.place[2]) < _SAME_LEVEL_M
    return old.seen_s < new.first_seen_s and is_level and math.dist(old.place, new.place) < reach_m
