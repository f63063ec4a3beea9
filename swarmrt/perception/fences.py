"""What a stranger asks of a plan: to stay out of its tube, and on its own side of a fence.

Two drones that cannot talk each keep to their side of a plane between them, so their whole plans
stay apart. Any other body is only expected to keep its course.
"""

import math

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.perception.strangers import (
    SWERVE,
    Stranger,
    Strangers,
    expected,
    is_on_plan,
    is_parked,
    is_steady,
    speed_of,
)
from swarmrt.perception.tracks import contact_m
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief, Kind

# The share of the gap that is a drone's own. Two cameras look at different times, and each may have
# flown out its share before the other looks again.
_OWN_SHARE, _CAMERA_SHARE = 1 / 2, 1 / 3


@kernel
def add_strangers(
    draft: Belief, strangers: Strangers, silent: Array, at: Point, within_m: float
) -> None:
    """`silent` are the claims of the plans that neighbours told of before they fell silent."""
    drone, now = draft.drone[0], draft.now[0]
    for one in strangers.rows[: strangers.used[0]]:
        age_s, place = now["first_s"] - LEAD_S - one["seen_s"], expected(one, now["first_s"])
        if age_s < -LEAD_S or distance(place, at) > within_m + one["radius_m"]:
            continue
        touch_m, is_recent = contact_m(drone, one["radius_m"]), age_s <= drone["turn_s"] + CYCLE_S
        may_be_there = is_recent or not one["seen_empty"]
        now["strangers"] += may_be_there
        # In a hold, the plan that it is on says more than its velocity.
        if may_be_there and not (now["is_counted_on"] and is_on_plan(silent, place)):
            _add_tube(draft, one, touch_m, age_s)
        apart_m, fences = touch_m + 2 * now["margin_m"], now["fences"]
        may_be_lost = not (drone["sees_all_round"] or is_parked(drone, one))
        if one["may_be_drone"] and may_be_lost and age_s < drone["hides_s"]:
            _add_camera_fences(draft, one, apart_m, is_recent, may_be_there)
        if one["may_be_drone"] and is_recent and now["fences"] == fences:
            share = _OWN_SHARE if drone["sees_all_round"] else _CAMERA_SHARE
            _add_fence(draft, one, apart_m, 1 / drone["downwash"], share)


@kernel
def _add_tube(draft: Belief, one: Stranger, touch_m: float, age_s: float) -> None:
    """A dodge has to begin in time and to pass the body, so it is followed for twice as long."""
    drone, now = draft.drone[0], draft.now[0]
    tube, centres = draft.tubes[now["tubes"]], draft.centres[now["tubes"]]
    moves_s = min(max(one["coasts_s"] - age_s, 0.0), 2 * (drone["dodge_s"] + now["budget_s"]))
    moving = tube["resting_from"] = min(math.ceil(moves_s / SAMPLE_S), centres.shape[1] - 1)
    for sample in range(centres.shape[1]):
        at_s = now["first_s"] + min(sample, moving) * SAMPLE_S
        centres[0, sample], centres[1, sample], centres[2, sample] = expected(one, at_s)
    swerve = SWERVE * speed_of(one)
    tube["contact_m"], tube["margin_m"] = touch_m, 2 * now["margin_m"] + swerve * drone["dodge_s"]
    tube["growth_m"], tube["row"] = swerve * SAMPLE_S / 2, -1
    gives_way = one["may_be_drone"] and not is_steady(drone, one)
    tube["kind"] = Kind.STRANGER if gives_way else Kind.OBSTACLE
    tube["flatten"] = 1 / drone["downwash"] if one["may_be_drone"] else 1.0
    now["tubes"] += 1


@kernel
def _add_camera_fences(
    draft: Belief, one: Stranger, apart_m: float, is_recent: bool, may_be_there: bool
) -> None:
    """A camera loses sight of a drone that is steeply above or below it.

    So it stays far enough beside one at a height that it could touch. And it keeps to its own side
    in height of one that it has lost, which may be flying along with it.
    """
    drone, rise_m = draft.drone[0], one["place"][2] - one["seen_from"][2]
    spare_m = abs(rise_m) - apart_m * drone["downwash"]
    in_view_m = abs(rise_m) * drone["cos_height"] / drone["sin_height"] + drone["radius_m"]
    level_m = math.hypot(
        one["place"][0] - one["seen_from"][0], one["place"][1] - one["seen_from"][1]
    )
    may_slip = level_m < in_view_m + drone["alone_speed"] * drone["turn_s"]
    if may_be_there and spare_m < drone["radius_m"]:
        _add_fence(draft, one, max(apart_m, in_view_m), 0.0, _CAMERA_SHARE)
    if (
        may_slip
        and abs(rise_m) > drone["radius_m"]
        and not (is_recent and spare_m < drone["radius_m"])
    ):
        now, up = draft.now[0], math.copysign(1.0, rise_m)
        fence, own_m = draft.fences[now["fences"]], _CAMERA_SHARE * max(spare_m, now["margin_m"])
        fence[0], fence[1], fence[2], fence[3] = 0.0, 0.0, up, up * one["seen_from"][2] + own_m
        now["fences"] += 1


@kernel
def _add_fence(draft: Belief, one: Stranger, apart_m: float, flatten: float, share: float) -> None:
    """It stays where it was drawn. By the time that a plan heeds it, the stranger has flown on."""
    now, (x, y, z) = draft.now[0], point_of(one["seen_from"])
    to_x, to_y, to_z = expected(one, one["seen_s"] + LEAD_S + CYCLE_S)
    east, north, up = to_x - x, to_y - y, (to_z - z) * flatten
    gap_m = math.sqrt(east**2 + north**2 + up**2) + 1e-6
    length_m = math.sqrt(east**2 + north**2 + (up * flatten) ** 2) + 1e-9
    fence = draft.fences[now["fences"]]
    fence[0], fence[1], fence[2] = east / length_m, north / length_m, up * flatten / length_m
    own_m = share * (gap_m - apart_m) * gap_m / length_m
    fence[3] = fence[0] * x + fence[1] * y + fence[2] * z + own_m
    now["fences"] += 1
