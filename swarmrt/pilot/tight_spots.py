"""Narrows what a replan may do, for a drone that turns on a route or backs out of a tight spot."""

import numpy as np

from swarmrt.guidance.back_off import Retreat
from swarmrt.guidance.progress import is_ahead
from swarmrt.perception.headroom import SWING_M, level_fences
from swarmrt.perception.situation import Situation
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import Remainder

# A drone that uses more slack than is usual backs out at this share of its speed.
_SQUEEZE_SHARE = 0.3
# A camera may find points inside its clearance on both sides, since it passed them unseen. Then it
# backs out this much nearer than they are, with this much slack at most.
_WEDGED_NEARER_M, _MOST_WEDGED_M = 0.02, 0.03
# A margin that grows in a gap pinches any drone. To stay is no safer than to leave, so it may pass
# this much nearer than it is, and than it would at its least margin.
_PINCHED_NEARER_M = 0.01
# Silent neighbours count on where a drone holds, so one that is pinched there leaves in steps.
_EDGING_M = 0.12
# Points shift with a noisy estimate. A way out that stopped for so little would stay in the gap.
_JITTER_M = 0.015
# Among neighbours, a camera's plans go this far beyond its target's height.
_LEVEL_M = 0.1


def turn_tightly(now: Situation, rest: Remainder, target: Point) -> None:
    """A long, wide arc would end nearer to a target off to the side, and leave the route."""
    if not is_ahead(rest.origin, rest.heading, target):
        now.horizon_m = min(now.horizon_m, now.settings.turning_m)


def pass_beside(now: Situation, branch: Remainder, target: Point) -> None:
    """A camera that dodged up or down would be out of its neighbours' view if the radio failed."""
    height_m, level_m = branch.origin[2], _LEVEL_M * now.settings.scale
    swing_m = SWING_M * now.settings.scale
    high_m = max(height_m + swing_m, target[2] + level_m)
    low_m = min(height_m - swing_m, target[2] - level_m)
    now.around.planes = np.concatenate([now.around.planes, level_fences(low_m, high_m)])


def squeeze(now: Situation, is_camera: bool, retreat: Retreat) -> None:
    grown_m, wedged_m = now.around.wider_m, 0.0
    if (is_camera or grown_m) and _may_squeeze(now, is_camera, retreat):
        wedged_m = _wedged_m(now, is_camera)
    now.around.slack_m = max(now.settings.wedge_slack_m(grown_m), wedged_m)
    if grown_m or wedged_m:
        now.speed_cap = min(now.speed_cap, _SQUEEZE_SHARE * now.settings.max_speed)
        now.horizon_m = min(now.horizon_m, now.settings.near_m)


def edge_out(now: Situation) -> None:
    now.horizon_m = min(now.horizon_m, _EDGING_M * now.settings.scale)


def obstacle_danger_m(now: Situation) -> float:
    """A plan that was allowed more slack than is usual is not condemned for using it."""
    usual_m = now.settings.wedge_slack_m(now.around.wider_m)
    danger_m = now.settings.obstacle_danger_m - max(now.around.slack_m - usual_m, 0.0)
    if now.around.slack_m and now.around.wider_m:
        return min(danger_m, now.nearest_sensed_m - _JITTER_M)
    return danger_m


def _may_squeeze(now: Situation, is_camera: bool, retreat: Retreat) -> bool:
    # A way that was picked at random may lead deeper into the gap.
    if retreat is Retreat.ANYWHERE or now.nearest_sensed_m >= now.settings.near_clearance_m:
        return False
    # Beside a single tree, slack would only let a camera slide into the side that it has not seen.
    return retreat is Retreat.MORE_ROOM or _is_between_points(now, is_camera)


def _is_between_points(now: Situation, is_camera: bool) -> bool:
    ways, gaps_m = now.sensed.T - now.frame.position, now.sensed_gaps_m
    is_close = gaps_m < now.settings.near_clearance_m + (_MOST_WEDGED_M if is_camera else 0.0)
    return bool((ways[is_close] @ ways[gaps_m.argmin()] < 0).any())


def _wedged_m(now: Situation, is_camera: bool) -> float:
    inside_m = now.settings.near_clearance_m - now.nearest_sensed_m
    wedged_m = min(inside_m + _WEDGED_NEARER_M, _MOST_WEDGED_M) if is_camera else 0.0
    if not (grown_m := now.around.wider_m):
        return wedged_m
    return max(wedged_m, min(inside_m, grown_m + wedged_m) + _PINCHED_NEARER_M)
