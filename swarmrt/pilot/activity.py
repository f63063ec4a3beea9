"""What a drone reports that it is doing, and whom it waits for. No step of the cycle reads it."""

import numpy as np

from swarmrt.guidance.aim import Helm
from swarmrt.guidance.progress import STALLED_AFTER_S
from swarmrt.guidance.queueing import rivals_for
from swarmrt.kernels.compiled import kernel
from swarmrt.protocol.messages import NO_DRONE, Activity, Point, Status
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.slots import FrameRecord
from swarmrt.safety.belief import Belief
from swarmrt.safety.commit import is_announced
from swarmrt.safety.tubes import gap_m

_WITHDREW = int(Status.WITHDREW)


@kernel
def activity_of(helm: Helm, frame: FrameRecord) -> tuple[Activity, int]:
    belief, roll, advice = helm.senses.belief, helm.senses.roll, helm.advice[0]
    now, link, links = belief.now[0], roll.link[0], helm.senses.silence.links
    at, goal = point_of(frame["position"]), point_of(helm.progress[0]["goal"])
    if frame["blind"]:
        return Activity.BLIND, NO_DRONE
    if now["holds"]:
        is_missing = links.any() and not now["radio_is_down"]
        return Activity.HOLDING, int(links.argmax()) if is_missing else NO_DRONE
    if now["horizon_m"] == 0:
        return Activity.LOOKING_ROUND if now["must_turn"] else Activity.SHORT_RANGE, NO_DRONE
    if advice["is_aside"]:
        return Activity.GIVING_WAY, advice["yields_to"]
    if advice["is_unreachable"] or advice["is_backing_off"]:
        return Activity.UNREACHABLE if advice["is_unreachable"] else Activity.BACKING_OFF, NO_DRONE
    if advice["has_target"] and not (advice["is_guiding"] or advice["is_straight"]):
        heard, apart_m = roll.heard[: link["rows"]], belief.drone[0]["separation_m"]
        rows = rivals_for(goal, at, roll.beacons, heard, frame["tick"], apart_m, now["horizon_m"])
        gaps_m = np.empty(len(rows))
        for rival in range(len(rows)):
            plan = roll.beacons[rows[rival]]["committed"]
            gaps_m[rival] = distance(point_of(plan["origin"]), goal)
        if len(rows):
            return Activity.TAKING_TURNS, roll.beacons[rows[gaps_m.argmin()]]["sender"]
    if helm.progress[0]["stalled_s"] <= STALLED_AFTER_S:
        plainly = Activity.ALONE if now["is_alone"] else Activity.FLYING
        return Activity.ROUTING if advice["is_guiding"] else plainly, NO_DRONE
    tube = _tube_in_the_way(belief, at, point_of(helm.aim[0]["wants"]), goal)
    if tube >= 0 and belief.tubes[tube]["row"] < 0:
        return Activity.STRANGER, NO_DRONE
    if tube >= 0:
        return Activity.NEIGHBOUR, roll.beacons[belief.tubes[tube]["row"]]["sender"]
    is_slow = is_announced(helm.senses.rules[0]) and link["wait_cycles"] > 1
    is_unconfirmed = is_slow or helm.course[0]["status"] & _WITHDREW != 0
    return Activity.UNCONFIRMED if is_unconfirmed else Activity.OBSTACLE, NO_DRONE


@kernel
def _tube_in_the_way(belief: Belief, at: Point, wants: Point, goal: Point) -> int:
    """The one that ends on the goal, or else the nearest to the next step; -1 if none is near."""
    step_m = belief.drone[0]["separation_m"]
    share = step_m / max(distance(at, wants), step_m)
    x, y, z = at
    ahead = x + share * (wants[0] - x), y + share * (wants[1] - y), z + share * (wants[2] - z)
    found, least_m, last = -1, step_m / 2, belief.centres.shape[2] - 1
    for number in range(belief.now[0]["tubes"]):
        tube, centres = belief.tubes[number], belief.centres[number]
        radius_m = tube["contact_m"] + tube["margin_m"]
        if gap_m(centres, tube, last, goal) < radius_m:
            return number
        room_m = min(gap_m(centres, tube, 0, ahead), gap_m(centres, tube, last, ahead)) - radius_m
        if room_m < least_m:
            found, least_m = number, room_m
    return found
