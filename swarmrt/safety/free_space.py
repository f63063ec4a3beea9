"""The space that the sensor has seen empty. It follows from the views and the solid points.

A place was seen empty if a view faced it, and no point lies on the line of sight. The rest is
unknown, and no new plan enters it, except in the column over a pad.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, stage
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, place_on, point_of, turn_after
from swarmrt.protocol.records import Plan
from swarmrt.safety.belief import Belief, Drone, View, points_of

# A camera never sees the top and bottom of the space just ahead of it. It takes them to be free on
# a way that climbs or sinks by no more than this share of the angle that it sees.
LEVEL_SHARE = 1 / 3
# Where the drone's outline is probed: level all round, and last its top and bottom.
_LEVEL = [(math.cos(turn), math.sin(turn), 0.0) for turn in np.arange(8) * math.tau / 8]
_PROBES = np.array([*_LEVEL, (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)])
_HALF_SECTOR = math.pi / len(_LEVEL)
_TOP_AND_BOTTOM = 0b11 << len(_LEVEL)


@kernel
def faces(drone: Drone, view: View, place: Point) -> bool:
    """Whether a place is within the field of view, which is held level."""
    x, y, z = place[0] - view["eye"][0], place[1] - view["eye"][1], place[2] - view["eye"][2]
    level = math.sqrt(x * x + y * y)
    is_ahead = x * view["east"] + y * view["north"] >= drone["cos_width"] * level
    is_level = abs(z) * drone["cos_height"] <= level * drone["sin_height"]
    return bool((is_ahead & is_level) | (drone["sees_all_round"] != 0))


@kernel
def is_hidden(drone: Drone, points: Array, eye: Point, place: Point, radius_m: float) -> bool:
    """Whether a point lies in the cone from an eye to a ball.

    Each point also hides what is behind the gaps round it, which are wider far from the eye.
    """
    ex, ey, ez = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
    dx, dy, dz = np.float32(place[0]) - ex, np.float32(place[1]) - ey, np.float32(place[2]) - ez
    span = dx * dx + dy * dy + dz * dz + np.float32(1e-9)
    widening, near = np.float32(radius_m**2) / span, np.float32(drone["near_m"] ** 2)
    fine = np.float32(drone["spacing_m"] ** 2 / 2) * span
    xs, ys, zs, hiding = points[0], points[1], points[2], np.int32(0)
    for point in range(len(xs)):
        x, y, z = xs[point] - ex, ys[point] - ey, zs[point] - ez
        along, square = x * dx + y * dy + z * dz, x * x + y * y + z * z
        width = widening * along * along + (fine if square < near else np.float32(4) * fine)
        hiding |= (along > 0) & (along < span) & (square * span - along * along < width)
    return bool(hiding)


@kernel
def seen_length(belief: Belief, plan: Plan) -> float:
    """How far along a plan the whole drone stays in space that was seen empty."""
    drone, curvature = belief.drone[0], belief.timing.curvature[plan["arc"]]
    heading, bend, length, seen = plan["heading"], plan["bend"], float(plan["length"]), 0.0
    # The first steps are short, since what is beside the drone shows only in other views.
    longest_m = max(2 * drone["radius_m"], 3 * drone["spacing_m"])
    # On a tight arc, another side of the drone leads after each step.
    longest_m = min(longest_m, _HALF_SECTOR / max(curvature, 1e-9))
    while seen < length:
        further = min(seen + min(max(seen, drone["radius_m"] / 2), longest_m), length)
        cosine, sine = turn_after(curvature, further)
        ahead = (
            cosine * heading[0] + sine * bend[0],
            cosine * heading[1] + sine * bend[1],
            cosine * heading[2] + sine * bend[2],
        )
        if not _was_seen(belief, place_on(plan, curvature, further), ahead):
            break
        seen = further
    return seen


@stage
def _was_seen(belief: Belief, place: Point, ahead: Point) -> bool:
    """Several views may each show a part of the drone's body.

    A view counts only while the points that it showed are kept. Those are lost once they have been
    out of range, or hidden for `cloud_frames`.
    """
    drone, now, unseen, hidden_for = belief.drone[0], belief.now[0], _leading(ahead), 0
    # A surface at the edge of a view may have had no point within it.
    radius_m = drone["radius_m"] + now["margin_m"] + drone["spacing_m"]
    for view in belief.views[: now["views"]]:
        eye = point_of(view["eye"])
        is_too_far = distance(eye, place) + drone["radius_m"] > view["range_m"]
        if (
            is_too_far
            or view["time_s"] < now["seen_since_s"]
            or hidden_for >= drone["cloud_frames"]
        ):
            break
        shown = unseen if drone["sees_all_round"] else _faced(drone, view, place, radius_m)
        if not shown & unseen:
            continue
        if drone["occludes"] and is_hidden(drone, points_of(belief), eye, place, drone["radius_m"]):
            hidden_for += view["frames"]
        else:
            unseen &= ~shown
        if not unseen:
            return True
    return False


@kernel
def _leading(ahead: Point) -> int:
    """The bits of the probes that enter new space. The others stay where the drone has been."""
    bits = 0
    for probe in range(len(_PROBES)):
        x, y, z = _PROBES[probe, 0], _PROBES[probe, 1], _PROBES[probe, 2]
        bits |= int(x * ahead[0] + y * ahead[1] + z * ahead[2] > -math.sin(_HALF_SECTOR)) << probe
    return bits


@kernel
def _faced(drone: Drone, view: View, place: Point, radius_m: float) -> int:
    """The bits of the probes round a place that a view faces."""
    bits, eye = 0, view["eye"]
    for probe in range(len(_PROBES)):
        x = radius_m * _PROBES[probe, 0]
        y = radius_m * _PROBES[probe, 1]
        z = radius_m * _PROBES[probe, 2]
        bits |= int(faces(drone, view, (place[0] + x, place[1] + y, place[2] + z))) << probe
    level_m = math.hypot(place[0] - eye[0], place[1] - eye[1])
    is_level = abs(place[2] - eye[2]) <= level_m * math.tan(LEVEL_SHARE * drone["half_height"])
    return bits | _TOP_AND_BOTTOM if is_level and faces(drone, view, place) else bits
